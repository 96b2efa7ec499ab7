"""Judges, line by line, whether the reference that was sampled shows the same ground as the test.

A line is doubted only if both passes show texture and it differs: bare ground says nothing either way.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.pairing.flow import agreement

_DEPTH = 16
_JUDGED_LINES = 5
_LINES_TO_LOSE = 8
_LEAST_MATCH = 0.12
_LEAST_SHARE_OF_USUAL = 0.4
_USUAL_MEMORY_LINES = 100
# One line of textured ground resembles the next; noise does not.
_LEAST_TEXTURE = 0.3
_LEAST_ENERGY_PER_SAMPLE = 0.03
_LEAST_ENERGY = 4.0
# A match varies by about one over the root of its energy.
_STRAY_DEVIATIONS = 4.0
_DOUBTED_LINES, _MATCHED_LINES, _USUAL_MATCH = range(3)


class LockMonitor(NamedTuple):
    """For each step, `evidence` has a numerator and a denominator: between the passes, then within each of them."""

    evidence: Doubles
    tally: Doubles
    least_energy: float

    @staticmethod
    def new(samples: int) -> "LockMonitor":
        return LockMonitor(np.zeros((_DEPTH, 6)), np.zeros(3), max(_LEAST_ENERGY_PER_SAMPLE * samples, _LEAST_ENERGY))

    def restart(self) -> None:
        self.tally[_DOUBTED_LINES] = self.tally[_MATCHED_LINES] = 0

    def forgive(self) -> None:
        self.tally[_DOUBTED_LINES] = 0

    def match_of(self, steps: range) -> float:
        """How alike the passes are on these steps, from -1 to 1. Bare ground gives 0."""
        together, energy = self.evidence[np.array(steps) % _DEPTH, :2].sum(axis=0).tolist()
        return float(together / energy) if energy > self.least_energy else 0.0

    def skip(self, step: int) -> None:
        self.evidence[step % _DEPTH] = 0


@lean_kernel
def observe(monitor: LockMonitor, step: int, detail: Floats, previous: Floats, levels: Doubles) -> bool:
    """Record a line's evidence. Returns whether this line alone matches."""
    evidence = monitor.evidence[step % _DEPTH]
    evidence[0], evidence[1] = agreement(detail, 0, detail, 1, levels)
    evidence[2], evidence[3] = agreement(detail, 0, previous, 0, levels)
    evidence[4], evidence[5] = agreement(detail, 1, previous, 1, levels)
    return bool(evidence[0] > _needed_match(monitor) * evidence[1])


@lean_kernel
def trusts(monitor: LockMonitor, step: int) -> bool:
    """Judge a line by itself and the few after it. Call once for each line, in order."""
    tally, (together, energy) = monitor.tally, _summed(monitor, step, _JUDGED_LINES, 0)
    if energy < monitor.least_energy:
        return not tally[_DOUBTED_LINES]
    if together > _needed_match(monitor) * energy:
        tally[_MATCHED_LINES] += 1
        memory_lines = min(tally[_MATCHED_LINES], _USUAL_MEMORY_LINES)
        tally[_USUAL_MATCH] += (together / energy - tally[_USUAL_MATCH]) / memory_lines
        tally[_DOUBTED_LINES] = 0
        return not is_stray(monitor, step)
    if _is_textured(monitor, step, _JUDGED_LINES):
        tally[_DOUBTED_LINES] += 1
    else:
        tally[_DOUBTED_LINES] = 0
    return not tally[_DOUBTED_LINES]


@lean_kernel
def is_stray(monitor: LockMonitor, step: int) -> bool:
    """Whether a line by itself plainly shows other ground, however well the lines after it match."""
    together, energy = _summed(monitor, step, 1, 0)
    falls_short = monitor.tally[_USUAL_MATCH] * energy - together > _STRAY_DEVIATIONS * np.sqrt(energy)
    return bool(together < _LEAST_MATCH * energy and falls_short and _is_textured(monitor, step, 1))


@lean_kernel
def standing(monitor: LockMonitor) -> tuple[bool, bool]:
    """Whether a lock has been confirmed, and whether it is lost."""
    return monitor.tally[_MATCHED_LINES] >= _JUDGED_LINES, monitor.tally[_DOUBTED_LINES] >= _LINES_TO_LOSE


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


@lean_kernel
def _needed_match(monitor: LockMonitor) -> float:
    return float(max(_LEAST_MATCH, _LEAST_SHARE_OF_USUAL * monitor.tally[_USUAL_MATCH]))
