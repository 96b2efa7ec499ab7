"""Radiometric compensation: the reference as it would look in the test's light."""

from typing import Literal

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.base import scene_moments
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, load, store
from stream.kernels.products import multiply
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.statistics.moments import predictor


@kernel
def centre(entry: Floats, first: int, mean: Floats, out: Floats) -> None:
    """Rows of `entry` from `first` on, less their mean and 0 where absent. The last row of `out` gets the mask."""
    for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
        store(load(entry, len(entry) - 1, column), out, len(out) - 1, column)
    for i in range(len(mean)):
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            store((load(entry, first + i, column) - mean[i]) * load(out, len(out) - 1, column), out, i, column)


class Compensation:
    """Predicts the test from the reference: `matrix` @ reference + offset (Resta 2012, section 2.5)."""

    def __init__(self, context: Context, method: Literal["cc", "ce"]) -> None:
        self._pair, self._method = context.pair, method
        self._moments = scene_moments(context, self._pair.reference_rank + self._pair.test_rank)
        self._centred = zeros(self._pair.reference_rank + 1, row_width(self._pair.samples))
        self.version = -1

    def predict(self, step: int, out: Floats) -> None:
        entry = self._pair[step]
        self._moments.learn(entry)
        if self.version != self._moments.version:
            self._fit()
        centre(entry, 0, self._centre, self._centred)
        multiply(self._affine, self._centred, out)

    def _fit(self) -> None:
        pair, mean = self._pair, self._moments.mean
        self.version = self._moments.version
        self.matrix, self.error_covariance = predictor(self._moments.covariance, pair.reference_rank, self._method)
        self._centre = mean[pair.reference_rows].astype(np.float32)
        self._affine = np.ascontiguousarray(np.column_stack([self.matrix, mean[pair.test_rows]]), np.float32)
