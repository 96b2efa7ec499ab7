"""The few lines by which a flight is judged."""

from dataclasses import dataclass

from sensors.navigation.pose import Pose
from stream.records import Flight, ScanLine

MOST_LINES = 192
FEWEST_LINES = 48
_MOST_BYTES = 128 << 20


@dataclass(frozen=True)
class Sample:
    """`spread` comes from all of the flight that is at hand, and `poses` has an entry for each of its lines.

    `stretch` is lines in a row. `position_fault` says why the navigation could not be turned into positions.
    `flown_rate` is the line rate at which the ground was flown, which is not known of lines that are played back.
    """

    flight: Flight
    spread: list[ScanLine]
    poses: list[Pose | None]
    stretch: list[ScanLine]
    position_fault: str | None
    flown_rate: float | None
    is_live: bool

    @property
    def has_navigation(self) -> bool:
        return any(self.poses) or any(line.positions is not None for line in self.spread)


def lines_wanted(line_bytes: int) -> int:
    return max(FEWEST_LINES, min(MOST_LINES, _MOST_BYTES // line_bytes))
