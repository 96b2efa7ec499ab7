"""The combined vector detectors (Resta 2012, section 5.1): a test pixel against the reference's ground around it."""

from typing import Protocol

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.base import BAND_SELECTION, GLRT, LCRA, LEAST_DISTANCE, Published, scene_moments
from stream.detectors.published.factors import factorise_tiles
from stream.detectors.published.local.windows import NO_GUARD, LeastCosts, LocalCovariances, LocalMeans, radii_of
from stream.detectors.published.preparation.compensation import Compensation
from stream.detectors.published.preparation.preparation import Preparation
from stream.detectors.published.search.trials import Rows, trials_of
from stream.detectors.published.search.window import Searches
from stream.kernels.lanes import LANES
from stream.kernels.rings import zeros
from stream.settings import Settings

_MEANS_DEPTH = 18


class Covariances(Protocol):
    def factors_at(self, line: int) -> Floats: ...


class LocalCombinedVector(Published):
    """CV-ACD-L: (y - m)' C^-1 (y - m), with m and C from two windows of the compensated reference.

    C is centred on its own window's mean. LCRA moves both windows. The symmetric form also scores the reference's pixel
    against the test's windows, which is what shows a departure.
    """

    options = LCRA | GLRT | BAND_SELECTION | {"rank", "predictor", "mean_window", "covariance_window"}
    one_sided = needs_noise_units = True
    least_threshold = LEAST_DISTANCE

    @staticmethod
    def look_ahead_for(settings: Settings) -> int:
        mean_radius, covariance_radius = radii_of(settings)
        between = bool(settings.glrt) or settings.lcra_subpixel > 1
        return max(mean_radius + between, covariance_radius, settings.lcra or 0) + (settings.lcra or 0)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, rank = context.settings, context.pair.test_rank
        self._preparation = Preparation(context, compensates=True)
        self._mean_radius, self._radius = radii_of(settings)[0], settings.lcra or 0
        reference, test = (Rows(self._preparation.selected.data, first, rank) for first in (0, rank))
        directions = [(test, reference), (reference, test)][: 1 + bool(settings.symmetric)]
        self._directions = [
            (scored, LocalMeans(ground, self._mean_radius, NO_GUARD, _MEANS_DEPTH), self._covariances(context, ground))
            for scored, ground in directions
        ]
        self._searches = Searches(context, lambda search: trials_of(search, bool(settings.glrt), factor_moves=True))
        self._costs = LeastCosts(context, 2 * self._radius + 1)

    def _covariances(self, context: Context, ground: Rows) -> Covariances:
        return LocalCovariances(ground, radii_of(context.settings)[1], NO_GUARD)

    def score(self, step: int, out: Floats) -> None:
        self._preparation.advance(step)
        line = step - self.look_ahead + self._radius
        for direction, trials in enumerate(self._searches.current()):
            scored, means, covariances = self._directions[direction]
            means.advance(step - self._mean_radius)
            self._costs.lower(direction, scored, means.rows, line, covariances.factors_at(line), trials)
        self._costs.conclude(step - self.look_ahead, out)


class SemiLocalCombinedVector(LocalCombinedVector):
    """CV-ACD-SL: (y - m)' C^-1 (y - m), with m the reference's local mean and C its scene-wide moment about m."""

    options = LocalCombinedVector.options - {"covariance_window"}

    def _covariances(self, context: Context, ground: Rows) -> Covariances:
        compensation = self._preparation.compensation if ground.first == 0 else None
        return _SceneCovariance(context, ground._replace(lines=context.pair.data), compensation)


class _SceneCovariance:
    """Learnt before compensation and carried through it, so that a first pass does not depend on an unsettled one."""

    def __init__(self, context: Context, ground: Rows, compensation: Compensation | None) -> None:
        self._pair, self._compensation = context.pair, compensation
        self._rows = slice(ground.first, ground.first + ground.size)
        self._means = LocalMeans(ground, radii_of(context.settings)[0], NO_GUARD, 1)
        self._moments = scene_moments(context, ground.size)
        self._factors = zeros(1, ground.size * (ground.size + 1) // 2, LANES)
        self._versions = (-1, -1)

    def factors_at(self, line: int) -> Floats:
        detail = self._means.advance(line)
        detail[:-1] -= self._pair[line][self._rows]
        self._moments.learn(detail)
        versions = self._moments.version, self._compensation.version if self._compensation else 0
        if self._versions != versions:
            self._versions, mean = versions, self._moments.mean
            moment = self._moments.covariance + np.outer(mean, mean)
            if self._compensation:
                moment = self._compensation.matrix @ moment @ self._compensation.matrix.T
            self._factors[0] = moment[np.tril_indices(len(mean))][:, None]
            factorise_tiles(self._factors, len(mean), np.full(LANES, np.inf, np.float32))
        return self._factors
