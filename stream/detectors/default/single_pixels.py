"""Stands in for the fine scale at the lowest effort, so that a glaring object of one pixel is still found."""

from stream.detectors.base import Context
from stream.detectors.default.broad_scale import BroadScale
from stream.detectors.default.fine_scale import FineScale
from stream.detectors.default.scorer import Merging, Scorer
from stream.kernels.rings import row_width, scale_present, zeros
from stream.statistics.tail import Tail, TailShape
from stream.tuning import tuned

_SHARE = tuned("single.share", 0.05, "false alarms for each fine one", "Without a local model, edges score highly.")
_TAIL = TailShape(usual_steepness=3.0, change_over_median=(12, 60), least_median=0.1)


class SinglePixels(Scorer):
    """The broad scale's scores before their erosion. Its tail is kept up at every effort, to be ready at once."""

    name = FineScale.name
    look_ahead = 1
    merging = Merging(peak_reach=(1, 1), share=_SHARE)

    def __init__(self, context: Context, fine: FineScale, broad: BroadScale) -> None:
        self._fine, self.scores, self._row = fine, broad.uneroded, zeros(row_width(context.pair.samples))
        self.tail = Tail(context.pair.samples, _TAIL, context.starts_cold)

    def score(self, step: int) -> None:
        scale_present(self.scores[step], 1.0, self._row)
        self.tail.learn(self._row)

    def has_scored(self, step: int) -> bool:
        return not self._fine.has_scored(step)
