"""Which flights of a run belong to one visit."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from stream.records import GROUND_KNOTS, ScoredLine
from stream.reference.map_frame import distance_m

PAUSE_NS = 3600 * 10**9
# Of the swath's width. Neighbouring legs lie further apart than this, unless they overlap by more than three quarters.
_SAME_START_SHARE = 0.25


class Start(NamedTuple):
    """When a flight began, and the middle and width of its first line on the ground, if that is known."""

    time_ns: int
    place: tuple[float, float] | None = None
    width_m: float = 0.0

    @classmethod
    def of(cls, line: ScoredLine) -> Self:
        if line.ground is None or not np.isfinite(ends := line.ground[:: GROUND_KNOTS // 2]).all():
            return cls(clock_ns(line.time_ns))
        first, middle, last = ends.tolist()
        return cls(clock_ns(line.time_ns), (middle[0], middle[1]), distance_m(first, last))


@dataclass
class Visit:
    """Some sensors send each leg as a flight of its own, so a visit may have several. `starts` is by flight number."""

    number: int
    started_ns: int
    ended_ns: int
    starts: dict[int, tuple[float, float] | None] = field(default_factory=dict)

    def goes_on_with(self, flight: int, start: Start) -> bool:
        """Not after a long pause, nor when a flight begins where an earlier one did, as the plan is flown again."""
        if abs(start.time_ns - self.ended_ns) > PAUSE_NS:
            return False
        if flight in self.starts or start.place is None:
            return True
        nearest_m = min((distance_m(start.place, other) for other in self.starts.values() if other), default=np.inf)
        return nearest_m > _SAME_START_SHARE * start.width_m


def clock_ns(sensor_ns: int) -> int:
    """This computer's clock stands in for a sensor that has none."""
    return int(sensor_ns) if sensor_ns > 0 else time.time_ns()
