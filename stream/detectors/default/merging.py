"""Puts a coarser scale's scores on the finest one's scale of chance."""

from dataclasses import dataclass

import numpy as np

from stream.alerts.tail import Tail
from stream.arrays import Floats
from stream.kernels.compiler import kernel
from stream.rings import MARGIN, Ring

_LEAST_RARITY = 0.02


@kernel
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
        best = first + (1 if pixel_shift and scores[first + 1] > scores[first] else 0)
        for column in range(first, first + (1 << pixel_shift)):
            raised = mapped if column == best and value < np.inf else flank * mapped
            if raised > scores[column]:
                scores[column] = raised


@dataclass(frozen=True)
class CoarseScale:
    """`share` is the false alarms that this scale may have for each of the fine scale's."""

    scores: Ring
    tail: Tail
    pixel_shift: int
    peak_reach: tuple[int, int]
    share: float

    def raise_line(self, out: Floats, line: int, fine: Tail, flank: float = 1.0) -> None:
        own, target = self.tail.fit, fine.fit
        if own and target and own.power_law and target.power_law:
            least = own.score_at(_LEAST_RARITY * self.share)
            mapping = least, target.score_at(_LEAST_RARITY), own.steepness / target.steepness, flank
            raise_to(out, self.scores.data, line, self.pixel_shift, (0, 0) if flank == 1 else self.peak_reach, mapping)
