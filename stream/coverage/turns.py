"""Finds the tight turns between legs, from the lines' positions.

There the swath's inner end stalls and its outer end races, and a few milliseconds of lag in the navigation misplace a
rolling line by many pixels. A line's *sweep* is how much further its outer end moves than its middle, as a share of the
middle's way. Gusts and gentle bends are no turns: a turn sweeps one way for long, and changes the heading by much.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

from stream.intake.lines import HeldLine
from stream.reference.map_frame import way_degrees
from stream.tuning import tuned

_STEP_LINES, _LONGEST_STEP_LINES = 4, 32
_FEWEST_STEPS, _STEPS_TO_END = 3, 2
# An aircraft is still rolling level when its heading has settled.
_ROLL_OUT_LINES = 4
_BENDING = tuned("turn.bending", 0.1, "sweep", "Less is the navigation's noise, or the last of rolling out.")
_TIGHT = tuned("turn.tight", 0.3, "sweep", "A wider bend, as along a river, is scored as well as a straight leg.")
_LEAST_TURN_DEG = tuned("turn.least_deg", 12.0, "degrees", "Gusts swing the heading by less.")
# More than this in one step is a new leg, with the turn left out of the stream.
_JUMP_DEG = 45.0


@dataclass
class _Bend:
    """Steps that swept one way. `aside` and `ahead` are the ways that make the sweep."""

    first_line: int
    last_line: int = 0
    steps: int = 0
    calm_steps: int = 0
    angle: float = 0.0
    aside: float = 0.0
    ahead: float = 0.0
    is_turn: bool = False


class Turns:
    def __init__(self) -> None:
        self._anchor: tuple[int, complex, complex] | None = None
        self._bend: _Bend | None = None

    def follow(self, line: HeldLine, waiting: Sequence[HeldLine]) -> None:
        """Set `in_turn` of the newest `line`. A turn is known late, so that of the `waiting` ones may change too."""
        if line.positions is not None and not (self._anchor and 0 < line.number - self._anchor[0] < _STEP_LINES):
            was = self._bend if self._bend and self._bend.is_turn else None
            self._step(line.number, complex(*line.positions[0].tolist()), complex(*line.positions[-1].tolist()))
            if was and was is not self._bend:
                for each in waiting:
                    each.in_turn &= each.number <= was.last_line + _ROLL_OUT_LINES
            elif self._bend and self._bend.is_turn and not was:
                for each in waiting:
                    each.in_turn |= each.number > self._bend.first_line
        line.in_turn = line.positions is not None and self._bend is not None and self._bend.is_turn

    def _step(self, number: int, left: complex, right: complex) -> None:
        """The ends are longitude + i latitude."""
        anchor = self._anchor
        is_near = anchor is not None and 0 < number - anchor[0] <= _LONGEST_STEP_LINES
        if is_near and anchor and (anchor[1:] == (left, right) or not cmath.isfinite(left + right)):
            return  # A fix is held or missing, and the next will tell.
        self._anchor = (number, left, right) if cmath.isfinite(left + right) else None
        if not (is_near and anchor):
            self._bend = None
            return
        across, before = _way(left, right), _way(anchor[1], anchor[2])
        angle = cmath.phase(across * before.conjugate())
        aside, ahead = abs(angle * across) / 2, abs(_way(anchor[1], left) + _way(anchor[2], right)) / 2
        if abs(angle) > math.radians(_JUMP_DEG):
            self._bend = None
        elif aside > _BENDING * ahead and not (self._bend and angle * self._bend.angle < 0):
            bend = self._bend = self._bend or _Bend(anchor[0])
            bend.last_line, bend.steps, bend.calm_steps = number, bend.steps + 1, 0
            bend.angle, bend.aside, bend.ahead = bend.angle + angle, bend.aside + aside, bend.ahead + ahead
            is_far = bend.steps >= _FEWEST_STEPS and abs(bend.angle) > math.radians(_LEAST_TURN_DEG)
            bend.is_turn |= is_far and bend.aside > _TIGHT * bend.ahead
        elif self._bend:
            self._bend.calm_steps += 1
            self._bend = None if self._bend.calm_steps >= _STEPS_TO_END else self._bend


def _way(start: complex, end: complex) -> complex:
    """East + i north, in degrees of latitude."""
    return complex(*way_degrees((start.real, start.imag), (end.real, end.imag)))
