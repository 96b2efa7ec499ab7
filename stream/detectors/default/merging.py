"""Puts a coarser scale's scores on the finest one's scale of chance."""

import math

import numpy as np

from stream.alerts.tail import Tail, TailFit
from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, total
from stream.rings import MARGIN, Ring

_LEAST_RARITY = 0.02


@lean_kernel
def any_above(ring: Floats, first_line: int, lines: int, limit: float) -> bool:
    count = filled(0)
    for line in range(first_line, first_line + lines):
        for column in range(MARGIN, ring.shape[1] - MARGIN, LANES):
            count += if_less(limit, load(ring, line % len(ring), column), 1, 0)
    return total(count) > 0


@lean_kernel
def raise_to(
    scores: Floats,
    ring: Floats,
    line: int,
    pixel_shift: int,
    reach: tuple[int, int],
    mapping: tuple[float, float, float, float],
) -> None:
    """Raise `scores` to factor * (value / least) ** power, wherever a coarser scale's value is above `least`.

    A value that is not the highest within `reach` (lines ahead; pixels behind and aside) is also multiplied by `flank`.
    """
    least, factor, power, flank = mapping
    row = line >> pixel_shift
    values = ring[row % len(ring), MARGIN:]
    for cell in range((len(scores) - 2 * MARGIN) >> pixel_shift):
        value = values[cell]
        if not value > least:
            continue
        mapped = min(factor * (value / least) ** power, 1e30)
        for other in range(row - reach[1], row + reach[0] + 1):
            for offset in range(-reach[1], reach[1] + 1):
                value = np.inf if ring[other % len(ring), MARGIN + cell + offset] > value else value
        first = MARGIN + (cell << pixel_shift)
        best = first + (1 if pixel_shift and (scores[first + 1] > scores[first] or np.isnan(scores[first])) else 0)
        for column in range(first, first + (1 << pixel_shift)):
            raised = mapped if column == best and value < np.inf else flank * mapped
            if raised > scores[column]:
                scores[column] = raised


class CoarseScale:
    """`share` is the false alarms that this scale may have for each of the `fine` scale's."""

    def __init__(
        self, scores: Ring, tail: Tail, fine: Tail, pixel_shift: int, peak_reach: tuple[int, int], share: float
    ) -> None:
        self._scores, self._tail, self._fine = scores.data, tail, fine
        self._pixel_shift, self._peak_reach, self._share = pixel_shift, peak_reach, share
        self._fits: tuple[TailFit | None, TailFit | None] = None, None
        self._least, self._factor, self._power = np.inf, 1.0, 1.0

    def raise_line(self, out: Floats, line: int, flank: float = 1.0) -> None:
        own, fine = self._tail.fit, self._fine.fit
        if own is not self._fits[0] or fine is not self._fits[1]:
            self._fits = own, fine
            if own and fine and own.power_law and fine.power_law:
                self._least, self._factor = own.score_at(_LEAST_RARITY * self._share), fine.score_at(_LEAST_RARITY)
                self._power = own.steepness / fine.steepness
        mapping = self._least, self._factor, self._power, flank
        raise_to(out, self._scores, line, self._pixel_shift, (0, 0) if flank == 1 else self._peak_reach, mapping)

    def exceeds(self, score: float, first_line: int, lines: int) -> bool:
        """Whether `raise_line` would take any pixel of these lines above `score`."""
        limit = self._least * math.exp(min(math.log(score / self._factor) / self._power, 80))
        return any_above(self._scores, first_line >> self._pixel_shift, lines, limit)
