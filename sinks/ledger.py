"""The counters of a run and of each of its flights, as `status` and `summary.json` give them."""

import threading
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sinks import searched
from sinks.expectation import PER_HOUR, PER_KM2, Expectation
from sinks.messages import EndReason, FlightLabel, source_of
from stream.arrays import Array
from stream.records import Cause

FLIGHT_COUNTERS = (
    "lines_received",
    "lines_scored",
    "lines_missing",
    "lines_shed",
    "lines_degraded",
    "lines_not_covered",
    "pixels_scored",
    "alerts",
)
RUN_COUNTERS = (
    "lines_duplicate",
    "lines_late",
    "lines_unstored",
    "lines_unrecorded",
    "alerts_over_bound",
    "alerts_capped",
    "alerts_dropped",
    "alerts_unstored",
    "engine_faults",
    "pixels_under_cloud",
)


@dataclass
class FlightAccount:
    """Each counter is raised by one thread only: `alerts` by the publisher's, the rest by the detector's."""

    label: FlightLabel
    scores_file: str
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FLIGHT_COUNTERS, 0))
    ended: EndReason | None = None
    not_searched: Array = field(default_factory=lambda: np.zeros(len(Cause), np.int64))

    def pixels(self) -> Array:
        """The number with each `Cause`."""
        pixels = self.not_searched.copy()
        pixels[Cause.SEARCHED] = self.counts["pixels_scored"]
        return pixels

    def figures(self) -> dict[str, Any]:
        return searched.figures(self.pixels()) | self.counts

    def summary(self) -> dict[str, Any]:
        label = self.label
        named = {"number": label.number, "flight": label.flight.name, "simulated": label.simulated}
        named["source"] = source_of(label.flight, label.simulated)
        return named | {"scores": self.scores_file, "ended": self.ended} | self.figures()


class Ledger:
    """Safe to use from any thread. `earlier` is the summary that an earlier processor left in the folder."""

    def __init__(self, earlier: dict[str, Any] | None = None) -> None:
        earlier = earlier or {}
        self.flights: dict[int, FlightAccount] = {}
        self._counts = {name: int(earlier.get(name, 0)) for name in RUN_COUNTERS}
        self._rejected = Counter[str](earlier.get("rejected_by_cause", {}))
        self._dropped = Counter[str](earlier.get("candidates_dropped", {}))
        self.expectation: Expectation | None = None
        self._expected_earlier = {key: earlier.get(key) for key in (PER_HOUR, PER_KM2)}
        self._latencies_ms = array("d")
        self._percentiles = (0, percentiles(self._latencies_ms))
        self._lock = threading.Lock()

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self._counts[name] += amount

    def reject(self, cause: str) -> None:
        with self._lock:
            self._rejected[cause] += 1

    def drop_candidates(self, now: Mapping[str, int], before: Mapping[str, int]) -> None:
        """From an engine's counts by reason, now and when they were last taken. A count can fall."""
        with self._lock:
            self._dropped.update(now)
            self._dropped.subtract(before)

    def alert(self, flight_number: int, latency_ms: float) -> None:
        with self._lock:
            self._latencies_ms.append(latency_ms)
            if flight_number in self.flights:
                self.flights[flight_number].counts["alerts"] += 1

    def pixels(self) -> Array:
        """The number with each `Cause`, over every flight."""
        return sum((account.pixels() for account in list(self.flights.values())), np.zeros(len(Cause), np.int64))

    def totals(self) -> dict[str, Any]:
        with self._lock:
            flights = [dict(account.counts) for account in list(self.flights.values())]
            totals: dict[str, Any] = {name: sum(counts[name] for counts in flights) for name in FLIGHT_COUNTERS}
            totals = searched.figures(self.pixels()) | totals
            return totals | {
                "alerts": len(self._latencies_ms),
                **self._counts,
                "messages_rejected": self._rejected.total(),
                "rejected_by_cause": dict(self._rejected),
                "candidates_dropped": dict(+self._dropped),
                **(self.expectation.figures() if self.expectation else self._expected_earlier),
                "latency_ms": self._latency_ms(),
            }

    def _latency_ms(self) -> dict[str, float | None]:
        if len(self._latencies_ms) != self._percentiles[0]:
            self._percentiles = (len(self._latencies_ms), percentiles(self._latencies_ms))
        return self._percentiles[1]


def percentiles(latencies_ms: Sequence[float]) -> dict[str, float | None]:
    found = np.percentile(np.array(latencies_ms), (50, 99, 100)).round(3).tolist() if latencies_ms else [None] * 3
    return dict(zip(("p50", "p99", "max"), found, strict=True))
