"""The chance that an unchanged pixel reaches a score, learnt from the scores themselves."""

import math
from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, filled, load, maximum, store
from stream.kernels.rings import MARGIN, copy_row, count_scored, row_width, zeros
from stream.tuning import tuned

# A score's bin is its sign, exponent and first five mantissa bits: 32 bins an octave, whatever its scale.
_BIN_SHIFT = 18
_BINS = 1 << 32 - _BIN_SHIFT
_BORDER = 2
_MEMORY_LINES = tuned("tail.memory_lines", 600, "lines", "Enough for rare scores, and follows a change of ground.")
_LONGEST_REFIT_LINES = 16
_FIRST_LINES = 16
_FIRST_REFITS = (2, 4, 8, _FIRST_LINES)
# A wide swath is counted in bursts of lines, with pauses that bring it down to about this many samples a line.
_BURST_LINES, _SAMPLES_PER_LINE = 16, 300
_FEWEST_PIXELS = 50
_PIXELS_ABOVE_ANCHOR = tuned("tail.pixels_above_anchor", 100, "pixels", "Fixes the anchor's chance within a tenth.")
_ANCHOR_SPAN = tuned("tail.anchor_span", 10.0, "ratio of chances", "The tail's slope is measured over this span.")
_CHANGE_BELOW_ANCHOR = tuned("tail.change_below_anchor", 50.0, "ratio of chances", "Rarer scores count as changes.")
_PIXELS_OF_PRIOR = tuned("tail.pixels_of_prior", 20_000, "pixels", "Fewer would misjudge the slope by themselves.")


def _bin_edges() -> Doubles:
    magnitudes = (np.arange(_BINS // 2, dtype=np.uint32) << _BIN_SHIFT).clip(max=0x7F7FFFFF).view(np.float32)
    return np.concatenate([-magnitudes[-1:], -magnitudes[:0:-1], magnitudes, magnitudes[-1:]]).astype(np.float64)


_EDGES = _bin_edges()


@dataclass(frozen=True)
class TailShape:
    """How a detector's chances fall: as a power of the score, or exponentially if the score is a log-likelihood.

    The tail is anchored at a chance between `shallowest` and `deepest`, deeper as pixels accumulate.
    A detector that scales its own scores can say more. Its tail is taken to be no steeper than `usual_steepness`,
    because clutter flattens it beyond what can be counted; and changes begin within `change_over_median` times the
    median. Its `usual_anchor` is the score that a `shallowest` share of the pixels exceeds on most ground. A tail
    flatter than `least_steepness` is made of changes, which must not raise the threshold until none of them passes.
    """

    power_law: bool = True
    shallowest: float = 0.02
    deepest: float = 1e-3
    usual_steepness: float | None = None
    change_over_median: tuple[float, float] | None = None
    least_median: float = 0.0
    usual_anchor: float | None = None
    least_steepness: float | None = None


@dataclass(frozen=True)
class TailFit:
    """ln chance = ln anchor_chance - steepness * (t(score) - t(anchor)), where t is ln for a power law."""

    anchor: float
    anchor_chance: float
    steepness: float
    power_law: bool

    def score_at(self, chance: float) -> float:
        beyond = math.log(self.anchor_chance / chance) / self.steepness
        return self.anchor * math.exp(min(beyond, 80)) if self.power_law else self.anchor + beyond

    def significance(self, score: float) -> float:
        beyond = math.log(max(score, 1e-30) / self.anchor) if self.power_law else score - self.anchor
        return max((self.steepness * beyond - math.log(self.anchor_chance)) / math.log(10), 0)


@brief_kernel
def count_background(lines: Floats, middle: int, limit: float, highest: Floats, counts: Doubles) -> None:
    """Count each score of line `middle` that has none above `limit` within _BORDER samples on any of `lines`."""
    for column in range(MARGIN, lines.shape[1] - MARGIN, LANES):
        high = filled(-np.inf)
        for line in range(len(lines)):
            for offset in range(-_BORDER, _BORDER + 1):
                high = maximum(load(lines, line, column + offset), high)
        store(high, highest, column)
    bits = lines[middle].view(np.uint32)
    for column in range(MARGIN, lines.shape[1] - MARGIN):
        if highest[column] <= limit and not np.isnan(lines[middle, column]):
            index = np.int64(bits[column] >> _BIN_SHIFT)
            counts[_BINS // 2 + index if index < _BINS // 2 else _BINS - 1 - index] += 1


@brief_kernel
def upper_quantiles(counts: Doubles, edges: Doubles, pixels: tuple[float, ...], scores: Doubles) -> None:
    """Fill `scores` with those that the given rising numbers of pixels exceed."""
    above, index = 0.0, len(counts) - 1
    for i, wanted in enumerate(pixels):
        while index > 0 and above + counts[index] < wanted:
            above += counts[index]
            index -= 1
        scores[i] = edges[index + 1] - (edges[index + 1] - edges[index]) * (wanted - above) / counts[index]


@brief_kernel
def _fade(counts: Doubles, share: float) -> None:
    for i in range(len(counts)):
        # Faded counts would end as denormals, which are slow.
        counts[i] = counts[i] * share if counts[i] * share >= 1e-9 else 0


@brief_kernel
def _enter(scores: Floats, lines: Floats, step: int, limit: float, highest: Floats, counts: Doubles) -> None:
    copy_row(scores, lines[step % len(lines)])
    count_background(lines, (step - _BORDER) % len(lines), limit, highest, counts)


class Tail:
    """A fading histogram of scores, extrapolated from two of its quantiles.

    Pixels far beyond the anchor, and their neighbours, are changes and stay out, so they cannot raise the threshold.
    One that `starts_cold` has the usual fit, if any, for its first rows: fewer of them would misjudge the tail.
    """

    def __init__(self, samples: int, shape: TailShape, starts_cold: bool = False) -> None:
        self._shape = shape
        self._lines = zeros(2 * _BORDER + 1, row_width(samples))
        self._lines[:] = np.nan
        self._highest = zeros(row_width(samples))
        self._counts = np.zeros(_BINS)
        self._cycle_lines = _BURST_LINES * max(samples // _SAMPLES_PER_LINE, 1)
        self._steps = self._unfitted_lines = self._lines_offered = 0
        self._first_rows: list[Floats] | None = []
        self._limit = math.inf
        self.fit: TailFit | None = None
        self._first_refits = (_FIRST_LINES,) if starts_cold else _FIRST_REFITS
        self._shortest_refit_lines = _FIRST_LINES - 1 if starts_cold else 0
        if starts_cold and shape.usual_anchor and shape.usual_steepness:
            self.fit = TailFit(shape.usual_anchor, shape.shallowest, shape.usual_steepness, shape.power_law)

    def learn(self, scores: Floats) -> None:
        """Take a padded row that is NaN wherever nothing was scored."""
        if self._first_rows is None:
            self._lines_offered += 1
            if self._lines_offered % self._cycle_lines >= _BURST_LINES:
                return
            self._count(scores)
            self._unfitted_lines += 1
            if self._unfitted_lines > min(max(self._steps // 64, self._shortest_refit_lines), _LONGEST_REFIT_LINES):
                self._refit()
                _fade(self._counts, 1 - self._unfitted_lines / _MEMORY_LINES)
                self._unfitted_lines = 0
        elif count_scored(scores[MARGIN:-MARGIN]):
            self._first_rows.append(scores.copy())
            if len(self._first_rows) in self._first_refits:
                self._start_from(self._first_rows)
            if len(self._first_rows) == _FIRST_LINES:
                self._first_rows = None

    def _start_from(self, rows: list[Floats]) -> None:
        """The first reading finds the limit, and the second keeps changes among these rows out."""
        self._limit = math.inf
        for _ in range(2):
            self._counts[:] = 0
            for row in [*rows, *[np.full_like(self._highest, np.nan)] * 2 * _BORDER]:
                self._count(row)
            self._refit()

    def _count(self, scores: Floats) -> None:
        self._steps += 1
        _enter(scores, self._lines, self._steps, self._limit, self._highest, self._counts)

    def _refit(self) -> None:
        pixels = float(self._counts.sum())
        if pixels < _FEWEST_PIXELS:
            # All that is seen is beyond the limit, so it is the limit that is wrong.
            self._limit = math.inf
            return
        shape = self._shape
        chance = min(max(_PIXELS_ABOVE_ANCHOR / pixels, shape.deepest), shape.shallowest)
        wider = min(chance * _ANCHOR_SPAN, 0.6)
        quantiles = np.empty(3)
        upper_quantiles(self._counts, _EDGES, (chance * pixels, wider * pixels, max(wider, 0.5) * pixels), quantiles)
        high, low, median = quantiles.tolist()
        power_law = shape.power_law and low > 0
        rise = max(math.log(high / low), 0.02) if power_law else max(high - low, 0.02 * abs(high), 1e-30)
        slope = rise / math.log(wider / chance)
        if power_law and shape.usual_steepness:
            usual = 1 / shape.usual_steepness
            slope = max(usual + (slope - usual) * pixels / (_PIXELS_OF_PRIOR + pixels), usual)
        if power_law and shape.least_steepness:
            slope = min(slope, 1 / shape.least_steepness)
        self.fit = TailFit(high, chance, 1 / slope, power_law)
        self._limit = self.fit.score_at(chance / _CHANGE_BELOW_ANCHOR)
        if power_law and shape.change_over_median:
            least, most = shape.change_over_median
            median = max(median, shape.least_median)
            self._limit = min(
                max(self._limit, least * median), most * median if self._first_rows is None else least * median
            )
