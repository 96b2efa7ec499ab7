"""A detector whose score depends on the scores that another gave around the pixel."""

from abc import abstractmethod

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Detector
from stream.kernels.rings import Ring, row_width


class Neighbourhood(Detector):
    def __init__(self, inner: Detector, samples: int, reach: int) -> None:
        self._inner, self.reach = inner, reach
        self.look_ahead = inner.look_ahead + reach
        self._scores = Ring(2 * reach + 1, row_width(samples))
        self._scores.data[:] = np.nan

    @abstractmethod
    def filter(self, scores: Floats, line: int, out: Floats) -> None:
        """`scores` is a ring that holds the lines within `reach` of `line`."""

    def score(self, step: int, out: Floats) -> None:
        line = step - self.look_ahead
        self._inner.score(step, self._scores[line + self.reach])
        self.filter(self._scores.data, line, out)
        out[np.isnan(self._scores[line])] = np.nan
