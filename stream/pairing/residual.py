"""Keeps an estimate of the misregistration that is left in the pair ring, off the path of a line."""

import math
from collections.abc import Iterator

import numpy as np

from stream.arrays import Array, Floats
from stream.background import Background
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import MARGIN, PairRing, copy_row
from stream.pairing.misregistration import Misregistration, match_in_pieces, summarise

_STRIP_LINES = 48
_STRIP_SAMPLES = 256
_COMPONENTS = 3
# The most samples, and the lines that a measurement may then take. A wide swath leaves less time between its lines.
_DELAYS_BY_WIDTH = ((_STRIP_SAMPLES, 16), (800, 128), (math.inf, 256))
# The pause grows to this, or on a wide swath, whose lines leave less time, to twice its samples.
_LONGEST_PAUSE_LINES = 1024
_KEPT_MATCHES = 500


@brief_kernel
def _keep_rows(pair: Floats, rows: Array, start: int, out: Floats) -> None:
    for i, row in enumerate(rows):
        copy_row(pair[row, start:], out[i])


class ResidualMisregistration:
    """Strips are taken often at first and then ever more rarely, each from another part of the swath."""

    def __init__(self, pair: PairRing, assumed_sigma: float, background: Background) -> None:
        self.estimate = Misregistration.assumed(assumed_sigma)
        self._pair = pair
        components = min(_COMPONENTS, pair.reference_rank, pair.test_rank)
        self._rows = np.r_[:components, pair.reference_rank : pair.reference_rank + components, -1]
        self._strip = np.zeros((_STRIP_LINES, len(self._rows), min(pair.samples, _STRIP_SAMPLES)), np.float32)
        delay_lines = next(lines for most_samples, lines in _DELAYS_BY_WIDTH if pair.samples <= most_samples)
        self._job = background.slot(self._measure, delay_lines, pieces=2 * components + 1)
        self._displacements = np.zeros((0, 2))
        self._strips = self._filled = self._pause = 0

    def learn(self, step: int) -> None:
        self.estimate = self._job.tick() or self.estimate
        if self._pause:
            self._pause -= 1
            return
        width = self._strip.shape[-1]
        start = MARGIN + int((0.5 + 0.382 * self._strips) % 1 * (self._pair.samples - width))
        _keep_rows(self._pair[step], self._rows, start, self._strip[self._filled])
        self._filled += 1
        if self._filled == _STRIP_LINES:
            self._job.start(self._strip.transpose(0, 2, 1).copy())
            self._strips, self._filled = self._strips + 1, 0
            samples = self._pair.samples
            self._pause = min(max(_LONGEST_PAUSE_LINES, 2 * samples), samples * self._strips // 2)

    def _measure(self, strip: Floats) -> Iterator[Misregistration | None]:
        components = len(self._rows) // 2
        for found in match_in_pieces(strip[..., :components], strip[..., components:-1], strip[..., -1] > 0):
            self._displacements = np.concatenate([self._displacements, found])[-_KEPT_MATCHES:]
            yield None
        yield summarise(self._displacements)
