"""Chronochrome and covariance equalisation with local statistics of their error (Lugo 2010, section 6.1.3)."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.base import BAND_SELECTION, GLRT, LCRA, LEAST_DISTANCE, Published
from stream.detectors.published.local.windows import LeastCosts, LocalCovariances, LocalMeans, radii_of
from stream.detectors.published.preparation.preparation import Preparation
from stream.detectors.published.search.trials import Rows, trials_of
from stream.detectors.published.search.window import Searches, reach_of
from stream.kernels.rings import Ring
from stream.settings import Settings


class LocalError(Published):
    """(e - m)' C^-1 (e - m), where e is the test less its prediction, and m and C are those of e around the pixel.

    Both windows leave out the guard. LCRA shifts the prediction and keeps the pixel's own m and C.
    """

    options = LCRA | GLRT | BAND_SELECTION | {"rank", "mean_window", "covariance_window", "guard_window"}
    needs_noise_units = True
    least_threshold = LEAST_DISTANCE

    @staticmethod
    def look_ahead_for(settings: Settings) -> int:
        return max(*radii_of(settings), reach_of(settings))

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, pair = context.settings, context.pair
        rank, width, guard = pair.test_rank, pair.data.shape[-1], (settings.guard_window or 1) // 2
        self._preparation = Preparation(context, compensates=True)
        self._errors, self._centred = Ring(pair.depth, rank + 1, width), Ring(1, rank + 1, width)
        mean_radius, covariance_radius = radii_of(settings)
        self._means = LocalMeans(Rows(self._errors.data, 0, rank), mean_radius, guard, 1)
        self._covariances = LocalCovariances(Rows(self._errors.data, 0, rank), covariance_radius, guard)
        self._searches = Searches(context, lambda search: trials_of(search, bool(settings.glrt)))
        self._costs = LeastCosts(context, 1)

    def score(self, step: int, out: Floats) -> None:
        self._preparation.advance(step)
        pair, selected, line = self._preparation.pair, self._preparation.selected, step - self.look_ahead
        np.subtract(pair[step][pair.test_rows], pair[step][pair.reference_rows], out=self._errors[step][:-1])
        self._errors[step][-1] = pair[step][-1]
        means, factors = self._means.advance(line), self._covariances.factors_at(line)
        centred, rank = self._centred[line], pair.test_rank
        centred[-1] = means[-1]
        for direction, trials in enumerate(self._searches.current()):
            if direction == 0:
                np.subtract(selected[line][pair.test_rows], means[:-1], out=centred[:-1])
            else:
                np.add(selected[line][pair.reference_rows], means[:-1], out=centred[:-1])
            compared = Rows(selected.data, direction * rank, rank)
            self._costs.lower(direction, Rows(self._centred.data, 0, rank), compared, line, factors, trials)
        self._costs.conclude(line, out)
