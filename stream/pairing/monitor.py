"""Measures, line by line, how alike the test and the reference under it are.

That sets how far alignment may go. Between passes that are nearly the same it also shows at once that a line is of
other ground. A line is doubted only if both passes show texture and it differs: bare ground says nothing either way.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.pairing.flow import agreement
from stream.tuning import tuned

_DEPTH = 16
_JUDGED_LINES = 5
_LINES_TO_LOSE = 8
_ALIKE = tuned("monitor.alike", 0.7, "correlation", "Real passes on other days seldom agree so well for long.")
_LEAST_SHARE_OF_USUAL = tuned("monitor.least_share", 0.25, "share", "Three quarters of a swath may have changed.")
_CLEAR = tuned("monitor.clear", 0.3, "correlation", "Other ground stays under this over a dozen lines.")
_RECENT_LINES, _USUAL_LINES = 12, 100
# One line of textured ground resembles the next; noise does not.
_LEAST_TEXTURE = 0.3
_LEAST_ENERGY_PER_SAMPLE = 0.03
_LEAST_ENERGY = 4.0
# A match varies by about one over the root of its energy.
_STRAY_DEVIATIONS, _CLEAR_DEVIATIONS = 4.0, 8.0
(
    _DOUBTED_LINES,
    _CLEAR_LINES,
    _USUAL_MATCH,
    _RECENT_TOGETHER,
    _RECENT_ENERGY,
    _LAGGED_TOGETHER,
    _LAGGED_ENERGY,
    _TALLIES,
) = range(8)


class LockMonitor(NamedTuple):
    """For each step, `evidence` has a numerator and a denominator: between the passes, then within each of them."""

    evidence: Doubles
    tally: Doubles
    least_energy: float

    @staticmethod
    def new(samples: int) -> "LockMonitor":
        least_energy = max(_LEAST_ENERGY_PER_SAMPLE * samples, _LEAST_ENERGY)
        return LockMonitor(np.zeros((_DEPTH, 6)), np.zeros(_TALLIES), least_energy)

    def restart(self, likeness: float) -> None:
        """`likeness` stands until the first line has been seen."""
        self.tally[_DOUBTED_LINES] = self.tally[_LAGGED_TOGETHER] = self.tally[_LAGGED_ENERGY] = 0
        self.tally[_RECENT_TOGETHER], self.tally[_RECENT_ENERGY] = likeness * self.least_energy, self.least_energy

    def forgive(self) -> None:
        self.tally[_DOUBTED_LINES] = 0

    def forget(self) -> None:
        self.tally[:] = 0

    @property
    def were_alike(self) -> bool:
        return bool(self.tally[_USUAL_MATCH] > _ALIKE)

    def match_of(self, steps: range) -> float:
        """How alike the passes are on these steps, from -1 to 1. Bare ground gives 0."""
        together, energy = self.evidence[np.array(steps, int) % _DEPTH, :2].sum(axis=0).tolist()
        return float(together / energy) if energy > self.least_energy else 0.0

    def skip(self, step: int) -> None:
        self.evidence[step % _DEPTH] = 0


@lean_kernel
def observe(monitor: LockMonitor, step: int, detail: Floats, previous: Floats, levels: Doubles) -> None:
    """Record a line's evidence, from its `detail` and that of the `previous` line."""
    evidence, tally = monitor.evidence[step % _DEPTH], monitor.tally
    evidence[0], evidence[1] = agreement(detail, 0, detail, 1, levels, 0)
    evidence[2], evidence[3] = agreement(detail, 0, previous, 0, levels, 0)
    # Not with the previous line: where nothing matches, the reference is sampled at places that jump about.
    evidence[4], evidence[5] = agreement(detail, 1, detail, 1, levels, 1)
    if evidence[1] > 0:
        tally[_RECENT_TOGETHER] += evidence[0] - tally[_RECENT_TOGETHER] / _RECENT_LINES
        tally[_RECENT_ENERGY] += evidence[1] - tally[_RECENT_ENERGY] / _RECENT_LINES
        lagged = agreement(detail, step % 2, previous, 1 - step % 2, levels, 0)[0]
        tally[_LAGGED_TOGETHER] += lagged - tally[_LAGGED_TOGETHER] / _RECENT_LINES
        tally[_LAGGED_ENERGY] += evidence[2] - tally[_LAGGED_ENERGY] / _RECENT_LINES
    if is_clear(monitor) and evidence[1] > monitor.least_energy and not is_stray(monitor, step):
        tally[_CLEAR_LINES] += 1
        tally[_USUAL_MATCH] += (evidence[0] / evidence[1] - tally[_USUAL_MATCH]) / min(
            tally[_CLEAR_LINES], _USUAL_LINES
        )


@lean_kernel
def likeness(monitor: LockMonitor) -> float:
    """The correlation of the passes' detail over the last dozen lines."""
    return float(monitor.tally[_RECENT_TOGETHER] / (monitor.tally[_RECENT_ENERGY] + 1e-9))


@lean_kernel
def ground_likeness(monitor: LockMonitor) -> float:
    """The same without the noise, which neighbouring lines do not share, and which cannot mislead alignment."""
    tally = monitor.tally
    lagged = tally[_LAGGED_TOGETHER] / max(tally[_LAGGED_ENERGY], _LEAST_TEXTURE * tally[_RECENT_ENERGY] + 1e-9)
    return float(min(max(lagged, likeness(monitor)), 1))


@lean_kernel
def is_bare(monitor: LockMonitor) -> bool:
    """Whether the last dozen lines were little but noise, which would only make the offset wander."""
    tally = monitor.tally
    return bool(max(tally[_LAGGED_ENERGY], tally[_RECENT_TOGETHER]) < 0.5 * _LEAST_TEXTURE * tally[_RECENT_ENERGY])


@lean_kernel
def is_clear(monitor: LockMonitor) -> bool:
    """Whether the last dozen lines alone prove that this is the same ground."""
    together, energy = monitor.tally[_RECENT_TOGETHER], monitor.tally[_RECENT_ENERGY]
    return bool(together > _CLEAR * energy and together > _CLEAR_DEVIATIONS * np.sqrt(energy))


@lean_kernel
def judge(monitor: LockMonitor, step: int) -> bool:
    """Whether to score a line, by itself and the few after it. Call once for each line, in order."""
    tally, (together, energy) = monitor.tally, _summed(monitor, step, _JUDGED_LINES, 0)
    if tally[_USUAL_MATCH] > _ALIKE and energy < monitor.least_energy:
        return not tally[_DOUBTED_LINES]
    differs = tally[_USUAL_MATCH] > _ALIKE and together < _LEAST_SHARE_OF_USUAL * tally[_USUAL_MATCH] * energy
    tally[_DOUBTED_LINES] = tally[_DOUBTED_LINES] + 1 if differs and _is_textured(monitor, step, _JUDGED_LINES) else 0
    return not (tally[_DOUBTED_LINES] or is_stray(monitor, step))


@lean_kernel
def is_stray(monitor: LockMonitor, step: int) -> bool:
    """Whether a line by itself plainly shows other ground, however well the lines after it match."""
    usual, (together, energy) = monitor.tally[_USUAL_MATCH], _summed(monitor, step, 1, 0)
    falls_short = usual > _ALIKE and usual * energy - together > _STRAY_DEVIATIONS * np.sqrt(energy)
    return bool(falls_short and together < _LEAST_SHARE_OF_USUAL * energy and _is_textured(monitor, step, 1))


@lean_kernel
def is_contradicted(monitor: LockMonitor) -> bool:
    return bool(monitor.tally[_DOUBTED_LINES] >= _LINES_TO_LOSE)


@lean_kernel
def _summed(monitor: LockMonitor, step: int, lines: int, column: int) -> tuple[float, float]:
    numerator = denominator = 0.0
    for line in range(step, step + lines):
        numerator += monitor.evidence[line % _DEPTH, column]
        denominator += monitor.evidence[line % _DEPTH, column + 1]
    return numerator, denominator


@lean_kernel
def _is_textured(monitor: LockMonitor, step: int, lines: int) -> bool:
    test, reference = _summed(monitor, step, lines, 2), _summed(monitor, step, lines, 4)
    return test[0] > _LEAST_TEXTURE * test[1] and reference[0] > _LEAST_TEXTURE * reference[1]
