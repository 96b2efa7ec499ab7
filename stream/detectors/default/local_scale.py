"""The local model of both passes at one scale. `local_kernels` defines the terms."""

import numpy as np

from stream.alerts.tail import Tail, TailShape
from stream.alignment.misregistration import Misregistration
from stream.detectors.base import Context
from stream.detectors.default import local_kernels as kernels
from stream.detectors.default.shift_search import make_scratch, plan_search, search_lines
from stream.detectors.moments import whitener_of
from stream.kernels.lanes import LANES
from stream.rings import MARGIN, PairRing, Ring, row_width, zeros
from stream.spectra.band_selection import BandSelection

# Shares of the flight's covariance, and of a component's noise variance, that keep local covariances invertible.
_LOADING = 0.003
NOISE_FLOOR = 0.01
_SEARCHED_SHARE = 0.004
LOCAL_TAIL = TailShape(usual_steepness=4.0, change_over_median=(7, 14), least_median=0.5)


class LocalScale:
    """Scores of a step are in `scores` once the pair ring is `look_ahead` steps further on."""

    def __init__(
        self,
        context: Context,
        pair: PairRing,
        selection: BandSelection | None,
        pixel_size: int,
        reach: tuple[int, int, int],
    ) -> None:
        self._context, self._pair, self._selection = context, pair, selection
        self._pixel_size, self._reach = pixel_size, reach
        self._rank = rank = pair.test_rank
        before, after, aside = reach
        self.look_ahead = kernels.SURROUND + 2 + 2 * after
        self._window = 4 * ((before + after + 2) * (2 * aside + 2) - 4)
        width = row_width(pair.samples)
        cells = (width - 2 * MARGIN) // 2
        entries = rank * (2 * rank + 1) + rank * (rank + 1) // 2 + 1
        self._moments = context.new_moments(2 * rank, pair.samples, floor=NOISE_FLOOR, reference_rank=rank)
        self._contrast = Ring(2 * (before + after + 3) + 4, 2 * rank + 1, width)
        self._features = Ring(2 * after + 4, 2, 3 * rank + 1, cells + 2 * MARGIN)
        patch_width = cells + 2 * MARGIN
        self._patches = Ring(before + after + 2, entries, patch_width)
        self._columns = zeros(2, patch_width)
        self._line_scratch = zeros(4, width)
        self._factors = zeros(cells // LANES, entries, LANES)
        self._vectors = zeros(3 * rank, LANES)
        self._scratch = make_scratch(entries, rank)
        self._version = -1
        self._planned_for: Misregistration | None = None
        self._searches = context.settings.lcra != 0 or context.settings.glrt is not False
        self.scores = Ring(16, width)
        self.scores.data[:] = np.nan
        self.tail = Tail(pair.samples, LOCAL_TAIL)

    def advance(self, step: int, thorough: bool) -> None:
        line = step - kernels.SURROUND
        contrast = self._contrast[line]
        kernels.take_contrast(self._pair.data, line, self._line_scratch, contrast)
        self._moments.learn(contrast)
        if self._version != self._moments.version:
            self._adopt_moments(line)
        if self._selection and thorough:
            self._selection.apply(self._pair[line], contrast)
        self._add_features(line)
        if line % 2 == 0:
            self._score_cells(line // 2 - 1 - self._reach[1], thorough)

    def _add_features(self, line: int) -> None:
        kernels.take_features(self._contrast[line], self._whitener, self._features[line])
        if line % 2 == 0:
            kernels.sum_patches(self._features[line - 1], self._features[line], self._patches[line // 2])

    def _adopt_moments(self, line: int) -> None:
        """Restate the lines that are still in a window, so that every window sums features of one kind."""
        self._version, rank, covariance = self._moments.version, self._rank, self._moments.covariance
        self._whitener = np.zeros((3 * rank, 2 * rank), np.float32)
        self._whitener[: 2 * rank] = self._moments.whitener
        self._whitener[2 * rank :, rank:] = whitener_of(covariance[rank:, rank:])
        for earlier in range((line - 2 * self._patches.depth) | 1, line):
            self._add_features(earlier)

    def _score_cells(self, cell_row: int, thorough: bool) -> None:
        first, second = 2 * cell_row, 2 * cell_row + 1
        kernels.sum_windows(self._patches.data, cell_row, self._reach[2], self._columns, self._factors)
        features, rows = (self._features[first], self._features[second]), (self.scores[first], self.scores[second])
        loading = _LOADING
        if not self._context.settings.local_model:
            self._factors[:, :-1], loading = 0, 1.0
        kernels.score_cells(self._factors, features, loading, self._window, self._vectors, rows)
        if self._searches and thorough and self.tail.fit:
            self._search(first, self.tail.fit.score_at(_SEARCHED_SHARE))
        for row in rows:
            self.tail.learn(row)

    def _search(self, line: int, gate: float) -> None:
        if self._planned_for is not self._context.misregistration:
            self._planned_for = error = self._context.misregistration
            self._plan = plan_search(self._context.settings, error, self._pixel_size, 1 + 2 * self._reach[1])
        scores = self.scores.data
        search_lines(self._contrast.data, line, self._whitener, self._factors, self._plan, self._scratch, gate, scores)
