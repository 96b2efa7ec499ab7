"""The threads that keep the board up to date."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from sinks.console.board import Board
from sinks.console.site import stamp_of, visit_of
from sinks.feed.subscriber import BrowsingSubscriber
from sinks.folder import layout
from sinks.folder.reader import RunFolder
from sinks.objects.site.database import SITE_FILE, site_in
from stream.errors import SwathwatchError

FILES_PERIOD_S = 1.0
_TURN_S = 0.1
_PROBLEM_MEMORY_S = 10.0

_log = logging.getLogger("swathwatch.console")


def follow_feed(board: Board, feed: BrowsingSubscriber, stop: threading.Event) -> None:
    board.freshness = feed.freshness
    failed_s = wanted_s = -math.inf
    while not stop.is_set():
        try:
            if found := feed.receive(_TURN_S):
                board.take(*found)
            if time.monotonic() - wanted_s > _TURN_S:
                wanted_s = time.monotonic()
                for alert in feed.take_fetched():
                    board.take_fetched(alert)
                feed.want(board.wanted_evidence())
        except Exception as error:  # One message that cannot be shown must not blind the crew to the next.
            failed_s = time.monotonic()
            _complain(board, "feed", error)
            stop.wait(_TURN_S)
        if time.monotonic() - failed_s > _PROBLEM_MEMORY_S:
            board.problems.pop("feed", None)


class Files:
    """Reads the verdicts and the run folder as they change. Beside a feed, the folder only supplies what was missed."""

    def __init__(self, board: Board, run_folder: Path | None, live: bool) -> None:
        self._board = board
        self._path = run_folder
        self._live = live
        self._run: str | None = None
        self._next_seq = 0
        self._seen: dict[int, object] = {}
        self._given_site = board.site
        self._site_stamp: object = None

    def follow(self, stop: threading.Event) -> None:
        while True:
            with self._reported("verdicts"):
                self._board.read_verdicts()
            with self._reported("folder"):
                self._read_folder(stop)
            with self._reported("site"):
                self._read_site()
            self._board.loading = False
            if stop.wait(FILES_PERIOD_S if self._board.run else _TURN_S):
                return

    def _read_folder(self, stop: threading.Event) -> None:
        if self._path is None or (self._live and self._board.run is None):
            return
        folder = RunFolder(self._path)
        if self._live and folder.run != self._board.run:
            raise SwathwatchError(f"{self._path} holds another run than the feed, and is not shown")
        if folder.run != self._run:
            self._run, self._next_seq, self._seen = folder.run, 0, {}
        summary = layout.read_json(self._path / layout.SUMMARY) or {}
        self._board.site = self._given_site or site_in(summary.get("settings", {}))
        if not self._live:
            counters = {name: value for name, value in summary.items() if name not in ("flights", "sessions")}
            self._board.take("status", counters | {"run": folder.run})
            self._board.read_verdicts()
        for stored in folder.flights():
            # A growing flight is read again as it grows by a tenth: the feed supplies its newest lines.
            lines = len(stored.lines())
            state = (int(math.log(lines + 1, 1.1)) if self._live else lines, stored.ended)
            if self._seen.get(stored.number) != state:
                self._board.take_stored(folder, stored)
                self._seen[stored.number] = state
        for alert in () if self._live else folder.states(self._next_seq):
            if stop.is_set():
                return
            self._board.take("alert", alert)
            self._next_seq = alert["seq"] + 1

    def _read_site(self) -> None:
        board = self._board
        site, run = board.site, board.run
        if site is None or run is None:
            return
        stamp = (run, stamp_of(site / SITE_FILE), board.store and stamp_of(board.store.path))
        if stamp != self._site_stamp:
            try:
                board.take_visit(run, visit_of(site, run))
                board.pass_on_verdicts()
            except SwathwatchError as error:
                raise SwathwatchError(f"{error}. If the site has moved, give it as --site") from None
            self._site_stamp = stamp

    @contextlib.contextmanager
    def _reported(self, name: str) -> Iterator[None]:
        try:
            yield
            self._board.problems.pop(name, None)
        except Exception as error:
            _complain(self._board, name, error)


def _complain(board: Board, name: str, error: Exception) -> None:
    text = str(error) if isinstance(error, SwathwatchError) else f"the console cannot read the {name}: {error!r}"
    if board.problems.get(name) != text:
        _log.warning("%s", text)
    board.problems[name] = text
