"""Compensation, then band selection, then noise whitening (Resta 2012, section 4.2)."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.preparation.compensation import Compensation
from stream.detectors.published.preparation.dark_bands import DarkBands
from stream.kernels.compiler import kernel
from stream.kernels.products import multiply
from stream.kernels.rings import PairRing, Ring, row_width, zeros


@kernel
def select_bands(
    test: Floats, predicted: Floats, present: Floats, levels: Floats, either: bool, kept: Floats, dropped: Floats
) -> None:
    """`kept` is 0 where a present pixel's channel is under its level, and `dropped` is the change there."""
    for channel in range(len(levels)):
        for column in range(test.shape[1]):
            now, before = test[channel, column], predicted[channel, column]
            bright = (now >= levels[channel]) | (either & (before >= levels[channel])) | (present[column] == 0)
            kept[channel, column] = bright
            dropped[channel, column] = 0 if bright else now - before


@kernel
def whiten_noise(rows: Floats, photon: Floats, floor: Floats) -> None:
    """y / sqrt(photon * y + floor), for the channels of both passes (Resta 2012, equation 4.8)."""
    for row in range(len(rows)):
        gain, least = photon[row % len(photon)], floor[row % len(floor)]
        for column in range(rows.shape[1]):
            rows[row, column] /= np.sqrt(gain * max(rows[row, column], np.float32(0)) + least)


class Preparation:
    """Statistics are learnt from `pair`, and `selected` is scored. Each is the engine's ring unless it has to differ.

    With `compensates`, the reference's rows hold its prediction of the test. A method that `drops_bands` gets their
    mask in `kept`. For the others a dark band of the test takes the value that the reference and the kept bands
    predict, and `dark_counts` says how many did. In a reduced basis the reference alone predicts.
    """

    def __init__(self, context: Context, compensates: bool, drops_bands: bool = False) -> None:
        self._context, settings, source = context, context.settings, context.pair
        self._selects, self._whitens = bool(settings.band_selection), bool(settings.noise_whitening)
        # Both passes are whitened by the test's noise model, so they must be in its units first.
        self.compensates = compensates or self._whitens
        method = settings.predictor or ("ce" if drops_bands else "cc")
        if self._whitens and not compensates:
            method = "ce"
        self.compensation = Compensation(context, method) if self.compensates or self._selects else None
        width, channels = row_width(source.samples), len(context.test_basis.offset)
        self.pair = self._like(source) if self.compensates else source
        self.selected = self._like(source) if self._selects and not drops_bands else self.pair
        self._kept = Ring(source.depth if drops_bands else 1, channels if self._selects else 0, width)
        self.kept = self._kept if drops_bands else Ring(1, 0, width)
        self._dark_bands = None
        if self.selected is not self.pair and not context.test_basis.reduces:
            self._dark_bands = DarkBands(channels, width)
        self.dark_counts = Ring(source.depth, width)
        self._predicted = zeros(source.test_rank, width)
        self._channels = zeros(3, channels if self._selects else 0, width)
        self._to_channels = np.ascontiguousarray(context.test_basis.reconstruction, np.float32)
        self._to_components = context.test_basis.kernel_matrix

    @staticmethod
    def _like(pair: PairRing) -> PairRing:
        return PairRing(pair.depth, pair.reference_rank, pair.test_rank, pair.samples)

    def advance(self, step: int) -> None:
        if self.compensation is None:
            return
        source, predicted = self._context.pair, self._predicted
        if self.compensates:
            predicted = self.pair[step][source.reference_rows]
            self.pair[step][source.reference_rank :] = source[step][source.reference_rank :]
        self.compensation.predict(step, predicted)
        if self._selects:
            self._select(step, source[step][source.test_rows], predicted)
        if self._whitens and self._context.noise:
            model = self._context.noise.model
            photon, floor = model.photon.astype(np.float32), np.maximum(model.floor, 1e-12).astype(np.float32)
            for ring in {self.pair, self.selected}:
                whiten_noise(ring[step][:-1], photon, floor)

    def _select(self, step: int, test: Floats, predicted: Floats) -> None:
        settings, basis, noise = self._context.settings, self._context.test_basis, self._context.noise
        assert noise
        # A squared value overstates the squared signal by one noise variance (Resta 2012, equation 4.7).
        levels = noise.model.signal_at(10 * np.log10(1 + 10 ** (settings.band_snr / 10))) - basis.offset
        now, before, dropped = self._channels
        if basis.reduces:
            multiply(self._to_channels, test, now)
            multiply(self._to_channels, predicted, before)
        else:
            now, before = test, predicted
        kept, either = self._kept[step], settings.band_rule == "either"
        select_bands(now, before, self.pair[step][-1], levels.astype(np.float32), either, kept, dropped)
        if self.selected is self.pair:
            return
        if self._dark_bands and self.compensation:
            self._dark_bands.surprise(test, predicted, self.compensation.error_covariance, kept, dropped)
            self.dark_counts[step][:] = len(kept) - kept.sum(axis=0)
        else:
            multiply(self._to_components, dropped, self._predicted)
            dropped = self._predicted
        self.selected[step][:] = self.pair[step]
        self.selected[step][self.pair.test_rows] -= dropped
