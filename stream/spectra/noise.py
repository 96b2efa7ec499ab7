"""The signal-dependent noise model (Resta 2012, section 4.1): variance = photon * signal + floor, for each channel."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles

RUN_LENGTH = 8
_FEWEST_CHANNELS_FOR_REGRESSION = 20
_MEDIAN_OF_CHI_SQUARED = 0.455
_OUTLIER_VARIANCES = 12.0
_ITERATIONS = 4


@dataclass(frozen=True)
class NoiseModel:
    photon: Doubles
    floor: Doubles

    def variance(self, signal: Doubles) -> Doubles:
        return self.photon * np.maximum(signal, 0) + self.floor

    def signal_at(self, snr_db: float) -> Doubles:
        """The signal whose square is 10^(snr_db / 10) times its noise variance."""
        ratio = 10 ** (snr_db / 10)
        half = ratio * self.photon / 2
        return np.asarray(half + np.sqrt(half**2 + ratio * self.floor))


def whole_runs(pixels: Doubles) -> Doubles:
    """Cut (pixels, channels) into (runs, RUN_LENGTH, channels) of neighbours, and keep the runs with none absent."""
    runs = pixels[: len(pixels) // RUN_LENGTH * RUN_LENGTH].reshape(-1, RUN_LENGTH, pixels.shape[1])
    return runs[np.isfinite(runs).all(axis=(1, 2))]


def estimate_noise(runs: Doubles) -> NoiseModel:
    """Fit the model to (runs, RUN_LENGTH, channels).

    What the other channels cannot predict is noise only if they are many. With few, neighbouring samples help, and
    only the smoother half of the runs is used.
    """
    count, _, channels = runs.shape
    if count == 0:
        return NoiseModel(np.zeros(channels), np.zeros(channels))
    if channels >= _FEWEST_CHANNELS_FOR_REGRESSION and count * RUN_LENGTH > 2 * channels:
        pixels = runs.reshape(-1, channels)
        residual = _unpredicted(pixels)
        return _fit(pixels - residual, residual**2)
    bends = np.diff(runs, n=2, axis=1) / np.sqrt(6)
    roughness = (bends**2 / (np.mean(bends**2, axis=(0, 1)) + 1e-30)).sum(axis=(1, 2))
    smooth = roughness <= np.median(roughness)
    residual = _unpredicted(bends[smooth].reshape(-1, channels))
    return _fit(np.repeat(runs[smooth].mean(axis=1), RUN_LENGTH - 2, axis=0), residual**2)


def _unpredicted(pixels: Doubles) -> Doubles:
    """Each channel's residual from its regression on all the others: a row of the inverse covariance."""
    count, channels = pixels.shape
    centred = pixels - pixels.mean(axis=0)
    if count <= 2 * channels:
        return np.asarray(centred)
    spread = np.sqrt(np.mean(centred**2, axis=0)) + 1e-30
    scaled = centred / spread
    precision = np.linalg.inv(scaled.T @ scaled / count + 1e-10 * np.eye(channels))
    return np.asarray(scaled @ (precision * (spread / np.diag(precision))) * np.sqrt(count / (count - channels)))


def _fit(signal: Doubles, squares: Doubles) -> NoiseModel:
    """Maximum likelihood by reweighted least squares, with outliers clipped and both terms kept positive."""
    signal = np.maximum(signal, 0)
    typical = np.maximum(np.median(squares, axis=0) / _MEDIAN_OF_CHI_SQUARED, 0.01 * squares.mean(axis=0)) + 1e-30
    squares = squares / typical
    photon, floor = np.zeros_like(typical), np.ones_like(typical)
    for _ in range(_ITERATIONS):
        variance = photon * signal + floor + 1e-3
        weights = variance**-2.0
        weights /= weights.sum(axis=0)
        clipped = np.minimum(squares, _OUTLIER_VARIANCES * variance)
        mean_signal, mean_square = (weights * signal).sum(axis=0), (weights * clipped).sum(axis=0)
        offsets = signal - mean_signal
        slope = (weights * offsets * clipped).sum(axis=0) / ((weights * offsets**2).sum(axis=0) + 1e-30)
        photon = np.clip(slope, 0, 0.99 * mean_square / (mean_signal + 1e-30))
        floor = mean_square - photon * mean_signal
    return NoiseModel(photon * typical, floor * typical)
