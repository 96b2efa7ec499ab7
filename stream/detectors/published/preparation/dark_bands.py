"""Takes a pixel's dark bands out of a Mahalanobis distance whose covariance is that of all the bands.

The distance on the kept bands is the least that any values of the others allow. So those are moved there.
"""

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.detectors.published.factors import factorise_blocked
from stream.kernels.cholesky import packed, substitute
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, store, total
from stream.kernels.products import multiply
from stream.kernels.rings import MARGIN, zeros

_LOADING = 1e-6


@kernel
def solve_dark(precision: Floats, kept: Floats, dark: Array, matrix: Floats, vector: Floats, rows: Floats) -> None:
    """Replace each pixel's g in `rows` by precision[D, D]^-1 g[D], where D are its dark bands, and by 0 elsewhere.

    Only the bands that are dark somewhere in a tile are worked on. `dark`, `matrix` and `vector` are scratch.
    """
    for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
        size = 0
        for band in range(len(kept)):
            value = load(rows, band, column) * (1 - load(kept, band, column))
            store(filled(0), rows, band, column)
            if total(load(kept, band, column)) < LANES:
                store(value, vector, size, 0)
                dark[size], size = band, size + 1
        for i in range(size):
            is_dark = 1 - load(kept, dark[i], column)
            for j in range(i):
                both = is_dark * (1 - load(kept, dark[j], column))
                store(both * precision[dark[i], dark[j]], matrix, packed(i) + j, 0)
            store(filled(precision[dark[i], dark[i]]), matrix, packed(i) + i, 0)
        factorise_blocked(matrix, size, filled(_LOADING))
        substitute(matrix, 0, vector, 0, 0, size)
        for i in range(size - 1, -1, -1):
            value = load(vector, i, 0) * load(matrix, packed(i) + i, 0)
            store(value, rows, dark[i], column)
            for j in range(i):
                store(load(vector, j, 0) - value * load(matrix, packed(i) + j, 0), vector, j, 0)


class DarkBands:
    def __init__(self, bands: int, width: int) -> None:
        self._scratch = np.zeros(bands, np.int64), zeros(bands * (bands + 1) // 2, LANES), zeros(bands, LANES)
        self._errors = zeros(bands, width)
        self._covariance: Doubles | None = None

    def surprise(self, test: Floats, predicted: Floats, covariance: Doubles, kept: Floats, out: Floats) -> None:
        """The part of the error in the dark bands that the kept ones do not explain. `covariance` is the error's."""
        if self._covariance is not covariance:
            self._covariance, precision = covariance, np.linalg.inv(covariance)
            scale = np.diag(precision)[:, None] ** -0.5
            self._scale, self._to_slope = scale.astype(np.float32), (scale * precision).astype(np.float32, order="C")
            self._precision = (scale * precision * scale.T).astype(np.float32, order="C")
        multiply(self._to_slope, np.subtract(test, predicted, out=self._errors), out)
        solve_dark(self._precision, kept, *self._scratch, out)
        out *= self._scale
