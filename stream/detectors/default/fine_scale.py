"""The local model on single pixels, with band selection: objects from under a pixel to about three across."""

from stream.detectors.base import FULL_EFFORT, Context
from stream.detectors.default.local_scale import LocalScale, local_rank, look_ahead_of
from stream.detectors.default.scorer import Scorer
from stream.kernels.rings import scale_present
from stream.spectra.band_selection import BandSelection

# Patches of 2 x 2 pixels before, after and beside the guard.
_REACH = (2, 2, 2)
# Steps: before it may rest, so that every tail has a fit; and after a rest, until its windows hold no stale line.
_SETTLING_STEPS, _REFILL_STEPS = 32, 8


class FineScale(Scorer):
    """Below full effort it drops band selection and the search for leftover shifts.

    At the lowest it rests, and its rows say only which pixels are present. Its tail stays as the scale of the others.
    """

    name = "fine"
    # Lines are scored in twos.
    look_ahead = look_ahead_of(_REACH) + 1

    def __init__(self, context: Context) -> None:
        self._context, rank, snr_db = context, local_rank(context), context.settings.band_snr
        selection = BandSelection(context.test_basis.leading(rank), context.noise, snr_db) if context.noise else None
        self._local = LocalScale(context, context.pair, rank, selection, 1, _REACH)
        self.scores, self.tail, self.model = self._local.scores, self._local.tail, self._local.model
        self._steps = self._refilled_at = 0

    def score(self, step: int) -> None:
        if self._context.effort == 0 and self._has_settled():
            self._refilled_at = step + _REFILL_STEPS
        else:
            self._local.advance(step, thorough=self._context.effort == FULL_EFFORT)
            self._steps += 1
        if not self.has_scored(due := step - self.look_ahead):
            scale_present(self._context.pair[due][-1], 0.0, self.scores[due])

    def has_scored(self, step: int) -> bool:
        return step >= self._refilled_at

    @property
    def likeness(self) -> float:
        """The correlation between the passes' contrast, in up to four leading components."""
        return self._local.likeness

    def _has_settled(self) -> bool:
        fits = self.tail.fit, self._context.tail_fit
        return self._steps >= _SETTLING_STEPS and all(fit and fit.power_law for fit in fits)
