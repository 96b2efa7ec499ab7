"""Every delay and ring depth between a line's arrival and its result.

A line takes one step to enter. It is paired `pairing_delay` steps later, and scored `scoring_delay` after that.
"""

from dataclasses import dataclass

from stream.records import LOOK_AHEAD_LINES

# A line's places are settled by the lines that follow it. It is then softened with its neighbours, if need be.
TRACKING_DELAY, SOFTENING_LINES = 5, 2
FIRST_STEP = 64
STEP_DEPTH = LOOK_AHEAD_LINES + 1
# Blank steps that drain the chain. No more than these stand between lines that are not neighbours on the ground.
DRAINING_STEPS = LOOK_AHEAD_LINES
# When a line is scored, the pair ring still holds this many before it.
LOOK_BACK_LINES = 16
PAIR_DEPTH = LOOK_BACK_LINES + LOOK_AHEAD_LINES


def pairing_delay(align: bool) -> int:
    """Even without alignment one line waits, so that the flight's last alerts have a line to leave with."""
    return TRACKING_DELAY + SOFTENING_LINES if align else 1


def scoring_allowance(align: bool) -> int:
    return LOOK_AHEAD_LINES - pairing_delay(align)


@dataclass(frozen=True)
class Schedule:
    """Refuses stages that together would break the look-ahead."""

    pairing_delay: int
    scoring_delay: int

    def __post_init__(self) -> None:
        if self.pairing_delay + self.scoring_delay > LOOK_AHEAD_LINES:
            raise ValueError(
                f"pairing looks {self.pairing_delay} lines ahead and scoring {self.scoring_delay}, "
                f"but there are only {LOOK_AHEAD_LINES}"
            )
