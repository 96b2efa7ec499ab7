"""Opening and closing (Vongsy 2014, section 2.4.4). On scores they equal the binary ones at every threshold."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Detector
from stream.detectors.published.decisions.neighbourhood import Neighbourhood
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, maximum, minimum, store
from stream.kernels.rings import MARGIN


@kernel
def open_scores(scores: Floats, line: int, side: int, sign: float, out: Floats) -> None:
    """The highest, over the squares that hold a pixel, of a square's lowest score. A `sign` of -1 closes instead."""
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        highest = filled(-np.inf)
        for top in range(line - side + 1, line + 1):
            for left in range(column - side + 1, column + 1):
                lowest = filled(np.inf)
                for down in range(side):
                    for across in range(side):
                        lowest = minimum(sign * load(scores, (top + down) % len(scores), left + across), lowest)
                highest = maximum(lowest, highest)
        store(sign * highest, out, column)


class Morphology(Neighbourhood):
    def __init__(self, inner: Detector, samples: int, side: int, closes: bool) -> None:
        super().__init__(inner, samples, side - 1)
        self.tail_shape, self.least_threshold = inner.tail_shape, inner.least_threshold
        self._sign = -1.0 if closes else 1.0

    def filter(self, scores: Floats, line: int, out: Floats) -> None:
        open_scores(scores, line, self.reach + 1, self._sign, out)
