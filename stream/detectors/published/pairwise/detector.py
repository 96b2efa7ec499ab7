"""The path of a line through any pairwise method. A method only says how moments become a `Model`."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.base import Published, scene_moments
from stream.detectors.published.pairwise.comparison import Comparison, Model, Run, runs_of
from stream.detectors.published.pairwise.entries import gather
from stream.detectors.published.preparation.preparation import Preparation
from stream.detectors.published.search.costs import write_scores
from stream.detectors.published.search.trials import Trials, trials_of
from stream.detectors.published.search.window import Search, Searches, reach_of
from stream.kernels.rings import zeros
from stream.settings import Settings
from stream.statistics.moments import RunningMoments


class _Layout(NamedTuple):
    runs: list[Run]
    whole_pixel_runs: list[Run]
    trials: Trials


class Pairwise(Published):
    """A `spectral` method works band by band, after the predictor if there is one, and can drop bands outright.

    If the score `counts_dimensions`, each adding 1 on average, a band that is left out adds that 1 all the same.
    """

    spectral: ClassVar[bool] = False
    counts_dimensions: ClassVar[bool] = True
    learns: ClassVar[bool] = True

    @staticmethod
    def look_ahead_for(settings: Settings) -> int:
        return reach_of(settings)

    @classmethod
    def surveys_for(cls, settings: Settings) -> int:
        return 1 + bool(cls.learns and settings.noise_whitening) + settings.lcra_reestimate

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.settings, self.pair = context.settings, context.pair
        compensates = self.spectral and self.settings.predictor is not None
        self.preparation = Preparation(context, compensates, drops_bands=self.spectral)
        dimensions, surveys = self.pair.reference_rank + self.pair.test_rank, self.surveys_for(self.settings)
        # Re-estimation needs the first model whole, so its surveys are the last.
        waits = [bool(self.settings.noise_whitening), *range(surveys - self.settings.lcra_reestimate, surveys)]
        self.rounds = [
            Comparison(self.preparation, scene_moments(context, dimensions, earlier), self.fit, self.look_ahead)
            for earlier in waits
        ]
        self._searches = Searches(context, self._lay_out)
        self._paired = zeros(2, *self.pair[0].shape)

    @abstractmethod
    def fit(self, moments: RunningMoments) -> Model:
        """The moments are those of (reference, test)."""

    def finish(self, scores: Floats) -> None:
        """Turn costs into scores, in place and without changing their order."""

    def score(self, step: int, out: Floats) -> None:
        self.preparation.advance(step)
        if self.learns:
            self.rounds[0].moments.learn(self.preparation.pair[step])
        line, layouts, last = step - self.look_ahead, self._searches.current(), self.rounds[-1]
        for earlier, later in zip(self.rounds, self.rounds[1:], strict=False):
            later.moments.learn(self._best_pairs(earlier, line, layouts))
        last.enter(line)
        for direction, layout in enumerate(layouts):
            last.search(direction, layout.runs)
            if self.settings.glrt:
                last.search_cells(direction, layout.trials, self.settings.glrt_exact)
            if self.settings.lcra_fit:
                last.fit_parabolas(direction)
        write_scores(last.best, len(layouts), 0, out)
        if self.settings.band_selection and self.counts_dimensions:
            out += self.preparation.dark_counts[line]
        self.finish(out)

    def _lay_out(self, search: Search) -> _Layout:
        glrt = bool(self.settings.glrt)
        shifts = np.zeros((1, 2)) if glrt else search.shifts
        return _Layout(runs_of(shifts), runs_of(np.unique(search.shifts.round(), axis=0)), trials_of(search, glrt))

    def _best_pairs(self, comparison: Comparison, line: int, layouts: list[_Layout]) -> Floats:
        """A pair entry that holds, at each pixel, the two that gave its score."""
        comparison.enter(line)
        pair, costs = self.preparation.pair, []
        for direction, layout in enumerate(layouts):
            costs.append(comparison.search(direction, layout.whole_pixel_runs))
            gather(pair.data, line, comparison.best[direction], 0, 0, self._paired[direction])
            held = pair.reference_rows if direction else pair.test_rows
            self._paired[direction][held] = pair[line][held]
            self._paired[direction][-1] = costs[-1] < np.inf
        return np.asarray(np.where(costs[0] >= costs[-1], self._paired[0], self._paired[1]))
