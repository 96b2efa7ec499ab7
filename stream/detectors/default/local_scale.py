"""The local model of both passes at one scale. `local_kernels` defines the terms."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.default.local_kernels import (
    SURROUND,
    is_blank,
    score_cells,
    sum_patches,
    sum_windows,
    take_contrast,
    take_features,
)
from stream.detectors.default.shift_search import Scratch, Search, make_scratch, plan_search, search_lines
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES
from stream.kernels.rings import MARGIN, PairRing, Ring, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.spectra.band_selection import NEVER_DARK, BandSelection, Darkness, drop_dark_channels
from stream.statistics.tail import Tail, TailShape
from stream.tuning import tuned

_LOADING = tuned("local.loading", 0.003, "share of the flight's covariance", "Keeps local covariances invertible.")
NOISE_FLOOR = tuned("local.noise_floor", 0.01, "noise variances", "Keeps the flight's covariance invertible.")
_SEARCHED_SHARE = tuned("local.searched_share", 0.004, "share of pixels", "Lower scores never come near a threshold.")
_MOST_COMPONENTS = tuned("local.components", 6, "components", "A window of 130 pixels supports no larger covariance.")
LOCAL_TAIL = TailShape(usual_steepness=4.0, change_over_median=(7, 14), least_median=0.5, usual_anchor=2.0)


class LocalModel(NamedTuple):
    """`contrast`, `features`, `patches` and `scores` are rings. `whitener` leads from the first to the second.

    `reach` is the patches before, after and beside the guard. Without `is_local` the flight's covariance serves.
    """

    pair: Floats
    contrast: Floats
    whitener: Floats
    features: Floats
    patches: Floats
    factors: Floats
    scores: Floats
    reach: tuple[int, int, int]
    is_local: bool
    line_scratch: Floats
    column_scratch: Floats
    vector_scratch: Floats
    search_scratch: Scratch


LocalWork = Bound[tuple[LocalModel, Darkness, Search]]


def local_rank(context: Context) -> int:
    return min(context.pair.test_rank, _MOST_COMPONENTS)


def look_ahead_of(reach: tuple[int, int, int]) -> int:
    return SURROUND + 2 + 2 * reach[1]


@lean_kernel
def _advance(work: LocalWork, gate: float, step: int) -> None:
    """Take in a step of the pair ring. Every other one completes the windows of two lines, which are then scored.

    Scores above `gate` are searched for a leftover shift.
    """
    model, darkness, search = contents(work)
    line, features, scores, (before, after, aside) = step - SURROUND, model.features, model.scores, model.reach
    contrast, depth = model.contrast[line % len(model.contrast)], len(features)
    take_contrast(model.pair, line, model.line_scratch, contrast)
    drop_dark_channels(model.pair[line % len(model.pair)], darkness, contrast)
    take_features(contrast, model.whitener, features[line % depth])
    if line % 2 == 0:
        first = line - 2 - 2 * after
        sum_patches(features[(line - 1) % depth], features[line % depth], model.patches, line // 2)
        lines = features[first % depth], features[(first + 1) % depth]
        rows = scores[first % len(scores)], scores[(first + 1) % len(scores)]
        if is_blank(lines[0]) and is_blank(lines[1]):
            rows[0][:] = rows[1][:] = np.nan
        else:
            sum_windows(model.patches, first // 2, aside, model.column_scratch, model.factors)
            if not model.is_local:
                model.factors[:, :-1] = 0
            window = 4 * ((before + after + 2) * (2 * aside + 2) - 4)
            score_cells(model.factors, lines, _LOADING if model.is_local else 1.0, window, model.vector_scratch, rows)
        if gate < np.inf:
            search_lines(
                model.contrast, first, model.whitener, model.factors, search, model.search_scratch, gate, scores
            )


@lean_kernel
def _restate(contrast: Floats, whitener: Floats, features: Floats, patches: Floats, line: int) -> None:
    """Whiten anew the lines before `line` that are still in a window, so that it sums features of one kind."""
    for earlier in range((line - 2 * patches.shape[1]) | 1, line):
        take_features(contrast[earlier % len(contrast)], whitener, features[earlier % len(features)])
        if earlier % 2 == 0:
            sum_patches(
                features[(earlier - 1) % len(features)], features[earlier % len(features)], patches, earlier // 2
            )


class LocalScale:
    """Models the leading `rank` components. A step's scores are in `scores` once the ring is `look_ahead` further."""

    def __init__(
        self,
        context: Context,
        pair: PairRing,
        rank: int,
        selection: BandSelection | None,
        pixel_size: int,
        reach: tuple[int, int, int],
    ) -> None:
        self._context, self._rank, self._selection = context, rank, selection
        self._pixel_size = pixel_size
        before, after, _ = reach
        self.look_ahead = look_ahead_of(reach)
        width = row_width(pair.samples)
        cells = (width - 2 * MARGIN) // 2
        entries = rank * (2 * rank + 1) + rank * (rank + 1) // 2 + 1
        self._moments = context.new_moments(2 * rank, pair.samples, floor=NOISE_FLOOR, reference_rank=rank)
        self.scores = Ring(16, width)
        self.scores.data[:] = np.nan
        self._model = LocalModel(
            pair=pair.data,
            contrast=zeros(2 * (before + after + 3) + 4, 2 * rank + 1, width),
            whitener=zeros(3 * rank, 2 * rank),
            features=zeros(2 * after + 4, 2, 3 * rank + 1, cells + 2 * MARGIN),
            patches=zeros(entries, before + after + 2, cells + 2 * MARGIN),
            factors=zeros(cells // LANES, entries, LANES),
            scores=self.scores.data,
            reach=reach,
            is_local=context.settings.local_model,
            line_scratch=zeros(4, width),
            column_scratch=zeros(2, cells + 2 * MARGIN),
            vector_scratch=zeros(3 * rank, LANES),
            search_scratch=make_scratch(entries, rank),
        )
        self._version, self.likeness = -1, 0.0
        self._plan_search()
        self._searches = context.settings.lcra != 0 or context.settings.glrt is not False
        self.tail = Tail(pair.samples, LOCAL_TAIL, context.starts_cold)
        self._plain: LocalWork = Bound((self._model, NEVER_DARK, self._thorough.value[2]))
        self._stage = Stage(_advance)

    @property
    def model(self) -> LocalModel:
        return self._model

    def advance(self, step: int, thorough: bool) -> None:
        if not self._moments.skips_line():
            self._learn(step - SURROUND)
        work, gate = self._thorough_work(step) if thorough else (self._plain, np.inf)
        self._stage.run(work, gate, step)
        if step % 2 == 0:
            self.tail.learn(self.scores[step - self.look_ahead])
            self.tail.learn(self.scores[step - self.look_ahead + 1])

    def _thorough_work(self, step: int) -> tuple[LocalWork, float]:
        if self._planned_for is not self._context.misregistration:
            self._plan_search()
        if self._selection:
            self._selection.follow_noise()
        fit = self.tail.fit
        return self._thorough, fit.score_at(_SEARCHED_SHARE) if fit and self._searches and step % 2 == 0 else np.inf

    def _learn(self, line: int) -> None:
        model, moments, rank = self._model, self._moments, self._rank
        contrast = model.contrast[line % len(model.contrast)]
        take_contrast(model.pair, line, model.line_scratch, contrast)
        moments.learn(contrast)
        if self._version != moments.version:
            self._version = moments.version
            model.whitener[: 2 * rank], model.whitener[2 * rank :, rank:] = moments.whitener, moments.test_whitener
            spreads, leading = np.sqrt(np.diag(moments.covariance)), min(rank, 4)
            correlations = np.diag(moments.covariance, rank) / (spreads[:rank] * spreads[rank:])
            self.likeness = float(correlations[:leading].mean()) if moments.version else 0.0
            _restate(model.contrast, model.whitener, model.features, model.patches, line)

    def _plan_search(self) -> None:
        self._planned_for = error = self._context.misregistration
        search = plan_search(self._context.settings, error, self._pixel_size, 1 + 2 * self._model.reach[1])
        self._thorough = Bound((self._model, self._selection.darkness if self._selection else NEVER_DARK, search))
