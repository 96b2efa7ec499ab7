"""The thread that stores scores and the summary. A failing disk costs stored lines, and nothing else."""

import itertools
import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sinks.folder import layout
from sinks.folder.claim import Claim
from sinks.folder.flight_writer import FlightWriter
from sinks.folder.layout import LineState
from sinks.messages import EndReason
from sinks.worker import Worker
from stream.background import give_way
from stream.records import ScoredLine

QUEUE_BYTES = 32 << 20
LINE_OVERHEAD_BYTES = 4096
BATCH_PERIOD_S = 0.1
CHECKPOINT_PERIOD_S = 2.0
PROBLEM_MEMORY_S = 5.0

_Scored = tuple[FlightWriter, ScoredLine, int]
_log = logging.getLogger("swathwatch.sinks")


class Archive:
    """A `live` one syncs to disk and logs its failures.

    With `lossless`, a full queue makes the caller wait. Otherwise lines are dropped and counted.
    """

    def __init__(self, claim: Claim, settings: dict[str, Any], live: bool, lossless: bool) -> None:
        self.error: OSError | None = None
        self._claim = claim
        self._live = live
        self._lossless = lossless
        self._sessions = [*claim.summary.get("sessions", []), {"started_ns": time.time_ns(), "settings": settings}]
        if len(self._sessions) > 1 and settings == claim.summary.get("settings"):
            self._sessions[-1] = {"started_ns": time.time_ns()}
        self._settings = settings
        self._written: dict[str, Any] = {}
        self._unsynced: FlightWriter | None = None
        self._checkpoint_s = time.monotonic()
        self._trouble: tuple[float, str] | None = None
        self._attempt(self._write_summary)
        self.worker = Worker[_Scored | Callable[[], None]]("archive", self._handle, QUEUE_BYTES, BATCH_PERIOD_S)
        self.worker.put(partial(give_way, 0))

    @property
    def problem(self) -> str | None:
        trouble = self._trouble
        return trouble[1] if trouble and time.monotonic() - trouble[0] < PROBLEM_MEMORY_S else None

    def store(self, writer: FlightWriter, line: ScoredLine, pixels: int) -> None:
        if not self.worker.put((writer, line, pixels), line.scores.nbytes + LINE_OVERHEAD_BYTES, self._lossless):
            self._claim.ledger.count("lines_unstored")
            self._complain("the disk is too slow")

    def mark(self, writer: FlightWriter, state: LineState, first_line: int, last_line: int) -> None:
        self.worker.put(partial(writer.mark, state, first_line, last_line), LINE_OVERHEAD_BYTES // 8, self._lossless)

    def close_flight(self, writer: FlightWriter, reason: EndReason) -> None:
        self.worker.put(partial(writer.close, reason))

    def settle(self, timeout_s: float) -> None:
        """Wait until everything queued so far, and the summary, has been written."""
        done = threading.Event()
        self.worker.put(self._write_summary)
        self.worker.put(done.set)
        self.worker.wake()
        done.wait(timeout_s)

    def close(self, timeout_s: float | None) -> bool:
        self.worker.put(self._write_summary)
        return self.worker.close(timeout_s)

    def _handle(self, jobs: list[_Scored | Callable[[], None]]) -> None:
        def stretch(entry: tuple[int, _Scored | Callable[[], None]]) -> object:
            index, job = entry
            return (job[0], job[1].number - index) if isinstance(job, tuple) else index

        for _, entries in itertools.groupby(enumerate(jobs), stretch):
            group = [job for _, job in entries]
            if callable(group[0]):
                self._attempt(group[0])
                continue
            writers, lines, pixels = zip(*group, strict=True)
            self._unsynced = writers[0]
            if not self._attempt(partial(writers[0].write, lines, pixels)):
                self._claim.ledger.count("lines_unstored", len(lines))
        if time.monotonic() - self._checkpoint_s > CHECKPOINT_PERIOD_S:
            if self._unsynced and self._live:
                self._attempt(self._unsynced.sync)
            self._attempt(self._write_summary)
            self._unsynced, self._checkpoint_s = None, time.monotonic()

    def _write_summary(self) -> None:
        ledger = self._claim.ledger
        summary = {
            "run": self._claim.journal.run,
            **ledger.totals(),
            "settings": self._settings,
            "flights": [account.summary() for account in list(ledger.flights.values())],
            "sessions": self._sessions,
        }
        if summary != self._written:
            layout.write_json(self._claim.path / layout.SUMMARY, summary)
            self._written = summary

    def _attempt(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except OSError as error:
            self.error = error.with_traceback(None)
            self._complain(error.strerror or str(error))
            return False
        return True

    def _complain(self, reason: str) -> None:
        text = f"scores are not being stored in {self._claim.path}: {reason}"
        if self._live and not self.problem:
            _log.error("%s", text, extra={"event": "storage_failed"})
        self._trouble = (time.monotonic(), text)
