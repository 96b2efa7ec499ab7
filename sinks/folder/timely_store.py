"""Journals alerts on a thread of its own, so that a slow disk cannot hold one past the latency bound."""

import contextlib
import logging
import math
import threading
import time
from dataclasses import dataclass

from sinks.folder.alert_store import MAX_UNSTORED_ALERTS, RETRY_PERIOD_S, AlertStore
from sinks.folder.journal import Journal, JournalWriter
from sinks.ledger import Ledger
from sinks.messages import Message
from sinks.worker import Worker
from stream.errors import SwathwatchError
from stream.records import Alert

# Left of the bound for publishing an alert that the disk has kept waiting.
PUBLISHING_SHARE, MOST_PUBLISHING_S = 0.1, 0.08
# Under a generous bound the rest of the feed still has to go out, or the processor would be taken for dead.
LONGEST_WAIT_S = 1.0
# A correction is not synced and takes far less than this. An alert's `latency_ms` leaves this wait out.
CORRECTION_WAIT_S = 0.02
SLOW = "the disk is too slow: alerts are published before they are stored"
# Each state is queued twice: to be stored, and to have its latency corrected.
_QUEUED_STATES = 2 * MAX_UNSTORED_ALERTS

_log = logging.getLogger("swathwatch.sinks")


@dataclass
class _Write:
    messages: list[Message]
    is_correction: bool = False
    is_overdue: bool = False
    is_done: bool = False


class TimelyStore:
    """An `AlertStore` whose `append` returns once the alerts are stored, or else when one must be published.

    Those that it gave up waiting for count as `alerts_unstored` until the disk has them, and are read from memory
    meanwhile. With an infinite `bound_s` it always waits. Only `expect` and `problem` are for other threads.
    """

    def __init__(self, journal: JournalWriter, ledger: Ledger, bound_s: float) -> None:
        self._store = AlertStore(journal, ledger)
        self._reader = Journal(journal.path)  # The writer's connection is busy for as long as the disk is.
        self._ledger = ledger
        self._bound_s = bound_s
        self._publishing_s = min(PUBLISHING_SHARE * bound_s, MOST_PUBLISHING_S)
        self._changed = threading.Condition()
        self._due_s: dict[int, float] = {}
        self._held: dict[int, Message] = {}
        self._overdue_writes = 0
        self._written_seq = -1
        self._worker = Worker[_Write]("journal", self._handle, _QUEUED_STATES, RETRY_PERIOD_S / 4)

    @property
    def problem(self) -> str | None:
        if self._worker.failure:
            return f"alerts were not stored: {self._worker.failure!r}"
        return self._store.problem or (SLOW if self._overdue_writes else None)

    def expect(self, alert: Alert) -> None:
        """Call as an alert is queued, because it may be due before the one that is being waited for."""
        if alert.revision == 0 and math.isfinite(self._bound_s):
            now_s, bound_s = time.monotonic(), alert.received_s + self._bound_s
            with self._changed:  # One that is late already gains nothing by passing a healthy disk.
                self._due_s[alert.id] = bound_s - self._publishing_s if now_s < bound_s else now_s + self._publishing_s
                self._changed.notify_all()

    def append(self, messages: list[Message]) -> None:
        write = _Write(messages)
        with self._changed:
            self._held |= {message["seq"]: message for message in messages}
            for seq in list(self._held)[:-MAX_UNSTORED_ALERTS]:
                del self._held[seq]
            is_queued = self._queue(write)
            if not (is_queued and self._waited_for(write, LONGEST_WAIT_S)):
                if not self._overdue_writes:
                    _log.warning(SLOW, extra={"event": "journal_slow"})
                write.is_overdue = True
                self._overdue_writes += is_queued
                self._ledger.count("alerts_unstored", len(messages))
            newest = max(message["id"] for message in messages)
            self._due_s = {number: due_s for number, due_s in self._due_s.items() if number > newest}

    def correct_latencies(self, messages: list[Message]) -> None:
        write = _Write(messages, is_correction=True)
        with self._changed:
            if self._queue(write):
                self._waited_for(write, CORRECTION_WAIT_S)

    def finish(self) -> None:
        """Store everything that waits, however long the disk takes. Reading goes on until `close`."""
        self._worker.close()
        self._store.retry(at_once=True)

    def close(self) -> None:
        self._reader.close()

    def states(self, from_seq: int, limit: int) -> list[Message]:
        with self._changed:
            held = {seq: message for seq, message in self._held.items() if seq >= from_seq}
        stored: dict[int, Message] = {}
        with contextlib.suppress(SwathwatchError):
            stored = {message["seq"]: message for message in self._reader.states(from_seq, limit)}
        return [message for _, message in sorted((stored | held).items())[:limit]]

    def last_state(self, alert_id: int) -> Message | None:
        with self._changed:
            found = next((message for message in reversed(self._held.values()) if message["id"] == alert_id), None)
        with contextlib.suppress(SwathwatchError):
            return found or self._reader.last_state(alert_id)
        return None

    def _queue(self, write: _Write) -> bool:
        """False if too many wait already, which cannot be while every write is waited for."""
        is_queued = self._worker.put(write, 0 if math.isinf(self._bound_s) else len(write.messages))
        self._worker.wake()
        return is_queued

    def _waited_for(self, write: _Write, longest_s: float) -> bool:
        """While earlier writes are overdue, this one is behind them, and there is no use in waiting."""
        if math.isinf(self._bound_s):
            return self._changed.wait_for(lambda: write.is_done)
        latest_s = time.monotonic() + longest_s
        while not (write.is_done or self._overdue_writes):
            if (left_s := min([latest_s, *self._due_s.values()]) - time.monotonic()) <= 0:
                break
            self._changed.wait(left_s)
        return write.is_done

    def _handle(self, writes: list[_Write]) -> None:
        """All that waited goes in one commit, which is how a slow disk catches up."""
        new = [message for write in writes if not write.is_correction for message in write.messages]
        corrected = [message for write in writes if write.is_correction for message in write.messages]
        try:
            if new:
                self._store.append(new)
            if corrected:
                self._store.correct_latencies(corrected)
        finally:
            self._settle(writes)
        if corrected or not writes:  # Otherwise the correction is about to come, and should not wait for upkeep.
            had_failed = self._store.problem is not None
            self._store.tend()
            if had_failed:
                self._settle([])

    def _settle(self, writes: list[_Write]) -> None:
        with self._changed:
            overdue = [write for write in writes if write.is_overdue]
            self._overdue_writes -= len(overdue)
            self._ledger.count("alerts_unstored", -sum(len(write.messages) for write in overdue))
            for write in writes:
                write.is_done = True
                self._written_seq = max(self._written_seq, write.messages[-1]["seq"])
            if not self._store.problem:
                self._held = {seq: message for seq, message in self._held.items() if seq > self._written_seq}
                if overdue and not self._overdue_writes:
                    _log.info("alerts are being stored in time again", extra={"event": "journal_restored"})
            self._changed.notify_all()
