"""The default detector: a table of scorers, each put on the first one's scale of chance, and the highest taken."""

from dataclasses import replace

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context, Detector
from stream.detectors.default.broad_scale import BroadScale
from stream.detectors.default.fine_scale import FineScale
from stream.detectors.default.local_scale import LOCAL_TAIL, LocalModel
from stream.detectors.default.medium_scale import MediumScale
from stream.detectors.default.merging import Rescaled, lower_flanks
from stream.detectors.default.objects import Objects
from stream.detectors.default.scorer import Scorer
from stream.detectors.default.single_pixels import SinglePixels
from stream.detectors.default.spectral import SpectralScore, TargetScore
from stream.kernels.rings import MARGIN, copy_row, row_width, zeros
from stream.tuning import tuned

DEFAULT_RANK = 8
_LEAST_STEEPNESS = tuned("default.least_steepness", 3.8, "power", "Verifiers drop most of what flattens the tail more.")

SCORERS: tuple[type[Scorer], ...] = (
    FineScale,
    MediumScale,
    BroadScale,
    SpectralScore,
    TargetScore,
)


class DefaultDetector(Detector):
    tail_shape = replace(LOCAL_TAIL, least_steepness=_LEAST_STEEPNESS)
    least_threshold = tuned(
        "default.least_threshold", 2.0, "score", "Between noise-free copies the highest scores are no changes."
    )

    def __init__(self, context: Context) -> None:
        self._context = context
        self._scorers = [kind(context) for kind in SCORERS if kind.suits(context)]
        kinds = {type(scorer): scorer for scorer in self._scorers}
        fine, broad = kinds[FineScale], kinds[BroadScale]
        assert isinstance(fine, FineScale) and isinstance(broad, BroadScale)
        self._scorers.append(SinglePixels(context, fine, broad))
        self._objects, self._due = Objects(context), 0
        self.look_ahead = max(self._objects.look_ahead, *(scorer.look_ahead for scorer in self._scorers))
        self._first, others = fine, self._scorers[1:]
        self._others = [(each, Rescaled(each, self._first.tail)) for each in others]
        self._outlining = next(rescaled for each, rescaled in self._others if each.merging.outlines)
        self._outlines = zeros(2, row_width(context.pair.samples))

    def score(self, step: int, out: Floats) -> None:
        for scorer in self._scorers:
            if self._context.effort >= scorer.least_effort:
                scorer.score(step)
            else:
                scorer.rest(step)
        self._objects.score(step, self._first.likeness)
        due = self._due = step - self.look_ahead
        copy_row(self._first.scores[due], out)
        for scorer, rescaled in self._others:
            if scorer.has_scored(due):
                rescaled.merge_into(out, due)
        copy_row(out, self._objects.others_at(due))
        lower_flanks(self._first.scores.data, due, out)
        self._objects.join(due, out)

    def fine_model(self) -> tuple[LocalModel, float]:
        """The finest scale's model of the newest lines, and the factor on its scores in the row just made."""
        return self._first.model, self._objects.weight

    def ordinary(self, scores: Floats) -> Floats:
        return self._objects.others_at(self._due)

    @property
    def teaches_threshold(self) -> bool:
        return self._first.has_scored(self._due)

    def outlines(self, step: int, threshold: float) -> Floats | None:
        weight = self._objects.weight
        if not self._outlining.outline(threshold / weight, step, self._outlines):
            return None
        return self._outlines if weight == 1 else np.float32(weight) * self._outlines

    def scores_at(self, step: int, sample: int) -> dict[str, float]:
        others = {each.name: rescaled.at(step, sample) for each, rescaled in self._others if each.has_scored(step)}
        scores = {self._first.name: float(self._first.scores[step][MARGIN + sample])} | others
        weighed = {name: self._objects.weight * score for name, score in scores.items()}
        return weighed | {self._objects.name: self._objects.at(sample)}
