"""The console's web application. Programs rely on its addresses, so later releases only add to them."""

import asyncio
import hashlib
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

from sinks.console.board import Board
from sinks.console.guard import Guard
from sinks.console.site import object_in
from sinks.exports import formats
from sinks.messages import without_evidence
from sinks.report.page import report
from sinks.verdicts import VERDICTS
from stream.errors import SwathwatchError

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_COOKIE_S = 30 * 24 * 3600
_NUMBER = r"\d{1,18}"


class Routes:
    """Whatever may touch a disk runs on a worker thread, so that the health keeps coming."""

    def __init__(self, board: Board, guard: Guard) -> None:
        self._board = board
        self._guard = guard
        # Cookies ignore the port, and one computer may serve a console for each sensor.
        self._cookie = f"swathwatch-{hashlib.sha256((guard.token or '').encode()).hexdigest()[:8]}"
        self._page = {file.name: file.read_bytes() for file in files("sinks.console").joinpath("page").iterdir()}

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guarded], client_max_size=4096)
        application.on_response_prepare.append(_add_headers)
        application.add_routes(
            [
                web.get("/api/changes", self._changes),
                web.get(f"/api/alerts/{{id:{_NUMBER}}}", self._alert),
                web.put(f"/api/alerts/{{id:{_NUMBER}}}/verdict", self._verdict),
                web.get(f"/api/tiles/{{flight:{_NUMBER}}}/{{index:{_NUMBER}}}", self._tile),
                web.get(f"/api/site/{{object:{_NUMBER}}}", self._known),
                web.get("/api/export/{format}", self._export),
                web.get("/{name:[^/]*}", self._file),
            ]
        )
        return application

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        headers = request.headers
        site = None if request.path == "/" else headers.get("Sec-Fetch-Site")  # A link may lead to the page itself.
        if refusal := self._guard.refusal(headers.get("Host", ""), headers.get("Origin"), site):
            raise web.HTTPForbidden(text=refusal)
        offered = request.query.get("token")
        if not self._guard.admits(request.cookies.get(self._cookie, "") if offered is None else offered):
            raise web.HTTPUnauthorized(text="Open the whole address that the console printed, with its token.")
        if offered is not None and self._guard.token:
            onward = web.Response(status=303, headers={"Location": "./"})
            onward.set_cookie(self._cookie, offered, max_age=_COOKIE_S, httponly=True, samesite="Lax")
            return onward
        try:
            return await handler(request)
        except SwathwatchError as error:
            raise web.HTTPConflict(text=str(error)) from None

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._page:
            raise web.HTTPNotFound
        return web.Response(body=self._page[name], content_type=_TYPES.get(PurePath(name).suffix), charset="utf-8")

    async def _changes(self, request: web.Request) -> web.Response:
        try:
            cursor = int(request.query.get("cursor", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="the cursor is not a number") from None
        return web.json_response(self._board.changes(request.query.get("epoch", ""), cursor))

    async def _alert(self, request: web.Request) -> web.Response:
        if (alert := await asyncio.to_thread(self._board.alert, int(request.match_info["id"]))) is None:
            raise web.HTTPNotFound
        self._board.choose(alert["id"])
        return web.json_response(alert)

    async def _verdict(self, request: web.Request) -> web.Response:
        try:
            given = await request.json()
            run, verdict = given["run"], VERDICTS[VERDICTS.index(given["verdict"])]
        except (ValueError, KeyError, TypeError):
            raise web.HTTPBadRequest(text=f"send a run and a verdict: {', '.join(VERDICTS)}") from None
        await asyncio.to_thread(self._board.judge, run, int(request.match_info["id"]), verdict)
        return web.Response(status=204)

    async def _known(self, request: web.Request) -> web.Response:
        site, number = self._board.site, int(request.match_info["object"])
        if site is None or (known := await asyncio.to_thread(object_in, site, number)) is None:
            raise web.HTTPNotFound
        return web.json_response(known)

    async def _tile(self, request: web.Request) -> web.Response:
        png = await asyncio.to_thread(self._board.tile, *(int(request.match_info[key]) for key in ("flight", "index")))
        return web.Response(status=204) if png is None else web.Response(body=png, content_type="image/png")

    async def _export(self, request: web.Request) -> web.Response:
        name, board = request.match_info["format"], self._board
        if name == "html" and board.folder and board.store:
            page = await asyncio.to_thread(report, board.folder, board.store)
            return web.Response(text=page, content_type="text/html", headers={"Content-Disposition": "attachment"})
        if name not in formats.FORMATS:
            raise web.HTTPNotFound
        text = await asyncio.to_thread(lambda: "".join(formats.written(name, map(without_evidence, board.alerts()))))
        return web.Response(text=text, content_type=formats.FORMATS[name].media_type)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
