"""The default detector: three scales, each put on the finest one's scale of chance, and the highest taken."""

from stream.alerts.tail import TailFit
from stream.arrays import Floats
from stream.detectors.base import FULL_EFFORT, Context, Detector
from stream.detectors.default.broad_scale import BroadScale
from stream.detectors.default.local_kernels import halve
from stream.detectors.default.local_scale import LocalScale
from stream.kernels.compiler import kernel
from stream.rings import MARGIN, PairRing, row_width, zeros
from stream.spectra.band_selection import BandSelection

DEFAULT_RANK = 12
# A window of some 130 pixels cannot support a joint covariance of many more components.
_MOST_LOCAL_COMPONENTS = 20
# Patches of 2 x 2 pixels before, after and beside the guard. The medium scale has no look-ahead left for any after.
_FINE_REACH, _MEDIUM_REACH = (2, 2, 2), (3, 0, 3)
# False alarms that the coarser scales may have for each of the fine scale's.
_MEDIUM_SHARE, _BROAD_SHARE = 0.3, 0.1
_LEAST_RARITY = 0.02
_LINKED_LINES = 3


@kernel
def raise_to(scores: Floats, other: Floats, pixel_shift: int, least: float, factor: float, power: float) -> None:
    """scores = max(scores, factor * (other / least) ** power) wherever `other` is above `least`."""
    for sample in range(len(scores) - 2 * MARGIN):
        value = other[MARGIN + (sample >> pixel_shift)]
        if value > least:
            value = min(factor * (value / least) ** power, 1e30)
            if value > scores[MARGIN + sample]:
                scores[MARGIN + sample] = value


class DefaultDetector(Detector):
    """At one step below full effort it drops the medium scale, band selection and the search; at two, the broad scale."""

    look_ahead = 9
    # Between noise-free copies every score is tiny, and the highest of them are no changes.
    least_threshold = 2.0

    def __init__(self, context: Context) -> None:
        self._context = context
        pair = context.pair
        rank = min(pair.test_rank, _MOST_LOCAL_COMPONENTS)
        self._leading_rows = [*range(rank), *range(pair.reference_rank, pair.reference_rank + rank), -1]
        self._fine_pair = pair if rank == pair.test_rank else PairRing(6, rank, rank, pair.samples)
        self._medium_pair = PairRing(6, rank, rank, (pair.samples + 1) // 2)
        selection = context.noise and BandSelection(
            context.test_basis.leading(rank), context.noise, context.settings.band_snr
        )
        self._fine = LocalScale(context, self._fine_pair, selection, 1, _FINE_REACH)
        self._medium = LocalScale(context, self._medium_pair, selection, 2, _MEDIUM_REACH)
        self._broad = BroadScale(context)
        self._links = zeros(row_width(pair.samples))
        self._medium_from = 0

    def score(self, step: int, out: Floats) -> None:
        effort, line = self._context.effort, step - self.look_ahead
        if self._fine_pair is not self._context.pair:
            self._fine_pair[step][:] = self._context.pair[step][self._leading_rows]
        self._fine.advance(step, effort == FULL_EFFORT)
        if effort < FULL_EFFORT:
            # Its rings must fill again before it is believed.
            self._medium_from = step + 24
        elif step % 2:
            halve(self._fine_pair[step - 1], self._fine_pair[step], self._medium_pair[step // 2])
            self._medium.advance(step // 2, True)
        if effort:
            self._broad.advance(step)
        else:
            self._broad.skip(step)
        out[:] = self._fine.scores[line]
        if line >= self._medium_from:
            self._merge(out, self._medium.scores[line // 2], 1, self._medium.tail.fit, _MEDIUM_SHARE)
        self._merge(out, self._broad.scores[line], 0, self._broad.tail.fit, _BROAD_SHARE)

    def links(self, step: int) -> Floats:
        """The corners of a large object can show a line or two before its body. The broad scale sees that far."""
        self._links[:] = 0
        for line in range(step + 1, step + 1 + _LINKED_LINES):
            self._merge(self._links, self._broad.scores[line], 0, self._broad.tail.fit, _BROAD_SHARE)
        return self._links

    def _merge(self, scores: Floats, other: Floats, pixel_shift: int, fit: TailFit | None, share: float) -> None:
        fine = self._fine.tail.fit
        if fit and fine and fit.power_law and fine.power_law:
            least = fit.score_at(_LEAST_RARITY * share)
            raise_to(scores, other, pixel_shift, least, fine.score_at(_LEAST_RARITY), fit.steepness / fine.steepness)
