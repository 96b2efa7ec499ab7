"""One model of the scene, applied to a line under every shift of the search (Theiler and Wohlberg, section IV)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.detectors.published.pairwise.entries import add_own_distance, gather, interpolate
from stream.detectors.published.pairwise.forms import Form, try_shifts
from stream.detectors.published.preparation.compensation import centre
from stream.detectors.published.preparation.preparation import Preparation
from stream.detectors.published.search.cells import try_cells
from stream.detectors.published.search.trials import Rows, Trials
from stream.kernels.lanes import LANES
from stream.kernels.products import multiply
from stream.kernels.rings import Ring, zeros
from stream.statistics.moments import RunningMoments

# Shifts that differ by whole samples: their line shift, their fraction of a sample, and those whole samples.
Run = tuple[float, float, Array]
_UNSHIFTED = np.zeros(1, np.int64)


class Features(NamedTuple):
    """matrix @ (pixel - centre). No matrix is the identity."""

    centre: Doubles
    matrix: Doubles | None = None


class Model(NamedTuple):
    """`form` scores a test pixel against a reference pixel."""

    test: Features
    reference: Features
    form: Form


def runs_of(shifts: Doubles) -> list[Run]:
    runs: dict[tuple[float, float], list[int]] = {}
    for line, sample in shifts.tolist():
        runs.setdefault((line, round(sample % 1, 9)), []).append(int(sample // 1))
    return [(line, fraction, np.array(samples, np.int64)) for (line, fraction), samples in runs.items()]


class Comparison:
    """Direction 0 holds the test pixel and shifts the reference; direction 1 is the reverse.

    Features of one pass mean nothing beside the other's from an earlier fit, so a refit renews all the lines in reach.
    """

    def __init__(
        self, preparation: Preparation, moments: RunningMoments, fit: Callable[[RunningMoments], Model], reach: int
    ) -> None:
        self.moments, self._fit, self._reach = moments, fit, reach
        self._pair, self._kept = preparation.selected, preparation.kept
        width = self._pair.data.shape[-1]
        self._centred = zeros(max(self._pair.reference_rank, self._pair.test_rank) + 1, width)
        self._rings: list[Ring] = []
        self._version = -1
        self.best, self._probe = zeros(2, 3, width), zeros(3, width)

    def enter(self, line: int) -> None:
        """Make `line` the one that is scored. Call for every line in turn."""
        self._line, first = line, line + self._reach
        if self._version != self.moments.version:
            self._version, first = self.moments.version, line - self._reach
            self._refit()
        for step in range(first, line + self._reach + 1):
            entry = self._pair[step]
            for ring, (first_row, mean, matrix) in zip(self._rings, self._maps, strict=True):
                centre(entry, first_row, mean, ring[step] if matrix is None else self._centred)
                if matrix is not None:
                    multiply(matrix, self._centred, ring[step])
                    add_own_distance(ring[step], self.form.size)
                    ring[step][-1] = entry[-1]

    def use_form(self, form: Form) -> None:
        self.form, self._forms = form, (form, form.backwards())

    def _refit(self) -> None:
        *passes, form = self._fit(self.moments)
        self.use_form(form)
        self._maps = [
            (first_row, mean.astype(np.float32), None if matrix is None else matrix.astype(np.float32, order="C"))
            for first_row, (mean, matrix) in zip((self._pair.reference_rank, 0), passes, strict=True)
        ]
        if not self._rings:
            sizes = [len(mean if matrix is None else matrix) + 2 for mean, matrix in passes]
            self._rings = [Ring(2 * self._reach + 1, size, self.best.shape[-1]) for size in sizes]
            self._scratch = [zeros(3, size, self.best.shape[-1]) for size in sizes]
            self._errors = zeros(4 * self.form.size, LANES)

    def search(self, direction: int, runs: list[Run]) -> Floats:
        """Each pixel's least cost, infinite if it has none. Its shift stays in `best[direction]`."""
        own, others, best = self._rings[direction][self._line], self._rings[1 - direction], self.best[direction]
        best[0], best[1:] = np.inf, 0
        for line, across, samples in runs:
            upper, down = self._line + int(line // 1), line % 1
            other = others[upper]
            if down or across:
                other = self._between(other, others[upper + 1], down, across, self._scratch[1 - direction][0])
            try_shifts(self._forms[direction], own, other, self._kept[self._line], line, samples, best)
        return np.asarray(best[0])

    def search_cells(self, direction: int, trials: Trials, exact: bool) -> None:
        """Lower the costs that `search` left by the GLRT."""
        own, others = (Rows(self._rings[side].data, 0, self.form.size) for side in (direction, 1 - direction))
        white = np.empty((0, 0, LANES), np.float32)
        try_cells(own, others, self._line, white, trials, exact, self._errors, self.best[direction][:1])

    def fit_parabolas(self, direction: int) -> None:
        """Lower the costs that `search` left by a parabola along each axis, within half a pixel of the best shift."""
        others, best = self._rings[1 - direction].data, self.best[direction]
        half_way, centre, neighbour = self._scratch[1 - direction]
        gather(others, self._line, best, 0, 0, centre)
        start = best[0].copy()
        for steps in (((-1, 0), (1, 0)), ((0, -1), (0, 1))):
            gain = np.zeros_like(start)
            for step in steps:
                gather(others, self._line, best, *step, neighbour)
                whole = self._cost(direction, neighbour)
                half = self._cost(direction, self._between(centre, neighbour, 0.5, 0.0, half_way))
                with np.errstate(all="ignore"):
                    curve = 2 * (whole - 2 * half + start)
                    slope = whole - start - curve
                    shift = np.where(curve > 0, np.clip(slope / (-2 * curve), 0, 0.5), 0.5)
                    np.fmin(gain, shift * (slope + curve * shift), out=gain)
            best[0] += gain

    def unshifted_costs(self, form: Form) -> Floats:
        return self._cost(0, self._rings[1][self._line], form)

    def _cost(self, direction: int, other: Floats, form: Form | None = None) -> Floats:
        self._probe[0], own = np.inf, self._rings[direction][self._line]
        try_shifts(form or self._forms[direction], own, other, self._kept[self._line], 0.0, _UNSHIFTED, self._probe)
        return np.array(self._probe[0])

    def _between(self, upper: Floats, lower: Floats, down: float, across: float, out: Floats) -> Floats:
        interpolate(upper, lower, down, across, out)
        add_own_distance(out, self.form.size)
        return out
