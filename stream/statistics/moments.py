"""The running mean and covariance of both passes, and the predictors of one pass from the other that follow."""

from typing import Literal

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.whitening import whiten
from stream.statistics.moment_kernels import count_present, fit_moments, gather, measure_distances, weigh

_SAMPLES_PER_LINE = 100
_SETTLED_LINES = 128
_LONGEST_REFIT_LINES = 128
_STARTING_REFITS, _COLD_REFITS = (1, 4, 16), (1, 4)
_ORDINARY_SHARE = 0.7
_OUTLIER_DISTANCE_PER_DIMENSION = 4.0
_OUTLIER_OVER_MEDIAN = 4.0


class RunningMoments:
    """`mean`, `covariance` (divided by N) and `whitener` change only at a refit, which raises `version`.

    With `memory_lines`, old lines fade and a wide swath gives only every few lines. With `robust`, a pixel far outside
    the present fit counts for next to nothing, unless much of its line is as far: a changed object stays out, and new
    light comes in. If the first `reference_rank` dimensions are the reference and the rest the test, a pixel that is
    odd in both is new ground and comes in too. `floor` is a variance added to every dimension.

    Lines wait for the first fits of one that `starts_cold`, so it makes few, each from more of a line.
    """

    def __init__(
        self,
        dimensions: int,
        samples: int,
        memory_lines: int | None,
        robust: bool,
        floor: float,
        reference_rank: int | None = None,
        starts_cold: bool = False,
    ) -> None:
        self._samples = samples
        self._interval = max(samples // _SAMPLES_PER_LINE, 1) if memory_lines else 1
        self._fading = 1 - min(self._interval / memory_lines, 0.5) if memory_lines else 1.0
        self._robust, self._floor, self._reference_rank = robust, floor, reference_rank
        self._origin = np.zeros(dimensions)
        self._weight, self._sum, self._products = 0.0, np.zeros(dimensions), np.zeros((dimensions, dimensions))
        self._lines = self._fitted_lines = 0
        self._starting_refits = _COLD_REFITS if starts_cold else _STARTING_REFITS
        self._starting_stride = max(self._interval // 2, 1) if starts_cold else self._interval
        self._refit_growth = 1.0 if starts_cold else 0.25
        self._every_line_until = self._starting_refits[-1] if robust else 1
        self._first_pixels: list[Doubles] = []
        self._frozen = False
        self.version = 0
        self.mean, self.covariance, self.whitener = np.zeros(dimensions), np.eye(dimensions), np.eye(dimensions)
        self.test_whitener = np.eye(dimensions - (reference_rank or 0))

    def skips_line(self) -> bool:
        """Whether the next line is one that is not learnt from. If so, it has now been counted."""
        if self._lines < self._every_line_until or (self._lines + 1) % self._interval == 0:
            return False
        self._lines += 1
        return True

    def learn(self, rows: Floats) -> None:
        """Take padded rows: one for each dimension, then the mask."""
        if self.skips_line():
            return
        starting = self._robust and self._lines < self._starting_refits[-1]
        if self._frozen or not (count := count_present(rows)):
            return
        self._lines += 1
        values = np.empty((len(self._origin), count))
        gather(rows, self._samples, self._origin, values)
        if self._lines == 1:
            self._origin = values.mean(axis=1)
            values -= self._origin[:, None]
        if starting:
            self._first_pixels.append(values[:, self._lines % self._starting_stride :: self._starting_stride])
            if self._lines in self._starting_refits:
                self._start_from(np.ascontiguousarray(np.concatenate(self._first_pixels, axis=1)))
            return
        self._first_pixels = []
        self.discount(self._fading)
        self._add(values, self._weighted(values) if self._robust and self.version else None)
        if self._lines - self._fitted_lines >= min(int(self._refit_growth * self._fitted_lines), _LONGEST_REFIT_LINES):
            self._refit()
        if self._lines <= _SETTLED_LINES < self._lines + self._interval and self._interval > 4:
            self._interval, self._fading = 2 * self._interval, self._fading**2

    def discount(self, share: float) -> None:
        """Count the lines so far for less, because they are about to be seen again."""
        self._weight, self._sum, self._products = share * self._weight, share * self._sum, share * self._products

    def freeze(self) -> None:
        if self._weight:
            self._refit()
        self._frozen = True

    def _add(self, values: Doubles, weighted: Doubles | None) -> None:
        """`weighted` is as `weigh` fills it."""
        sums = (values if weighted is None else weighted).sum(axis=1)
        self._weight += values.shape[1] if weighted is None else float(sums[-1])
        self._sum += sums[: len(values)]
        self._products += (values if weighted is None else weighted[:-1]) @ values.T

    def _start_from(self, values: Doubles) -> None:
        """With no fit yet to judge pixels by, begin from the most ordinary, lest a large change hide inside the fit."""
        dimensions, count = values.shape
        has_choice = count > 8 * dimensions
        for turn in range(3 if has_choice else 1):
            self.discount(0)
            if turn:
                self._add(values, self._weighted(values))
            else:
                self._add(self._most_ordinary(values) if has_choice else values, None)
            self._refit()

    def _most_ordinary(self, values: Doubles) -> Doubles:
        half = len(values) // 2
        paired = 2 * (self._reference_rank or 0) == len(values)
        signs = np.concatenate([values, values[half:] - values[:half]] if paired else [values], dtype=np.float32)
        offsets = np.abs(signs - _medians(signs))
        with np.errstate(over="ignore"):
            oddness = np.max(offsets / (_medians(offsets) + 1e-30), axis=0)
        return values[:, oddness <= np.sort(oddness)[int(_ORDINARY_SHARE * (len(oddness) - 1))]]

    def _weighted(self, values: Doubles) -> Doubles:
        dimensions, count = values.shape
        distances, weighted = np.empty((3, count)), np.empty((dimensions + 1, count))
        measure_distances(self._whiteners @ values, self._white_mean, dimensions, self._reference_rank or 0, distances)
        median = np.partition(distances[0], count // 2)[count // 2]
        limit = max(_OUTLIER_DISTANCE_PER_DIMENSION * dimensions, _OUTLIER_OVER_MEDIAN * median)
        weigh(values, distances[0], limit, weighted)
        return weighted

    def _refit(self) -> None:
        self._fitted_lines = self._lines
        self.version += 1
        dimensions, rank = len(self._sum), self._reference_rank or 0
        self.covariance = np.empty((dimensions, dimensions))
        self._whiteners = np.zeros((2 * dimensions - (rank or dimensions), dimensions))
        sums = self._weight, self._sum, self._products
        offset = fit_moments(sums, self._origin, self._floor, self.covariance, self._whiteners)
        self.mean, self._white_mean = self._origin + offset, self._whiteners @ offset
        self.whitener = self._whiteners[:dimensions]
        if rank:
            self.test_whitener = self._whiteners[dimensions:, rank:]


def _medians(rows: Floats) -> Floats:
    """As a column. NumPy's vectorised sort is several times quicker than its median."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return np.asarray((ordered[:, (count - 1) // 2, None] + ordered[:, count // 2, None]) / 2)


def whitener_of(covariance: Doubles) -> Doubles:
    """The lower triangular W with W @ covariance @ W.T = I."""
    whitener = np.empty(covariance.shape)
    if not whiten(np.array(covariance, np.float64, order="C"), whitener):
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return whitener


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
