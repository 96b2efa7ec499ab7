"""The local model on means of 2 x 2 pixels: objects of about three to six pixels across."""

from stream.detectors.base import FULL_EFFORT, Context
from stream.detectors.default.local_kernels import SURROUND, halve
from stream.detectors.default.local_scale import LocalScale, local_rank, look_ahead_of
from stream.detectors.default.scorer import Merging, Scorer
from stream.kernels.rings import PairRing
from stream.tuning import tuned

# Patches before, after and beside the guard. There is no look-ahead left for any after.
_REACH = (3, 0, 3)
_SHARE = tuned("medium.share", 0.05, "false alarms for each fine one", "More would cost objects under a pixel.")
_REFILL_LINES = 24


class MediumScale(Scorer):
    name = "medium"
    look_ahead = 2 * look_ahead_of(_REACH) + 1
    least_effort = FULL_EFFORT
    merging = Merging(pixel_shift=1, peak_reach=(0, 1), share=_SHARE)

    def __init__(self, context: Context) -> None:
        self._pair, rank = context.pair, local_rank(context)
        self._halved = PairRing(2 * SURROUND + 2, rank, rank, (context.pair.samples + 1) // 2)
        self._local = LocalScale(context, self._halved, rank, None, 2, _REACH)
        self.scores, self.tail = self._local.scores, self._local.tail
        self._refilled_at = 0

    def score(self, step: int) -> None:
        if step % 2:
            halve(self._pair[step - 1], self._pair[step], self._halved[step // 2])
            self._local.advance(step // 2, thorough=True)

    def rest(self, step: int) -> None:
        self._refilled_at = step + _REFILL_LINES

    def has_scored(self, step: int) -> bool:
        return step >= self._refilled_at
