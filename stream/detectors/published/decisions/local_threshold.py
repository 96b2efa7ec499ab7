"""A local threshold (Vongsy 2014, section 2.4.3), as a score in local standard deviations."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.published.decisions.neighbourhood import Neighbourhood
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, if_less, load, minimum, sqrt, store
from stream.kernels.rings import MARGIN

_LEAST_RELATIVE_VARIANCE = 1e-6


@kernel
def standardise(scores: Floats, line: int, radius: int, guard: int, out: Floats) -> None:
    """(score - mean) / spread, over the scores that lie further than `guard`. 0 where there are fewer than two."""
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        mean = count = squares = filled(0)
        # The second pass is about the first one's mean.
        for _ in range(2):
            count = summed = squares = filled(0)
            for down in range(-radius, radius + 1):
                entry = (line + down) % len(scores)
                for across in range(-radius, radius + 1):
                    if max(abs(down), abs(across)) > guard:
                        value = load(scores, entry, column + across)
                        offset = if_less(value, np.inf, value - mean, 0)
                        count += if_less(value, np.inf, 1, 0)
                        summed, squares = summed + offset, squares + offset * offset
            mean += summed / count
        spread = sqrt(squares / count + _LEAST_RELATIVE_VARIANCE * mean * mean + 1e-30)
        standard = minimum((load(scores, line % len(scores), column) - mean) / spread, 1e30)
        store(if_less(1, count, standard, 0), out, column)


class LocalThreshold(Neighbourhood):
    """The middle third of the window is left out, so that an object does not raise its own threshold."""

    def filter(self, scores: Floats, line: int, out: Floats) -> None:
        standardise(scores, line, self.reach, self.reach // 3, out)
