"""Keeps the peaks of each scorer's scores, and puts them on the finest one's scale of chance."""

import math

import numpy as np

from stream.arrays import Floats
from stream.detectors.default.scorer import Scorer
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, maximum, store, total
from stream.kernels.rings import MARGIN
from stream.kernels.stage import Bound, Stage, contents
from stream.statistics.tail import Tail, TailFit
from stream.tuning import tuned

_LEAST_RARITY = tuned("merge.least_rarity", 0.02, "chance", "Commoner scores of other scorers never matter.")
_FLANK = tuned("merge.flank", 0.2, "factor", "An object needs one pixel over the threshold, so only peaks count fully.")
_FINE_FLANK = tuned("merge.fine_flank", 0.5, "factor", "A false spot must count once, and a true one keep its size.")
_LINK_GAIN = tuned("merge.link_gain", 3.0, "factor", "Fainter pixels join the pieces of an object that barely passes.")
_LINKED_LINES = 3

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
def lower_flanks(ring: Floats, line: int, out: Floats) -> None:
    """Where the padded row `out` has its score from a `line` of the ring, and a neighbour there is higher, lower it."""
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        own, merged, highest = load(ring, line % len(ring), column), load(out, column), filled(0)
        for other in range(line - 1, line + 2):
            for offset in range(-1, 2):
                highest = maximum(load(ring, other % len(ring), column + offset), highest)
        store(if_less(own, merged, merged, if_less(own, highest, _FINE_FLANK * merged, merged)), out, column)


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
def _merge(coarse: Mapped, line: int, out: Floats) -> None:
    ring, pixel_shift, reach, mapping = contents(coarse)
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


class Rescaled:
    """A scorer's scores, each restated as the score that has the same chance under the `fine` tail."""

    def __init__(self, scorer: Scorer, fine: Tail) -> None:
        self._scorer, self._fine, merging = scorer, fine, scorer.merging
        self._fits: tuple[TailFit | None, TailFit | None] = None, None
        unfitted = np.inf, 1.0, 1.0, _FLANK
        self._mapped: Mapped = Bound((scorer.scores.data, merging.pixel_shift, merging.peak_reach, unfitted))
        self._merging, self._outlining = Stage(_merge), Stage(_outline)

    def merge_into(self, out: Floats, line: int) -> None:
        self._merging.run(self._refreshed(), line, out)

    def at(self, line: int, sample: int) -> float:
        ring, pixel_shift, _, (least, factor, power, _) = self._mapped.value
        value = float(ring[(line >> pixel_shift) % len(ring), MARGIN + (sample >> pixel_shift)])
        return factor * math.exp(min(power * math.log(value / least), 60)) if value > least else 0.0

    def _refreshed(self) -> Mapped:
        own, fine = self._scorer.tail.fit, self._fine.fit
        if own is not self._fits[0] or fine is not self._fits[1]:
            self._fits = own, fine
            if own and fine and own.power_law and fine.power_law:
                least, factor = own.score_at(_LEAST_RARITY * self._scorer.share), fine.score_at(_LEAST_RARITY)
                self._mapped = Bound((*self._mapped.value[:3], (least, factor, own.steepness / fine.steepness, _FLANK)))
        return self._mapped

    def outline(self, threshold: float, line: int, out: Floats) -> bool:
        """Fill the two rows of `Detector.outlines`, unless nothing in them would pass the threshold."""
        return bool(self._outlining.run(self._mapped, threshold, line, out))
