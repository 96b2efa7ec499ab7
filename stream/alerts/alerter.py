"""Decides when an object is reported: at once, again whenever it has doubled, and at its end."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from stream.alerts.candidate import Candidate, Verifier
from stream.alerts.cap import AlertCap
from stream.alerts.grouping import LINK, MOST_PEAK_PIXELS, Blob, Grouper, Rows
from stream.alerts.verification import Verification
from stream.records import Alert, Flight
from stream.settings import Settings
from stream.statistics.tail import TailFit

_ASSUMED_LINE_RATE = 100.0
_MEASURED_KEPT = 32


class Describes(Protocol):
    def witness(self, sample: int) -> object:
        """Keep what `describe` will need of a pixel of the present line."""

    def candidate(self, blob: Blob, threshold: float) -> Candidate: ...

    def describe(self, blob: Blob, last: Alert | None, alert_id: int, significance: float) -> Alert: ...


@dataclass
class _Report:
    alert: Alert
    line: int


class Alerter:
    def __init__(self, flight: Flight, settings: Settings, first_id: int, verifiers: Sequence[Verifier]) -> None:
        self._verification = Verification(verifiers)
        self.dropped: Counter[str] = self._verification.dropped
        self.next_id = first_id
        self._capped = 0
        self._line_rate = flight.line_rate or _ASSUMED_LINE_RATE
        self._cap = AlertCap(settings.max_alerts_per_second) if settings.max_alerts_per_second else None
        self._grouper = Grouper()
        self._offered: dict[Blob, float] = {}
        self._measured: deque[Blob] = deque(maxlen=_MEASURED_KEPT)
        self._fit: TailFit | None = None
        self._line, self._threshold = 0, math.inf

    @property
    def capped(self) -> int:
        """Objects that were held back, by the cap on alerts a second or by the bound on the work for one line."""
        return self._capped + self._verification.crowded_out

    def add(
        self,
        line: int,
        rows: Rows,
        threshold: float,
        fit: TailFit,
        received_s: float,
        describer: Describes,
    ) -> list[Alert]:
        """The detections of a candidate that stands dropped are lowered in the scores, `rows[0]`."""
        self._line, self._fit, self._threshold = line, fit, threshold
        self._verification.begin_line()
        alerts = self._report(self._grouper.close_before(line), describer, final=True) if self._grouper.open else []
        self._grouper.add(line, rows, threshold, received_s)
        if not (self._grouper.open or self._offered):
            return alerts
        for blob in self._grouper.open:
            if blob.pixels and blob.witness is None:
                blob.witness = describer.witness(blob.peak[1])
        alerts += self._report(self._grouper.open, describer, final=False)
        for blob in self._grouper.open:
            if blob.dropped_for and blob.report is None:
                blob.lower(line, rows[0], threshold)
        if self._offered:
            ended = [blob for blob in self._offered if blob not in self._grouper.open]
            for blob in ended:
                del self._offered[blob]
        return alerts

    def forget_objects(self) -> None:
        self._grouper = Grouper()

    def bring_up_to_date(self, describer: Describes) -> list[Alert]:
        """Report every open object as it stands, because no further line may come."""
        return self._report(self._grouper.open, describer, final=True)

    def _report(self, blobs: list[Blob], describer: Describes, final: bool) -> list[Alert]:
        alerts = []
        for blob in sorted(blobs, key=lambda blob: -blob.score):
            last = blob.report and blob.report.alert
            if not blob.pixels or (
                last and (blob.pixels == last.pixels or not (final or self._is_due(blob, blob.report)))
            ):
                continue
            if last is None and self._is_part_of_another(blob):
                continue
            if last is None and not self._verification.passes(blob, self._threshold, describer.candidate, final):
                continue
            significance = self._fit.significance(blob.score * blob.credence) if self._fit else math.nan
            if last is None:
                if not self._admits(blob, significance):
                    continue
                self.next_id += 1
            alerts.append(describer.describe(blob, last, last.id if last else self.next_id - 1, significance))
            blob.report = _Report(alerts[-1], self._line)
            if blob.is_measured and last is None:
                self._measured.append(blob)
        return alerts

    def _is_part_of_another(self, blob: Blob) -> bool:
        """A long vehicle can have a peak at each end."""
        while self._measured and self._measured[0].last_line < self._line - LINK:
            self._measured.popleft()
        return blob.pixels <= MOST_PEAK_PIXELS and any(other.holds(*blob.peak) for other in self._measured)

    def _is_due(self, blob: Blob, report: _Report) -> bool:
        return blob.pixels >= 2 * report.alert.pixels and self._line - report.line >= 6

    def _admits(self, blob: Blob, significance: float) -> bool:
        """An object that the cap held back is offered again when its peak rises."""
        if self._cap is None:
            return True
        if blob.score <= self._offered.get(blob, -math.inf):
            return False
        admitted = self._cap.admits(self._line / self._line_rate, significance)
        self._capped += (blob not in self._offered) - admitted
        self._offered[blob] = blob.score
        return admitted
