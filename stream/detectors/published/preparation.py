"""What is done to a line before a method scores it: compensation, band selection and noise whitening."""

from typing import Literal

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.moments import predictor
from stream.detectors.published.base import scene_moments
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, load, store
from stream.kernels.products import multiply
from stream.rings import MARGIN, PairRing, Ring, row_width, zeros


@kernel
def centre(entry: Floats, first: int, mean: Floats, out: Floats) -> None:
    """Rows of `entry` from `first` on, less their mean and 0 where absent. The last row of `out` gets the mask."""
    for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
        store(load(entry, len(entry) - 1, column), out, len(out) - 1, column)
    for i in range(len(mean)):
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            store((load(entry, first + i, column) - mean[i]) * load(out, len(out) - 1, column), out, i, column)


class Compensation:
    """Predicts the test from the reference: `matrix` @ reference + offset (Resta 2012, section 2.5)."""

    def __init__(self, context: Context, method: Literal["cc", "ce"]) -> None:
        self._pair, self._method = context.pair, method
        self._moments = scene_moments(context, self._pair.reference_rank + self._pair.test_rank)
        self._centred = zeros(self._pair.reference_rank + 1, row_width(self._pair.samples))
        self.version = -1

    def predict(self, step: int, out: Floats) -> None:
        entry = self._pair[step]
        self._moments.learn(entry)
        if self.version != self._moments.version:
            self._fit()
        centre(entry, 0, self._centre, self._centred)
        multiply(self._affine, self._centred, out)

    def _fit(self) -> None:
        pair, mean = self._pair, self._moments.mean
        self.version = self._moments.version
        self.matrix = predictor(self._moments.covariance, pair.reference_rank, self._method)[0]
        self._centre = mean[pair.reference_rows].astype(np.float32)
        self._affine = np.ascontiguousarray(np.column_stack([self.matrix, mean[pair.test_rows]]), np.float32)


@kernel
def select_bands(test: Floats, predicted: Floats, levels: Floats, either: bool, kept: Floats, dropped: Floats) -> None:
    """`kept` is 1 where a channel reaches its level. `dropped` is the change in the others."""
    for channel in range(len(levels)):
        for column in range(test.shape[1]):
            now, before = test[channel, column], predicted[channel, column]
            bright = (now >= levels[channel]) | (either & (before >= levels[channel]))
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
    mask in `kept`. For the others a dark band of the test takes its predicted value, so the dimension stays the same.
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
        self.kept = Ring(source.depth if drops_bands else 1, channels if self._selects else 0, width)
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
        select_bands(now, before, levels.astype(np.float32), settings.band_rule == "either", self.kept[step], dropped)
        if self.selected is not self.pair:
            if basis.reduces:
                multiply(self._to_components, dropped, self._predicted)
                dropped = self._predicted
            self.selected[step][:] = self.pair[step]
            self.selected[step][self.pair.test_rows] -= dropped
