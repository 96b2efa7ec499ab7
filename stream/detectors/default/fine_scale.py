"""The local model on single pixels, with band selection: objects from under a pixel to about three across."""

from stream.detectors.base import FULL_EFFORT, Context
from stream.detectors.default.local_scale import LocalScale, local_rank, look_ahead_of
from stream.detectors.default.scorer import Scorer
from stream.spectra.band_selection import BandSelection

# Patches of 2 x 2 pixels before, after and beside the guard.
_REACH = (2, 2, 2)


class FineScale(Scorer):
    """Below full effort it drops band selection and the search for leftover shifts."""

    name = "fine"
    # Lines are scored in twos.
    look_ahead = look_ahead_of(_REACH) + 1

    def __init__(self, context: Context) -> None:
        self._context, rank, snr_db = context, local_rank(context), context.settings.band_snr
        selection = BandSelection(context.test_basis.leading(rank), context.noise, snr_db) if context.noise else None
        self._local = LocalScale(context, context.pair, rank, selection, 1, _REACH)
        self.scores, self.tail, self.model = self._local.scores, self._local.tail, self._local.model

    def score(self, step: int) -> None:
        self._local.advance(step, thorough=self._context.effort == FULL_EFFORT)

    @property
    def likeness(self) -> float:
        """The correlation between the passes' contrast, in up to four leading components."""
        return self._local.likeness
