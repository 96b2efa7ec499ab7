"""The journal as a live run uses it: alerts that cannot be stored wait in memory until they can."""

import contextlib
import itertools
import logging
import time
from collections import deque

from sinks.folder.journal import JournalWriter
from sinks.ledger import Ledger
from sinks.messages import Message
from stream.errors import SwathwatchError

MAX_UNSTORED_ALERTS = 1000
RETRY_PERIOD_S = 1.0

_log = logging.getLogger("swathwatch.sinks")


class AlertStore:
    """`problem` says why alerts are not being stored, or is None. `alerts_unstored` counts states, not objects."""

    def __init__(self, journal: JournalWriter, ledger: Ledger) -> None:
        self.problem: str | None = None
        self._journal = journal
        self._ledger = ledger
        self._unstored: deque[Message] = deque(maxlen=MAX_UNSTORED_ALERTS)
        self._retry_s = 0.0

    def append(self, messages: list[Message]) -> None:
        if self.problem or not self._write(messages):
            self._unstored.extend(messages)
            self._ledger.count("alerts_unstored", len(messages))

    def correct_latencies(self, messages: list[Message]) -> None:
        if not self.problem:
            with contextlib.suppress(SwathwatchError):  # The alerts are safe, and the next append will find the fault.
                self._journal.correct_latencies(messages)

    def tend(self) -> None:
        """The work that no alert should wait for."""
        self.retry()
        self._journal.tend()

    def retry(self, at_once: bool = False) -> None:
        if self.problem and (at_once or time.monotonic() >= self._retry_s) and self._write(list(self._unstored)):
            _log.info("alerts are being stored again", extra={"event": "journal_restored"})
            self._ledger.count("alerts_unstored", -len(self._unstored))
            self._unstored.clear()
            self.problem = None

    def states(self, from_seq: int, limit: int) -> list[Message]:
        stored: list[Message] = []
        with contextlib.suppress(SwathwatchError):
            stored = list(self._journal.states(from_seq, limit))
        from_seq = stored[-1]["seq"] + 1 if stored else from_seq
        waiting = (message for message in self._unstored if message["seq"] >= from_seq)
        return stored + list(itertools.islice(waiting, limit - len(stored)))

    def last_state(self, alert_id: int) -> Message | None:
        found = next((message for message in reversed(self._unstored) if message["id"] == alert_id), None)
        with contextlib.suppress(SwathwatchError):
            return found or self._journal.last_state(alert_id)
        return None

    def _write(self, messages: list[Message]) -> bool:
        try:
            if not self._journal.path.exists():  # SQLite would go on writing to a file that nobody can open.
                raise SwathwatchError(f"{self._journal.path} has gone")
            self._journal.append(messages)
        except (SwathwatchError, OSError) as error:
            if not self.problem:
                _log.error("alerts are no longer being stored: %s", error, extra={"event": "journal_failed"})
            self.problem = f"alerts are no longer being stored: {error}"
            self._retry_s = time.monotonic() + RETRY_PERIOD_S
            return False
        return True
