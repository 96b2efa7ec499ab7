"""Puts a coarser scale's scores on the finest one's scale of chance."""

import math

import numpy as np

from stream.alerts.tail import Tail, TailFit
from stream.arrays import Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, total
from stream.kernels.stage import Bound, Stage, contents
from stream.rings import MARGIN, Ring, copy_row

_LEAST_RARITY = 0.02
# An object needs only one pixel over the threshold, so a coarse scale spends its false alarms on peaks.
_FLANK = 0.2
# A large object that barely passes the threshold would fall apart, so fainter pixels join its pieces.
_LINKED_LINES, _LINK_GAIN = 3, 3.0

# A coarse scale's `ring`, `pixel_shift`, `reach` and `mapping`, as `raise_to` takes them.
Mapped = Bound[tuple[Floats, int, tuple[int, int], tuple[float, float, float, float]]]


@brief_kernel
def any_above(ring: Floats, first_line: int, lines: int, limit: float) -> bool:
    count = filled(0)
    for line in range(first_line, first_line + lines):
        for column in range(MARGIN, ring.shape[1] - MARGIN, LANES):
            count += if_less(limit, load(ring, line % len(ring), column), 1, 0)
    return total(count) > 0


@brief_kernel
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


@brief_kernel
def merge(fine: Floats, medium: Mapped, has_medium: bool, broad: Mapped, line: int, out: Floats) -> None:
    copy_row(fine, out)
    for scale in range(0 if has_medium else 1, 2):
        ring, pixel_shift, reach, mapping = contents(broad if scale else medium)
        raise_to(out, ring, line, pixel_shift, reach, mapping)


@brief_kernel
def _outline(coarse: Mapped, threshold: float, line: int, out: Floats) -> bool:
    """The corners of a large object can show a line or two before its body, so links look that far ahead."""
    ring, pixel_shift, _, (least, factor, power, _) = contents(coarse)
    limit = least * math.exp(min(math.log(threshold / _LINK_GAIN / factor) / power, 80))
    if not any_above(ring, line >> pixel_shift, _LINKED_LINES + 1, limit):
        return False
    out[:] = 0
    raise_to(out[0], ring, line, pixel_shift, (0, 0), (least, factor, power, 1.0))
    for ahead in range(_LINKED_LINES + 1):
        raise_to(out[1], ring, line + ahead, pixel_shift, (0, 0), (least, _LINK_GAIN * factor, power, 1.0))
    return True


class CoarseScale:
    """`share` is the false alarms that this scale may have for each of the `fine` scale's."""

    def __init__(
        self, scores: Ring, tail: Tail, fine: Tail, pixel_shift: int, peak_reach: tuple[int, int], share: float
    ) -> None:
        self._tail, self._fine, self._share = tail, fine, share
        self._fits: tuple[TailFit | None, TailFit | None] = None, None
        self._mapped: Mapped = Bound((scores.data, pixel_shift, peak_reach, (np.inf, 1.0, 1.0, _FLANK)))
        self._outlining = Stage(_outline)

    def mapped(self) -> Mapped:
        own, fine = self._tail.fit, self._fine.fit
        if own is not self._fits[0] or fine is not self._fits[1]:
            self._fits = own, fine
            if own and fine and own.power_law and fine.power_law:
                least, factor = own.score_at(_LEAST_RARITY * self._share), fine.score_at(_LEAST_RARITY)
                self._mapped = Bound((*self._mapped.value[:3], (least, factor, own.steepness / fine.steepness, _FLANK)))
        return self._mapped

    def outline(self, threshold: float, line: int, out: Floats) -> bool:
        """Fill the two rows of `Detector.outlines`, unless nothing in them would pass the threshold."""
        return bool(self._outlining.run(self._mapped, threshold, line, out))
