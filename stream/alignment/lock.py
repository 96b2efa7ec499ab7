"""Judges, line by line, whether the reference that was sampled shows the same ground as the test."""

from stream.alignment.flow import agreement
from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel

_DEPTH = 16
_NO_EVIDENCE: tuple[float, ...] = (0.0,) * 6
_JUDGED_LINES = 5
_LINES_TO_LOSE = 8
_LEAST_MATCH = 0.12
_LEAST_SHARE_OF_USUAL = 0.4
_USUAL_MEMORY_LINES = 100
# One line of textured ground resembles the next; noise does not.
_LEAST_TEXTURE = 0.3
_LEAST_ENERGY_PER_SAMPLE = 0.03
_LEAST_ENERGY = 4.0


@lean_kernel
def _evidence_of(detail: Floats, previous: Floats, levels: Doubles) -> tuple[float, ...]:
    between = agreement(detail, 0, detail, 1, levels)
    return between + agreement(detail, 0, previous, 0, levels) + agreement(detail, 1, previous, 1, levels)


class LockMonitor:
    """A line is doubted only if both passes show texture and it differs: bare ground says nothing either way."""

    def __init__(self, samples: int) -> None:
        self._least_energy = max(_LEAST_ENERGY_PER_SAMPLE * samples, _LEAST_ENERGY)
        # For each step, a numerator and a denominator: between the passes, then within the test and the reference.
        self._evidence = [_NO_EVIDENCE] * _DEPTH
        self._usual_match = 0.0
        self.restart()

    def restart(self) -> None:
        self._doubted_lines = 0
        self._matched_lines = 0
        self.confirmed = False

    def forgive(self) -> None:
        self._doubted_lines = 0

    @property
    def lost(self) -> bool:
        return self._doubted_lines >= _LINES_TO_LOSE

    def skip(self, step: int) -> None:
        self._evidence[step % _DEPTH] = _NO_EVIDENCE

    def observe(self, step: int, detail: Floats, previous: Floats, levels: Doubles) -> bool:
        """Record a line's evidence. Returns whether this line alone matches."""
        evidence = self._evidence[step % _DEPTH] = _evidence_of(detail, previous, levels)
        return evidence[0] > self._needed_match() * evidence[1]

    def trusts(self, step: int) -> bool:
        """Judge a line by itself and the few after it. Call once for each line, in order."""
        sums = map(sum, zip(*[self._evidence[(step + ahead) % _DEPTH] for ahead in range(_JUDGED_LINES)], strict=True))
        together, energy, test_texture, test_energy, reference_texture, reference_energy = sums
        if energy < self._least_energy:
            return not self._doubted_lines
        if together > self._needed_match() * energy:
            self._matched_lines += 1
            self._usual_match += (together / energy - self._usual_match) / min(self._matched_lines, _USUAL_MEMORY_LINES)
            self._doubted_lines, self.confirmed = 0, self._matched_lines >= _JUDGED_LINES
        elif test_texture > _LEAST_TEXTURE * test_energy and reference_texture > _LEAST_TEXTURE * reference_energy:
            self._doubted_lines += 1
        else:
            self._doubted_lines = 0
        return not self._doubted_lines

    def _needed_match(self) -> float:
        return max(_LEAST_MATCH, _LEAST_SHARE_OF_USUAL * self._usual_match)
