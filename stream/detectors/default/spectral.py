"""What lies outside the leading components: camouflage, and listed materials. `stream.remainder` does the work."""

from typing import ClassVar

from stream.detectors.base import FULL_EFFORT, Context
from stream.detectors.default.scorer import Merging, Scorer
from stream.remainder.novelty_kernels import NOVELTY, TARGET
from stream.remainder.remainders import LOOK_AHEAD, ROW_DELAY
from stream.statistics.tail import Tail, TailShape
from stream.tuning import tuned

_SHARE = tuned("spectral.share", 3.0, "false cells for each fine pixel", "A cell is four pixels, and marks one.")
_STEEPNESS = tuned("spectral.steepness", 6.0, "power", "Noise alone falls faster, but clutter sets the far tail.")
_UNMATCHED = tuned("spectral.unmatched", 8.0, "for each pixel squared", "Another focus triples its false alarms.")
_TAIL = TailShape(usual_steepness=_STEEPNESS, change_over_median=(2.5, 5), least_median=0.9, usual_anchor=1.6)


class SpectralScore(Scorer):
    name = "spectral"
    look_ahead = LOOK_AHEAD
    least_effort = FULL_EFFORT
    merging = Merging(share=_SHARE)
    _kind: ClassVar[int] = NOVELTY

    @classmethod
    def suits(cls, context: Context) -> bool:
        return context.remainders is not None

    def __init__(self, context: Context) -> None:
        assert context.remainders
        self._context, self._remainders = context, context.remainders
        self.scores = self._remainders.pixel_scores[self._kind]
        # On a narrow swath a rehearsal has too few cells for a tail, so this one always begins as the usual one.
        self.tail = Tail(self._remainders.cells.samples, _TAIL, starts_cold=True)

    @property
    def share(self) -> float:
        """The remainders are not softened, so what only the sharper pass resolves looks new."""
        return _SHARE / (1 + _UNMATCHED * self._context.softening)

    def score(self, step: int) -> None:
        self._remainders.advance(step)
        row = step // 2 - ROW_DELAY
        if step % 2 and row >= self._remainders.first_scored_row:
            self.tail.learn(self._remainders.scores[row][self._kind])

    def has_scored(self, step: int) -> bool:
        return self._remainders.has_scored(step)


class TargetScore(SpectralScore):
    name = "target"
    _kind = TARGET

    @classmethod
    def suits(cls, context: Context) -> bool:
        return context.remainders is not None and len(context.targets) > 0
