"""Results for lines that were not found in the reference: why, where they were said to be, and what the camera saw."""

import math
from collections.abc import Sequence

import numpy as np

from stream.alerts.describer import at_knots
from stream.alerts.pictures import colour_channels
from stream.arrays import Array, Bytes, Doubles, Floats
from stream.coverage.faults import mark_absent, mark_unscored
from stream.coverage.fence import Fence
from stream.coverage.sight import STEP_LINES, STEP_SAMPLES
from stream.intake.lines import HeldLine
from stream.kernels.rings import row_width, zeros
from stream.pairing.pairer import Pairer
from stream.records import PREVIEW_WIDTH, Cause, Flight, Lock, Preview, ScoredLine

_BANDS_FOR_BRIGHTNESS = 12
# Lower than a single line's limit, since many lines are pooled.
_MOST_NOISE_COHERENCE = 0.1
_WHITE_OVER_MEDIAN, _STRETCH_PERCENTILES, _STRETCH_MEMORY = 2.5, (0.5, 50, 99.5), 0.8


class Unscored:
    def __init__(self, flight: Flight, fence: Fence | None, lacks_reference: bool = False) -> None:
        self._flight, self._fence, self._lacks_reference = flight, fence, lacks_reference
        self._bands = np.setdiff1d(np.arange(flight.bands), flight.bad_bands)
        self._bands = self._bands if len(self._bands) else np.arange(flight.bands)
        centres = None if flight.wavelengths_nm is None else np.array(flight.wavelengths_nm)[self._bands]
        self._colours = self._bands[colour_channels(len(self._bands), centres)]
        self._stride = -(-flight.samples // PREVIEW_WIDTH)
        self._stretch: Doubles | None = None  # Each colour's black, and then its white.
        self._was_blind = False

    def results(
        self, lines: Sequence[HeldLine], pairer: Pairer | None, saturation: float | None, lock: Lock
    ) -> list[ScoredLine]:
        """There is no `pairer` if the lines have no band to compare."""
        samples, limits = self._flight.samples, (self._flight.no_data or math.nan, saturation or math.inf)
        bands = np.unique(pairer.spectra.test_binning.bands) if pairer else self._bands
        is_blind = not _shows_ground(lines, bands[:: 1 + len(bands) // _BANDS_FOR_BRIGHTNESS], samples)
        self._follow_stretch(lines, limits, is_blind)
        results, nothing = [], zeros(row_width(samples))
        for line in lines:
            scores, causes = np.full(samples, np.nan, np.float32), np.zeros(samples, np.uint8)
            present = pairer.spectra.project(line).rows[-1] if pairer else nothing
            mark_absent(line.raw, bands, (np.float32(limits[0]).item(), float(limits[1])), present, causes)
            if pairer:
                places = pairer.placement.nominal(line)
                rows = nothing, _reference_under(pairer, places)
                mark_unscored(scores, places, rows, int(Cause.NO_SIGNAL if is_blind else Cause.NO_LOCK), causes)
            elif self._lacks_reference and not is_blind:
                # A lens cap or saturation spoils a recording too, so those causes stay.
                causes[causes == Cause.NO_SIGNAL] = Cause.NO_REFERENCE
            if line.in_turn:
                causes.fill(Cause.TURN)
            if self._fence and line.positions is not None:
                self._fence.mark(line.positions.T.copy(), causes)
            ground = None if line.positions is None else at_knots(line.positions.T.copy())
            stamps = line.degraded, lock, line.time_ns, line.received_s
            results.append(
                ScoredLine(line.number, scores, math.inf, [], *stamps, ground, self._preview(line), causes=causes)
            )
        return results

    def _follow_stretch(self, lines: Sequence[HeldLine], limits: tuple[float, float], is_blind: bool) -> None:
        """There is no reference to take a stretch from, so each colour's is the camera's own."""
        values = np.concatenate([self._thinned(line) for line in lines])
        values = values[(np.isfinite(values) & (values != limits[0])).all(axis=1)]
        if not len(values):
            return
        black, median, white = np.percentile(values, _STRETCH_PERCENTILES, axis=0)
        # Stretched like ground, a lens cap's noise would look like a picture.
        stretch = np.array([0 * median, _WHITE_OVER_MEDIAN * median] if is_blind else [black, white])
        before = stretch if self._stretch is None or is_blind != self._was_blind else self._stretch
        self._stretch, self._was_blind = stretch + _STRETCH_MEMORY * (before - stretch), is_blind

    def _thinned(self, line: HeldLine) -> Doubles:
        return np.asarray(line.raw[self._colours, : self._flight.samples : self._stride].T, np.float64)

    def _preview(self, line: HeldLine) -> Preview | None:
        if line.number % self._stride:
            return None
        values = self._thinned(line)
        black, white = (0.0, np.inf) if self._stretch is None else self._stretch
        levels = np.nan_to_num((values - black) / np.maximum(white - black, 1e-20)).clip(0, 1)
        test: Bytes = (1 + 127 * (levels + np.sqrt(levels))).astype(np.uint8)
        test[~np.isfinite(values).all(axis=1)] = 0
        return Preview(self._stride, test, np.zeros_like(test))


def _reference_under(pairer: Pairer, places: Doubles) -> Floats:
    """A padded row that is 1 where the reference is present."""
    sampled = zeros(pairer.ring.reference_rank + 1, row_width(places.shape[1]))
    pairer.tiles.sample(places, sampled)
    return np.asarray(sampled[-1])


def _shows_ground(lines: Sequence[HeldLine], bands: Array, samples: int) -> bool:
    """By the coherence of their motion, as `sight` defines it. Too few lines to tell are taken to."""
    if len(lines) <= STEP_LINES or samples <= 2 * STEP_SAMPLES:
        return True
    with np.errstate(invalid="ignore", over="ignore"):
        brightness = np.array([line.raw[bands, :samples].mean(axis=0, dtype=np.float64) for line in lines])
        moved = brightness[STEP_LINES:] - brightness[:-STEP_LINES]
        motion = np.nan_to_num(moved[:, STEP_SAMPLES:] - moved[:, :-STEP_SAMPLES], posinf=0, neginf=0)
        return bool((motion[:, 1:] * motion[:, :-1]).sum() > _MOST_NOISE_COHERENCE * np.square(motion).sum())
