"""A Kalman smoother for the offset of a whole line, which roll and navigation errors move from one line to the next.

An offset is four numbers: rows and columns at mid-swath, and how much each grows from there to the last sample. A
line's offset is a slow *course*, which wanders and drifts, plus a *shake* of its own. The state also holds the offsets
of the last few lines, so each of those is corrected by the lines that came after it.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles
from stream.kernels.compiler import lean_kernel
from stream.schedule import TRACKING_DELAY
from stream.tuning import tuned

# The state is the course (4), its drift in rows and columns for each line (2), and a ring of offsets (4 each).
COURSE, DRIFT, _RING = 0, 4, 6
_KEPT = TRACKING_DELAY + 1
_SIZE = _RING + 4 * _KEPT

_WANDER = tuned("offset.wander", 0.04, "pixels a line", "How fast navigation errors and pitch move a line.")
_ROLL = tuned("offset.roll", 0.1, "pixels a line", "How fast roll moves a line that has no positions.")
_TILT = tuned("offset.tilt", 0.02, "pixels a line", "How fast yaw and height move the ends of a line.")
_DRIFT_CHANGE = tuned("offset.drift_change", 0.001, "pixels a line, each line", "Speed and crab change slowly.")
_FIRST_DRIFT = tuned("offset.first_drift", 0.02, "pixels a line", "Two passes' speeds differ by a few percent.")
_MOST_SHAKE = tuned("offset.most_shake", 0.8, "pixels", "A drone's shake. Beyond it a line cannot be followed.")
_LEAST_SHAKE = tuned("offset.least_shake", 0.03, "pixels", "Lets a shake that begins in mid-flight be noticed.")
_SHAKE_IN_COURSE = tuned(
    "offset.shake_in_course", 0.25, "share of variance", "Some of a shake lasts for several lines."
)
_SHAKE_MEMORY_LINES = 10


class OffsetFilter(NamedTuple):
    """`wander` and `shake` are variances of the four numbers. `system` and `gains` are scratch."""

    state: Doubles
    covariance: Doubles
    wander: Doubles
    shake: Doubles
    spacing: float
    system: Doubles
    gains: Doubles

    @staticmethod
    def new(spacing: float, has_positions: bool) -> "OffsetFilter":
        """`spacing` is the size of a sample in the places' pixels."""
        wander = (spacing * np.array([_WANDER, _WANDER if has_positions else _ROLL, _TILT, _TILT])) ** 2
        arrays = np.zeros(_SIZE), np.zeros((_SIZE, _SIZE)), wander, np.zeros(4)
        return OffsetFilter(*arrays, spacing, np.zeros((4, 9)), np.zeros((_SIZE, 4)))

    def restart(self, offset: complex, drift: complex, sigma: float) -> None:
        """From an offset whose error, and that of the line's ends about it, is `sigma`."""
        self.state[:] = self.covariance[:] = 0
        self.state[:_RING] = offset.real, offset.imag, 0, 0, drift.real, drift.imag
        self.covariance[:_RING, :_RING] = (
            np.diag([sigma] * 4 + [_FIRST_DRIFT * self.spacing + 0.2 * abs(drift)] * 2) ** 2
        )
        self.shake[:] = (0.5 * _MOST_SHAKE * self.spacing) ** 2

    def nudge(self, shift: complex, sigma: float) -> None:
        for axis, part in enumerate((shift.real, shift.imag)):
            self.state[COURSE + axis] += part
            self.covariance[COURSE + axis, COURSE + axis] += sigma**2


@lean_kernel
def slot_of(step: int) -> int:
    """Where a step's offset begins in the state."""
    return _RING + 4 * (step % _KEPT)


@lean_kernel
def predict(offsets: OffsetFilter, step: int, lines: int) -> None:
    """Move the course on by `lines`, and begin `step`'s offset from it."""
    state, covariance, slot = offsets.state, offsets.covariance, slot_of(step)
    for axis in range(2):
        state[COURSE + axis] += lines * state[DRIFT + axis]
        for j in range(_SIZE):
            covariance[COURSE + axis, j] += lines * covariance[DRIFT + axis, j]
        for j in range(_SIZE):
            covariance[j, COURSE + axis] += lines * covariance[j, DRIFT + axis]
        covariance[DRIFT + axis, DRIFT + axis] += abs(lines) * (_DRIFT_CHANGE * offsets.spacing) ** 2
    for i in range(4):
        most = (_MOST_SHAKE * offsets.spacing * (1 if i < 2 else 0.3)) ** 2
        offsets.shake[i] = max(min(offsets.shake[i], most), (_LEAST_SHAKE * offsets.spacing) ** 2)
        covariance[COURSE + i, COURSE + i] += abs(lines) * offsets.wander[i] + _SHAKE_IN_COURSE * offsets.shake[i]
    for i in range(4):
        state[slot + i] = state[COURSE + i]
        for j in range(_SIZE):
            covariance[slot + i, j] = covariance[COURSE + i, j]
    for i in range(4):
        for j in range(_SIZE):
            covariance[j, slot + i] = covariance[j, COURSE + i]
        covariance[slot + i, slot + i] += offsets.shake[i]


@lean_kernel
def propose(
    offsets: OffsetFilter, step: int, information: Doubles, pull: Doubles, trial: Doubles, moved: Doubles
) -> float:
    """Move `trial`, by a pixel at most, towards the offset that a line's equations at `trial` and the prediction give.

    With J the `information` (4, 4), M the predicted offset's covariance, and b the `pull` (4) restated at the predicted
    offset, this solves (I + J M) [W g] = [J b] for `accept`. The best offset is the predicted one plus M g. Fills
    `moved` (4), and returns the largest move.
    """
    system, covariance, slot = offsets.system, offsets.covariance, slot_of(step)
    for i in range(4):
        system[i, 8] = pull[i]
        for j in range(4):
            system[i, j], system[i, 4 + j] = i == j, information[i, j]
            system[i, 8] += information[i, j] * (trial[j] - offsets.state[slot + j])
            for k in range(4):
                system[i, j] += information[i, k] * covariance[slot + k, slot + j]
    _eliminate(system)
    largest = 0.0
    for i in range(4):
        move = offsets.state[slot + i] - trial[i]
        for j in range(4):
            move += covariance[slot + i, slot + j] * system[j, 8]
        moved[i] = min(max(move, -1), 1)
        trial[i] += moved[i]
        largest = max(largest, abs(moved[i]))
    return largest


@lean_kernel
def _eliminate(system: Doubles) -> None:
    """Gauss-Jordan on (4, 9). If that overflows, it leaves the solution of no evidence."""
    for i in range(4):
        pivot = i
        for row in range(i + 1, 4):
            pivot = row if abs(system[row, i]) > abs(system[pivot, i]) else pivot
        scale = 1 / system[pivot, i]
        for j in range(9):
            system[pivot, j], system[i, j] = system[i, j], system[pivot, j] * scale
        for row in range(4):
            share = system[row, i] if row != i else 0.0
            for j in range(9):
                system[row, j] -= share * system[i, j]
    total = 0.0
    for i in range(4):
        for j in range(9):
            total += abs(system[i, j])
    if not total < 1e30:
        system[:] = 0


@lean_kernel
def accept(offsets: OffsetFilter, step: int) -> None:
    """Take in the equations that `propose` last solved, and learn how much lines shake."""
    state, covariance, system, gains, slot = (
        offsets.state,
        offsets.covariance,
        offsets.system,
        offsets.gains,
        slot_of(step),
    )
    for i in range(_SIZE):
        for k in range(4):
            gains[i, k] = covariance[i, slot + k]
            state[i] += gains[i, k] * system[k, 8]
    for i in range(_SIZE):
        for k in range(4):
            weight = 0.0
            for m in range(4):
                weight += gains[i, m] * system[m, 4 + k]
            for j in range(i + 1):
                covariance[i, j] -= weight * gains[j, k]
        for j in range(i):
            covariance[j, i] = covariance[i, j]
    for i in range(4):
        doubt = covariance[slot + i, slot + i] + covariance[i, i] - 2 * covariance[slot + i, i]
        seen = 1.5 * (state[slot + i] - state[COURSE + i]) ** 2 + 0.8 * doubt
        offsets.shake[i] += (seen - offsets.shake[i]) / _SHAKE_MEMORY_LINES


@lean_kernel
def error_of(offsets: OffsetFilter, step: int) -> float:
    """The root mean square error of a step's places, over its swath."""
    slot, variance = slot_of(step), 0.0
    for i in range(4):
        variance += offsets.covariance[slot + i, slot + i] * (1 if i < 2 else 1 / 3)
    return float(np.sqrt(max(variance, 0)))
