"""The default detector: three scales, each put on the finest one's scale of chance, and the highest taken."""

from stream.arrays import Floats
from stream.detectors.base import FULL_EFFORT, Context, Detector
from stream.detectors.default.broad_scale import BroadModel, BroadScale, advance_broadly
from stream.detectors.default.local_kernels import halve
from stream.detectors.default.local_scale import LOCAL_TAIL, LocalScale, LocalWork, advance_locally
from stream.detectors.default.merging import CoarseScale, merge
from stream.kernels.compiler import lean_kernel
from stream.kernels.stage import Bound, Stage
from stream.rings import PairRing, row_width, zeros
from stream.spectra.band_selection import BandSelection

DEFAULT_RANK = 8
# A window of some 130 pixels supports a joint covariance of only so many components.
_LOCAL_COMPONENTS = 6
# Patches of 2 x 2 pixels before, after and beside the guard. The medium scale has no look-ahead left for any after.
_FINE_REACH, _MEDIUM_REACH = (2, 2, 2), (3, 0, 3)
_MEDIUM_SHARE, _BROAD_SHARE = 0.05, 0.1
_MEDIUM_REFILL_LINES = 24
_NO_MATRIX = zeros(0, 0)


@lean_kernel
def _advance(
    local: tuple[LocalWork, LocalWork], scales: int, broad: Bound[BroadModel], matrix: Floats, step: int
) -> None:
    """All scales in one call: between calls the interpreter must win the GIL back, and runs from a cold cache."""
    for scale in range(scales):
        advance_locally(local[scale], step >> scale)
    if matrix.size:
        advance_broadly(broad, matrix, step)


class DefaultDetector(Detector):
    """Below full effort it drops the medium scale, band selection and the search; at no effort, the broad scale too."""

    look_ahead = 9
    tail_shape = LOCAL_TAIL
    # Between noise-free copies every score is tiny, and the highest of them are no changes.
    least_threshold = 2.0

    def __init__(self, context: Context) -> None:
        self._context = context
        pair, snr_db = context.pair, context.settings.band_snr
        rank = min(pair.test_rank, _LOCAL_COMPONENTS)
        self._medium_pair = PairRing(6, rank, rank, (pair.samples + 1) // 2)
        selection = BandSelection(context.test_basis.leading(rank), context.noise, snr_db) if context.noise else None
        self._fine = LocalScale(context, pair, rank, selection, 1, _FINE_REACH)
        self._medium = LocalScale(context, self._medium_pair, rank, None, 2, _MEDIUM_REACH)
        self._broad = BroadScale(context)
        self._from_medium = CoarseScale(
            self._medium.scores, self._medium.tail, self._fine.tail, 1, (0, 1), _MEDIUM_SHARE
        )
        self._from_broad = CoarseScale(self._broad.scores, self._broad.tail, self._fine.tail, 0, (4, 4), _BROAD_SHARE)
        self._outlines = zeros(2, row_width(pair.samples))
        self._medium_from = 0
        self._stage, self._merging = Stage(_advance), Stage(merge)

    def score(self, step: int, out: Floats) -> None:
        effort, line = self._context.effort, step - self.look_ahead
        if effort < FULL_EFFORT:
            self._medium_from = step + _MEDIUM_REFILL_LINES
        has_medium_line = effort == FULL_EFFORT and step % 2 == 1
        if has_medium_line:
            halve(self._context.pair[step - 1], self._context.pair[step], self._medium_pair[step // 2])
        if not effort:
            self._broad.skip(step)
        fine = self._fine.prepare(step, effort == FULL_EFFORT)
        medium = self._medium.prepare(step // 2, True) if has_medium_line else self._medium.plain_work
        matrix = self._broad.equaliser.matrix_for(step) if effort else _NO_MATRIX
        self._stage.run((fine, medium), 1 + has_medium_line, self._broad.model, matrix, step)
        self._fine.conclude(step)
        if has_medium_line:
            self._medium.conclude(step // 2)
        if effort:
            self._broad.conclude(step)
        from_medium, from_broad = self._from_medium.mapped(), self._from_broad.mapped()
        self._merging.run(self._fine.scores[line], from_medium, line >= self._medium_from, from_broad, line, out)

    def outlines(self, step: int, threshold: float) -> Floats | None:
        return self._outlines if self._from_broad.outline(threshold, step, self._outlines) else None
