"""Detectors that look for no change: an unusual pixel, or a known spectrum (Lugo 2010, sections 3.1 and 4.3)."""

from abc import abstractmethod

import numpy as np

from stream.arrays import Doubles, Floats
from stream.detectors.base import Context
from stream.detectors.published.base import Published, scene_moments
from stream.detectors.published.search.costs import HIGHEST_COST
from stream.errors import SwathwatchError
from stream.kernels.products import multiply
from stream.kernels.rings import zeros
from stream.statistics.moments import predictor


class _Filters(Published):
    """Applies a matrix to each pixel less the scene's mean. The pixel is the test's, or both passes if `stacked`."""

    stacked = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.context, pair = context, context.pair
        self._first = 0 if self.stacked else pair.reference_rank
        self._centred = zeros(*pair[0][self._first : -1].shape)
        self.moments = scene_moments(context, len(self._centred))
        self._version = -1

    @abstractmethod
    def fit(self) -> Doubles: ...

    @abstractmethod
    def combine(self, outputs: Floats) -> Floats: ...

    def score(self, step: int, out: Floats) -> None:
        rows = self.context.pair[step][self._first :]
        self.moments.learn(rows)
        if self._version != self.moments.version:
            self._version, self._centre = self.moments.version, self.moments.mean[:, None].astype(np.float32)
            self._matrix = np.ascontiguousarray(self.fit(), np.float32)
            self._outputs = zeros(len(self._matrix), len(out))
        multiply(self._matrix, np.subtract(rows[:-1], self._centre, out=self._centred), self._outputs)
        out[:] = np.where(rows[-1] > 0, np.minimum(self.combine(self._outputs), HIGHEST_COST), np.nan)


class Rx(_Filters):
    """(y - m)' C^-1 (y - m), on the test alone."""

    options = frozenset({"rank"})
    unequal_bands = True

    def fit(self) -> Doubles:
        return self.moments.whitener

    def combine(self, outputs: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", outputs, outputs))


class MatchedFilter(_Filters):
    """(t - m)' C^-1 (y - m) / (t - m)' C^-1 (t - m): 0 at the mean and 1 at the target t. The best target counts.

    A target's filter leaves out the bands that its spectrum does not cover.
    """

    unequal_bands = needs_targets = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if not np.isfinite(context.targets).any():
            raise SwathwatchError(f"--detector {context.settings.detector}: no target covers a usable band")

    def contrast(self, target: Doubles) -> Doubles:
        return target - self.moments.mean

    def fit(self) -> Doubles:
        filters = []
        for target in self.context.targets[np.isfinite(self.context.targets).any(axis=1)]:
            contrast = self.contrast(target)
            known, weights = np.isfinite(contrast), np.zeros(len(contrast))
            weights[known] = np.linalg.solve(self.moments.covariance[np.ix_(known, known)], contrast[known])
            filters.append(weights / max(float(weights[known] @ contrast[known]), 1e-12))
        return np.array(filters)

    def combine(self, outputs: Floats) -> Floats:
        return np.asarray(outputs.max(axis=0))


class StackedMatchedFilter(MatchedFilter):
    """The matched filter on both dates' bands as one spectrum, for a target that is there on both.

    Covariance equalisation gives the target's spectrum in the reference's light.
    """

    stacked, unequal_bands = True, False

    def contrast(self, target: Doubles) -> Doubles:
        now = target - self.moments.mean[len(target) :]
        known = np.isfinite(now)
        both, before = np.tile(known, 2), now.copy()
        matrix = predictor(self.moments.covariance[np.ix_(both, both)], int(known.sum()), "ce")[0]
        before[known] = np.linalg.solve(matrix, now[known])
        return np.concatenate([before, now])
