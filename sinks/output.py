"""Where a run's results go. The detector's thread calls this, and only counts and queues."""

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sinks import searched
from sinks.expectation import Expectation
from sinks.feed.announcer import Announcer
from sinks.feed.publisher import Publisher
from sinks.folder.archive import Archive
from sinks.folder.claim import Claim
from sinks.folder.flight_writer import FlightWriter
from sinks.folder.layout import FlightPaths, LineState
from sinks.ledger import FlightAccount
from sinks.messages import EndReason, FlightLabel, Loss, LossCause, Message, end_message, loss_message, start_message
from sinks.objects.opening import open_tracker
from stream.coverage.faults import count_causes
from stream.errors import SwathwatchError
from stream.kernels.rings import count_scored
from stream.records import Cause, Flight, ScoredLine

SETTLING_PATIENCE_S = 0.5
_NO_CAUSES = np.zeros(0, np.uint8)


class Output:
    """With a `publisher` the run is live: it may go on in a used folder, never fails with a sink, and waits for
    one only if `lossless`.

    Without, it is a replay: it needs a fresh folder, loses nothing, and raises if something cannot be stored.
    """

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        publisher: Publisher | None = None,
        max_latency_ms: float = math.inf,
        lossless: bool = False,
    ) -> None:
        self._live = publisher is not None
        lossless = lossless or not self._live
        self.claim = Claim(folder, self._live)
        self.ledger = self.claim.ledger
        self.first_alert_id = self.claim.journal.next_id()
        self.archive = Archive(self.claim, settings, self._live, lossless)
        tracker = open_tracker(self.claim, settings, self._live, self.archive.settle)
        self.announcer = Announcer(self.claim, publisher, max_latency_ms, lossless, tracker)
        self._next_number = self.claim.next_flight_number
        self._last_number = self.claim.unfinished.number if self.claim.unfinished else None
        self._losses: dict[LossCause, list[int]] = {}
        self._stop_line = 0
        self._rate: float | None = settings.get("detection", {}).get("false_alarm_rate")
        self.flights_closed = 0

    def open_flight(self, flight: Flight, simulated: bool, origin: int = 0, resume_at: int | None = None) -> None:
        """Begin a flight whose lines count from `origin`, or go on with the last one from the line `resume_at`."""
        if resume_at is None or self._last_number is None:
            self._last_number, self._next_number = self._next_number, self._next_number + 1
            label = FlightLabel(self.claim.journal.run, self._last_number, flight, simulated)
            self.ledger.flights[label.number] = FlightAccount(label, FlightPaths.of(Path(), label.number).scores.name)
        self._account = self.ledger.flights[self._last_number]
        self._account.ended = None
        self.ledger.expectation = Expectation(flight, self._rate) if self._rate else None
        self._writer = FlightWriter(self.claim.path, self._account.label, origin)
        self._stop_line = origin if resume_at is None else resume_at
        self.announcer.start(self._account.label, start_message(self._account.label, self._stop_line))

    def received(self, number: int) -> None:
        self._account.counts["lines_received"] += 1
        self._stop_line = number + 1

    def scored(self, lines: Sequence[ScoredLine]) -> None:
        account = self._account
        for line in lines:
            self.announcer.watch(line)
            for alert in line.alerts:
                self.announcer.alert(account.label, alert)
            if line.alerts:
                self.announcer.worker.wake()
            pixels = count_scored(line.scores)
            account.counts["lines_scored"] += 1
            account.counts["pixels_scored"] += pixels
            if pixels < len(line.scores):
                count_causes(line.scores, _NO_CAUSES if line.causes is None else line.causes, account.not_searched)
            if line.cloud_pixels:
                self.ledger.count("pixels_under_cloud", line.cloud_pixels)
            if self.ledger.expectation:
                self.ledger.expectation.add(line, pixels)
            if line.degraded:
                self._lose("degraded", line.number, line.number)
            if not pixels:
                self._lose("not_covered", line.number, line.number)
            self.archive.store(self._writer, line, pixels)
            self.announcer.preview(line)
        if not self._live:
            self._raise_failure()

    def missing(self, first_line: int, last_line: int) -> None:
        self._stop_line = last_line + 1
        self._lose("missing", first_line, last_line)

    def shed(self, number: int) -> None:
        self._lose("shed", number, number)

    def announce_losses(self) -> None:
        """Send out the ranges that are still growing."""
        for cause in list(self._losses):
            self._announce_loss(cause)

    def close_flight(self, reason: EndReason) -> dict[str, Any]:
        """Return the flight's line counters, and how much of its ground was searched."""
        self.announce_losses()
        account, stop_line = self._account, self._stop_line
        account.ended = reason
        self.archive.close_flight(self._writer, reason)

        def message() -> Message:
            self.archive.settle(SETTLING_PATIENCE_S)  # Whoever hears `end` can read the finished files.
            return end_message(account.label, reason, stop_line, account.figures())

        self.announcer.end(message)
        self.flights_closed += 1
        lines = {name: count for name, count in account.counts.items() if name.startswith("lines_")}
        return searched.figures(account.pixels()) | lines

    def problems(self) -> dict[str, str]:
        found = {"journal": self.announcer.store.problem, "scores": self.archive.problem}
        found["site"] = self.announcer.site_problem
        return {name: text for name, text in found.items() if text}

    def close(self, timeout_s: float | None = None) -> bool:
        """Return whether everything was finished in time. If not, a thread is stuck on the disk."""
        began_s = time.monotonic()
        announced = self.announcer.close(timeout_s)
        archived = self.archive.close(None if timeout_s is None else max(0.1, began_s + timeout_s - time.monotonic()))
        if announced and archived:
            self.claim.journal.close()
            self.claim.release()
        if not self._live:
            self._raise_failure()
        return announced and archived

    def _lose(self, cause: LossCause, first_line: int, last_line: int) -> None:
        self._account.counts[f"lines_{cause}"] += last_line + 1 - first_line
        if cause in ("missing", "shed"):
            self._account.not_searched[Cause.LOST] += (last_line + 1 - first_line) * self._account.label.flight.samples
        growing = self._losses.get(cause)
        if growing and growing[1] + 1 != first_line:
            self._announce_loss(cause)
        self._losses.setdefault(cause, [first_line, last_line])[1] = last_line

    def _announce_loss(self, cause: LossCause) -> None:
        loss = Loss(cause, *self._losses.pop(cause))
        if cause in ("missing", "shed"):
            self.archive.mark(self._writer, LineState[cause.upper()], loss.first_line, loss.last_line)
        self.announcer.announce("loss", loss_message(self._account.label, loss))

    def _raise_failure(self) -> None:
        if failure := self.announcer.worker.failure or self.archive.worker.failure:
            raise failure
        if self.archive.error:
            raise SwathwatchError(f"cannot write to {self.claim.path}: {self.archive.error.strerror}")
        if problem := self.announcer.store.problem or self.announcer.site_problem:
            raise SwathwatchError(problem)
