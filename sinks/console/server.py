"""Runs the console on threads of its own."""

import asyncio
import contextlib
import errno
import socket
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from sinks.console.board import Board
from sinks.console.guard import Guard
from sinks.console.sources import Files, follow_feed
from sinks.feed.subscriber import BrowsingSubscriber, Secure
from sinks.folder.reader import RunFolder
from sinks.objects.site.database import connect
from sinks.verdicts import VERDICTS_FILE, VerdictStore
from stream.errors import SwathwatchError

try:
    from aiohttp import web

    from sinks.console.routes import Routes
except ModuleNotFoundError:
    raise SwathwatchError("the console needs the aiohttp package: install Swathwatch's `console` extra") from None


class Console(NamedTuple):
    address: str
    watched: threading.Event


@contextlib.contextmanager
def serving(
    endpoint: str | None,
    run_folder: Path | None,
    *,
    port: int = 0,
    guard: Guard | None = None,
    verdicts: Path | None = None,
    secure: Secure | None = None,
    site: Path | None = None,
) -> Iterator[Console]:
    """Beside a feed, the run folder need not exist yet."""
    guard = guard or Guard()
    if run_folder and not endpoint:
        RunFolder(run_folder)
    if site:
        connect(site).close()
    board = Board(endpoint is not None, _store(verdicts, run_folder), site)
    with contextlib.ExitStack() as stack:
        stack.callback(board.close)
        listener = stack.enter_context(_listen(guard.host, port))
        if endpoint:
            feed = stack.enter_context(BrowsingSubscriber(endpoint, secure))
            stack.enter_context(_running("feed", lambda stop: follow_feed(board, feed, stop)))
        stack.enter_context(_running("files", Files(board, run_folder, endpoint is not None).follow))
        application = Routes(board, guard).application()
        stack.enter_context(_running("web", lambda stop: asyncio.run(_serve(application, listener, stop))))
        yield Console(_address(listener, guard), board.watched)


def _store(verdicts: Path | None, run_folder: Path | None) -> VerdictStore | None:
    if verdicts and not verdicts.parent.is_dir():
        raise SwathwatchError(f"cannot keep verdicts in {verdicts}: the folder {verdicts.parent} does not exist")
    path = verdicts or (run_folder / VERDICTS_FILE if run_folder else None)
    if path is None:
        return None
    store = VerdictStore(path)
    store.read("")  # Refuses a foreign or newer file now, and not at the first verdict.
    return store


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = "it is in use (choose another --port)" if error.errno == errno.EADDRINUSE else error.strerror
        raise SwathwatchError(f"cannot listen on {host} port {port}: {reason}") from None


def _address(listener: socket.socket, guard: Guard) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{f'?token={guard.token}' if guard.token else ''}"


@contextlib.contextmanager
def _running(name: str, work: Callable[[threading.Event], None]) -> Iterator[None]:
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), name=f"console {name}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


async def _serve(application: web.Application, listener: socket.socket, stop: threading.Event) -> None:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        while not stop.is_set():
            await asyncio.sleep(0.1)
    finally:
        await runner.cleanup()
