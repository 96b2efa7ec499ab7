"""The measures themselves. A changed pixel without a score comes here as -inf: a miss at every threshold."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError

ROC_POINTS = 400


class Background:
    """The scores of the unchanged pixels, against which any other score is ranked."""

    def __init__(self, scores: Array) -> None:
        self.scores = scores[~np.isnan(scores)]
        self.scores.sort()
        self.pixels = len(self.scores)
        if not self.pixels:
            raise SwathwatchError("no unchanged pixel has a score: check that the reference covers this flight")

    def detection_rate(self, scores: Array, false_alarm_rates: ArrayLike) -> Doubles:
        """The share of `scores` above the lowest threshold that keeps to each rate. Nothing is interpolated."""
        # 0.29 * 100 is just under 29.
        allowed = np.floor(np.asarray(false_alarm_rates, float) * self.pixels + 1e-6).astype(np.int64)
        thresholds = np.where(allowed < self.pixels, self.scores[np.maximum(self.pixels - 1 - allowed, 0)], -np.inf)
        return np.asarray((len(scores) - np.searchsorted(np.sort(scores), thresholds, "right")) / len(scores))

    def roc_rates(self) -> Doubles:
        """False-alarm rates of whole numbers of pixels, from none to all, evenly spaced on a log axis."""
        counts = np.unique(np.append(0, np.rint(np.geomspace(1, self.pixels, ROC_POINTS))))
        return np.asarray(counts / self.pixels)

    def auc(self, scores: Array) -> float:
        """The exact area: the chance that one of `scores` is above an unchanged pixel's, a tie counting half."""
        below, not_above = (np.searchsorted(self.scores, scores, side).mean() for side in ("left", "right"))
        return float(below + not_above) / 2 / self.pixels

    def false_alarms_at(self, peaks: Array) -> Array:
        """How many unchanged pixels are detected by the time that each peak is (Resta 4.3, with ties counted)."""
        return np.asarray(self.pixels - np.searchsorted(self.scores, peaks, "left"))

    def separability_db(self, peaks: Array) -> Doubles:
        """10 log10 ((peak - median) / MAD)^2, Resta (4.11). -inf for a peak that is not above the median."""
        median, deviation = self._spread
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(20 * np.log10(np.maximum(peaks.astype(float) - median, 0) / deviation))

    @cached_property
    def _spread(self) -> tuple[float, float]:
        median = float(np.median(self.scores))
        return median, float(np.median(np.abs(self.scores - median), overwrite_input=True))


def signal_to_clutter(means: ArrayLike, clutter: Array) -> Doubles:
    """(an object's mean score - the clutter's mean) / the clutter's standard deviation, Vongsy (50)."""
    clutter = clutter[np.isfinite(clutter)]
    centre, spread = (clutter.mean(dtype=float), clutter.std(dtype=float)) if len(clutter) else (np.nan, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((np.asarray(means, float) - centre) / spread)


def error_matrix(hits: int, misses: int, false_alarms: int, rejections: int) -> dict[str, Any]:
    """The four counts and the ratios that are drawn from them. A ratio of nothing is None."""
    changed, unchanged, detected = hits + misses, false_alarms + rejections, hits + false_alarms
    total = changed + unchanged
    by_chance = detected * changed + (total - detected) * unchanged
    return {
        "true_positives": hits,
        "false_negatives": misses,
        "false_positives": false_alarms,
        "true_negatives": rejections,
        "detection_rate": _ratio(hits, changed),
        "false_alarm_rate": _ratio(false_alarms, unchanged),
        "precision": _ratio(hits, detected),
        "f1": _ratio(2 * hits, changed + detected),
        "accuracy": _ratio(hits + rejections, total),
        "kappa": _ratio(total * (hits + rejections) - by_chance, total**2 - by_chance),
    }


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
