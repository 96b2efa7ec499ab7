"""The local model of both passes at one scale. `local_kernels` defines the terms."""

from typing import NamedTuple

import numpy as np

from stream.alerts.tail import Tail, TailShape
from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.default.local_kernels import (
    SURROUND,
    score_cells,
    sum_patches,
    sum_windows,
    take_contrast,
    take_features,
)
from stream.detectors.default.shift_search import Scratch, Search, make_scratch, plan_search, search_lines
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES
from stream.rings import MARGIN, PairRing, Ring, row_width, zeros
from stream.spectra.band_selection import NEVER_DARK, BandSelection, Darkness, drop_dark_channels

# Shares of the flight's covariance, and of a component's noise variance, that keep local covariances invertible.
_LOADING = 0.003
NOISE_FLOOR = 0.01
_SEARCHED_SHARE = 0.004
LOCAL_TAIL = TailShape(usual_steepness=4.0, change_over_median=(7, 14), least_median=0.5)


class _Lines(NamedTuple):
    """Rings of contrast and features, the matrix that leads from one to the other, and scratch."""

    contrast: Floats
    features: Floats
    whitener: Floats
    scratch: Floats


class _Windows(NamedTuple):
    """`reach` is the patches before, after and beside the guard. Without `is_local` the flight's covariance serves."""

    patches: Floats
    factors: Floats
    columns: Floats
    vectors: Floats
    reach: tuple[int, int, int]
    is_local: bool


@lean_kernel
def _add_line(lines: _Lines, pair: Floats, line: int, darkness: Darkness) -> None:
    contrast = lines.contrast[line % len(lines.contrast)]
    take_contrast(pair, line, lines.scratch, contrast)
    drop_dark_channels(pair[line % len(pair)], darkness, contrast)
    take_features(contrast, lines.whitener, lines.features[line % len(lines.features)])


@lean_kernel
def _restate(lines: _Lines, patches: Floats, line: int) -> None:
    """Whiten anew the lines before `line` that are still in a window, so that it sums features of one kind."""
    contrast, features = lines.contrast, lines.features
    for earlier in range((line - 2 * patches.shape[1]) | 1, line):
        take_features(contrast[earlier % len(contrast)], lines.whitener, features[earlier % len(features)])
        if earlier % 2 == 0:
            sum_patches(features[(earlier - 1) % len(features)], features[earlier % len(features)], patches, earlier // 2)


@lean_kernel
def _score_lines(
    lines: _Lines, windows: _Windows, line: int, search: Search, scratch: Scratch, gate: float, scores: Floats
) -> int:
    """Score the two lines whose windows the even `line` completes, and return the first."""
    features, (before, after, aside), factors = lines.features, windows.reach, windows.factors
    first, depth = line - 2 - 2 * after, len(features)
    sum_patches(features[(line - 1) % depth], features[line % depth], windows.patches, line // 2)
    sum_windows(windows.patches, first // 2, aside, windows.columns, factors)
    if not windows.is_local:
        factors[:, :-1] = 0
    score_cells(
        factors,
        (features[first % depth], features[(first + 1) % depth]),
        _LOADING if windows.is_local else 1.0,
        4 * ((before + after + 2) * (2 * aside + 2) - 4),
        windows.vectors,
        (scores[first % len(scores)], scores[(first + 1) % len(scores)]),
    )
    if gate < np.inf:
        search_lines(lines.contrast, first, lines.whitener, factors, search, scratch, gate, scores)
    return first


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
        self._context, self._pair, self._rank, self._selection = context, pair, rank, selection
        self._pixel_size = pixel_size
        before, after, _ = reach
        self.look_ahead = SURROUND + 2 + 2 * after
        width = row_width(pair.samples)
        cells = (width - 2 * MARGIN) // 2
        entries = rank * (2 * rank + 1) + rank * (rank + 1) // 2 + 1
        self._moments = context.new_moments(2 * rank, pair.samples, floor=NOISE_FLOOR, reference_rank=rank)
        self._lines = _Lines(
            contrast=zeros(2 * (before + after + 3) + 4, 2 * rank + 1, width),
            features=zeros(2 * after + 4, 2, 3 * rank + 1, cells + 2 * MARGIN),
            whitener=zeros(3 * rank, 2 * rank),
            scratch=zeros(4, width),
        )
        self._windows = _Windows(
            patches=zeros(entries, before + after + 2, cells + 2 * MARGIN),
            factors=zeros(cells // LANES, entries, LANES),
            columns=zeros(2, cells + 2 * MARGIN),
            vectors=zeros(3 * rank, LANES),
            reach=reach,
            is_local=context.settings.local_model,
        )
        self._scratch = make_scratch(entries, rank)
        self._version = -1
        self._plan_search()
        self._searches = context.settings.lcra != 0 or context.settings.glrt is not False
        self.scores = Ring(16, width)
        self.scores.data[:] = np.nan
        self.tail = Tail(pair.samples, LOCAL_TAIL)

    def advance(self, step: int, thorough: bool) -> None:
        line = step - SURROUND
        if not self._moments.passes_over():
            self._learn(line)
        darkness = self._selection.darkness() if self._selection and thorough else NEVER_DARK
        _add_line(self._lines, self._pair.data, line, darkness)
        if line % 2:
            return
        if self._planned_for is not self._context.misregistration:
            self._plan_search()
        fit = self.tail.fit
        gate = fit.score_at(_SEARCHED_SHARE) if fit and thorough and self._searches else np.inf
        first = _score_lines(self._lines, self._windows, line, self._search, self._scratch, gate, self.scores.data)
        self.tail.learn(self.scores[first])
        self.tail.learn(self.scores[first + 1])

    def _learn(self, line: int) -> None:
        lines, moments, rank = self._lines, self._moments, self._rank
        contrast = lines.contrast[line % len(lines.contrast)]
        take_contrast(self._pair.data, line, lines.scratch, contrast)
        moments.learn(contrast)
        if self._version != moments.version:
            self._version = moments.version
            lines.whitener[: 2 * rank], lines.whitener[2 * rank :, rank:] = moments.whitener, moments.test_whitener
            _restate(lines, self._windows.patches, line)

    def _plan_search(self) -> None:
        self._planned_for = error = self._context.misregistration
        self._search = plan_search(self._context.settings, error, self._pixel_size, 1 + 2 * self._windows.reach[1])
