"""The running mean and covariance of both passes, and the predictors of one pass from the other that follow."""

from typing import Literal

import numpy as np

from stream.arrays import Doubles, Floats
from stream.rings import MARGIN

_SAMPLES_PER_LINE = 160
_LONGEST_REFIT_LINES = 64
_OUTLIER_DISTANCE_PER_DIMENSION = 6.0
_OUTLIER_OVER_MEDIAN = 4.0


class RunningMoments:
    """`mean`, `covariance` (divided by N) and `whitener` change only at a refit, which raises `version`.

    With `memory_lines`, old lines fade and a wide swath gives only every few lines. With `robust`, a pixel far outside
    the present fit counts for next to nothing, unless much of its line is as far: a changed object stays out, and new
    light or new ground comes in. `floor` is a variance added to every dimension.
    """

    def __init__(self, dimensions: int, samples: int, memory_lines: int | None, robust: bool, floor: float) -> None:
        self._columns = slice(MARGIN, MARGIN + samples)
        self._interval = max(samples // _SAMPLES_PER_LINE, 1) if memory_lines else 1
        self._fading = 1 - min(self._interval / memory_lines, 0.5) if memory_lines else 1.0
        self._robust, self._floor = robust, floor
        self._origin = np.zeros(dimensions)
        self._weight, self._sum, self._products = 0.0, np.zeros(dimensions), np.zeros((dimensions, dimensions))
        self._lines = self._fitted_lines = 0
        self._frozen = False
        self.version = 0
        self.mean, self.covariance, self.whitener = np.zeros(dimensions), np.eye(dimensions), np.eye(dimensions)

    def learn(self, rows: Floats) -> None:
        """Take padded rows: one for each dimension, then the mask."""
        present = rows[-1, self._columns]
        if self._frozen or not present.any():
            return
        self._lines += 1
        if self._lines % self._interval and self._lines > 2:
            return
        values = rows[:-1, self._columns]
        values = (values if present.all() else values[:, present > 0]).astype(np.float64)
        if self._weight == 0:
            self._origin = values.mean(axis=1)
        values -= self._origin[:, None]
        weighted, weight = values, float(values.shape[1])
        if self._robust and self._weight > 3 * len(values):
            weights = self._weights(values)
            weighted, weight = values * weights, float(weights.sum())
        self._weight = self._fading * self._weight + weight
        self._sum = self._fading * self._sum + weighted.sum(axis=1)
        self._products = self._fading * self._products + weighted @ values.T
        if self._lines - self._fitted_lines >= min(self._fitted_lines // 4, _LONGEST_REFIT_LINES):
            self._refit()

    def discount(self, share: float) -> None:
        """Count the lines so far for less, because they are about to be seen again."""
        self._weight, self._sum, self._products = share * self._weight, share * self._sum, share * self._products

    def freeze(self) -> None:
        if self._weight:
            self._refit()
        self._frozen = True

    def _weights(self, values: Doubles) -> Doubles:
        white = self.whitener @ (values - (self.mean - self._origin)[:, None])
        distances = np.einsum("ij,ij->j", white, white)
        median = np.partition(distances, len(distances) // 2)[len(distances) // 2]
        limit = max(_OUTLIER_DISTANCE_PER_DIMENSION * len(values), _OUTLIER_OVER_MEDIAN * median)
        return np.asarray((limit / np.maximum(distances, limit)) ** 2)

    def _refit(self) -> None:
        self._fitted_lines = self._lines
        self.version += 1
        offset = self._sum / self._weight
        self.mean = self._origin + offset
        covariance = self._products / self._weight - np.outer(offset, offset)
        variances = np.maximum(np.diag(covariance), 0)
        variances = variances + 1e-6 * variances.mean() + 1e-12 * np.mean(self.mean**2) + 1e-30
        # Fewer pixels than a few for each dimension cannot show which directions are truly quiet.
        ridge = 1e-10 + 0.01 * max(1 - self._weight / (3 * len(offset)), 0) ** 2
        while True:
            self.covariance = covariance + np.diag(ridge * variances + self._floor)
            try:
                self.whitener = whitener_of(self.covariance)
            except np.linalg.LinAlgError:
                ridge *= 100
            else:
                return


def whitener_of(covariance: Doubles) -> Doubles:
    """The lower triangular W with W @ covariance @ W.T = I."""
    spread = np.sqrt(np.diag(covariance))
    return np.asarray(np.tril(np.linalg.inv(np.linalg.cholesky(covariance / np.outer(spread, spread)))) / spread)


def matrix_power(covariance: Doubles, power: float) -> Doubles:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, 1e-14 * values[-1]) ** power @ vectors.T)


def predictor(covariance: Doubles, reference_rank: int, method: Literal["cc", "ce"]) -> tuple[Doubles, Doubles]:
    """From the joint covariance, the A of test = A @ reference + offset, and the covariance of its error.

    Chronochrome is least squares, A = Cyx Cxx^-1. Covariance equalisation is A = Cyy^1/2 Cxx^-1/2.
    """
    x, y = slice(0, reference_rank), slice(reference_rank, None)
    if method == "cc":
        matrix = np.linalg.solve(covariance[x, x], covariance[x, y]).T
    else:
        matrix = matrix_power(covariance[y, y], 0.5) @ matrix_power(covariance[x, x], -0.5)
    to_error = np.hstack([-matrix, np.eye(len(matrix))])
    error = to_error @ covariance @ to_error.T
    return matrix, (error + error.T) / 2 + 1e-12 * np.diag(np.diag(covariance[y, y]))
