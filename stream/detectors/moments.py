"""The running mean and covariance of both passes, and the predictors of one pass from the other that follow."""

from typing import Literal

import numpy as np

from stream.arrays import Doubles, Floats
from stream.rings import MARGIN

_SAMPLES_PER_LINE = 100
_SETTLED_LINES = 128
_LONGEST_REFIT_LINES = 128
_STARTING_REFITS = (1, 4, 16)
_ORDINARY_SHARE = 0.7
_OUTLIER_DISTANCE_PER_DIMENSION = 4.0
_OUTLIER_OVER_MEDIAN = 4.0


class RunningMoments:
    """`mean`, `covariance` (divided by N) and `whitener` change only at a refit, which raises `version`.

    With `memory_lines`, old lines fade and a wide swath gives only every few lines. With `robust`, a pixel far outside
    the present fit counts for next to nothing, unless much of its line is as far: a changed object stays out, and new
    light comes in. If the first `reference_rank` dimensions are the reference and the rest the test, a pixel that is
    odd in both is new ground and comes in too. `floor` is a variance added to every dimension.
    """

    def __init__(
        self,
        dimensions: int,
        samples: int,
        memory_lines: int | None,
        robust: bool,
        floor: float,
        reference_rank: int | None = None,
    ) -> None:
        self._columns = slice(MARGIN, MARGIN + samples)
        self._interval = max(samples // _SAMPLES_PER_LINE, 1) if memory_lines else 1
        self._fading = 1 - min(self._interval / memory_lines, 0.5) if memory_lines else 1.0
        self._robust, self._floor, self._reference_rank = robust, floor, reference_rank
        self._origin = np.zeros(dimensions)
        self._weight, self._sum, self._products = 0.0, np.zeros(dimensions), np.zeros((dimensions, dimensions))
        self._lines = self._fitted_lines = 0
        self._first_pixels: list[Doubles] = []
        self._frozen = False
        self.version = 0
        self.mean, self.covariance, self.whitener = np.zeros(dimensions), np.eye(dimensions), np.eye(dimensions)

    def learn(self, rows: Floats) -> None:
        """Take padded rows: one for each dimension, then the mask."""
        starting = self._robust and self._lines < _STARTING_REFITS[-1]
        if self._lines == _SETTLED_LINES and self._interval > 4:
            self._interval, self._fading = 2 * self._interval, self._fading**2
        if (self._lines + 1) % self._interval and self._lines and not starting:
            self._lines += 1
            return
        present = rows[-1, self._columns]
        if self._frozen or not present.any():
            return
        self._lines += 1
        line = rows[:-1, self._columns]
        values = (line if present.all() else line[:, present > 0]).astype(np.float64)
        if self._lines == 1:
            self._origin = values.mean(axis=1)
        values -= self._origin[:, None]
        if starting:
            self._first_pixels.append(values[:, self._lines % self._interval :: self._interval])
            if self._lines in _STARTING_REFITS:
                self._start_from(np.concatenate(self._first_pixels, axis=1))
            return
        self._first_pixels = []
        self.discount(self._fading)
        self._add(values, self._weights(values) if self._robust and self.version else None)
        if self._lines - self._fitted_lines >= min(self._fitted_lines // 4, _LONGEST_REFIT_LINES):
            self._refit()

    def discount(self, share: float) -> None:
        """Count the lines so far for less, because they are about to be seen again."""
        self._weight, self._sum, self._products = share * self._weight, share * self._sum, share * self._products

    def freeze(self) -> None:
        if self._weight:
            self._refit()
        self._frozen = True

    def _add(self, values: Doubles, weights: Doubles | None) -> None:
        weighted = values if weights is None else values * weights
        self._weight += values.shape[1] if weights is None else float(weights.sum())
        self._sum += weighted.sum(axis=1)
        self._products += weighted @ values.T

    def _start_from(self, values: Doubles) -> None:
        """With no fit yet to judge pixels by, begin from the most ordinary, lest a large change hide inside the fit."""
        dimensions, count = values.shape
        weights = None
        for turn in range(3 if count > 8 * dimensions else 1):
            if turn:
                weights = self._weights(values)
            elif count > 8 * dimensions:
                paired = 2 * (self._reference_rank or 0) == dimensions
                signs = (
                    np.concatenate([values, values[dimensions // 2 :] - values[: dimensions // 2]])
                    if paired
                    else values
                )
                offsets = np.abs(signs - np.median(signs, axis=1, keepdims=True))
                oddness = np.max(offsets / (np.median(offsets, axis=1, keepdims=True) + 1e-30), axis=0)
                weights = (oddness <= np.quantile(oddness, _ORDINARY_SHARE)).astype(np.float64)
            self.discount(0)
            self._add(values, weights)
            self._refit()

    def _weights(self, values: Doubles) -> Doubles:
        centred = values - (self.mean - self._origin)[:, None]
        squares = np.square(self.whitener @ centred)
        distances = squares.sum(axis=0)
        if rank := self._reference_rank:
            in_test = np.square(self._test_whitener @ centred[rank:]).sum(axis=0)
            distances /= np.maximum(np.minimum(squares[:rank].sum(axis=0), in_test) / (2 * rank), 1)
        median = np.partition(distances, len(distances) // 2)[len(distances) // 2]
        limit = max(_OUTLIER_DISTANCE_PER_DIMENSION * len(values), _OUTLIER_OVER_MEDIAN * median)
        return np.asarray((limit / np.maximum(distances, limit)) ** 3)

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
                if rank := self._reference_rank:
                    self._test_whitener = whitener_of(self.covariance[rank:, rank:])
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
        matrix = np.asarray(np.linalg.solve(covariance[x, x], covariance[x, y]).T, np.float64)
    else:
        matrix = matrix_power(covariance[y, y], 0.5) @ matrix_power(covariance[x, x], -0.5)
    to_error = np.hstack([-matrix, np.eye(len(matrix))])
    error = to_error @ covariance @ to_error.T
    return matrix, (error + error.T) / 2 + 1e-12 * np.diag(np.diag(covariance[y, y]))
