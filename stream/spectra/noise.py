"""The signal-dependent noise model (Resta 2012, section 4.1): variance = photon * signal + floor, for each channel."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles
from stream.kernels.compiler import kernel

RUN_LENGTH = 8
_FEWEST_CHANNELS_FOR_REGRESSION = 20
MOST_RUNS = 256
_OUTLIER_VARIANCES = 12.0
_ITERATIONS = 5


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
    runs = runs[:: max(-(-len(runs) // MOST_RUNS), 1)]
    count, _, channels = runs.shape
    if count == 0:
        return NoiseModel(np.zeros(channels), np.zeros(channels))
    if channels >= _FEWEST_CHANNELS_FOR_REGRESSION and count * RUN_LENGTH > 2 * channels:
        pixels = runs.reshape(-1, channels)
        residual = _unpredicted(pixels)
        return _fit(pixels - residual, residual)
    bends = np.diff(runs, n=2, axis=1) / np.sqrt(6)
    roughness = (bends**2 / (np.mean(bends**2, axis=(0, 1)) + 1e-30)).sum(axis=(1, 2))
    smooth = roughness <= 1.5 * np.median(roughness)
    residual = _unpredicted(bends[smooth].reshape(-1, channels))
    return _fit(np.repeat(runs[smooth].mean(axis=1), RUN_LENGTH - 2, axis=0), residual)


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


def _fit(signal: Doubles, residual: Doubles) -> NoiseModel:
    return NoiseModel(*fit_variances(np.ascontiguousarray(signal), np.ascontiguousarray(residual)))


@kernel
def fit_variances(signal: Doubles, residual: Doubles) -> tuple[Doubles, Doubles]:
    """Maximum likelihood by reweighted least squares, with outliers clipped and both terms kept positive."""
    count, channels = signal.shape
    photon, floor, sums = np.zeros(channels), np.zeros(channels), np.zeros((5, channels))
    for pixel in range(count):
        for c in range(channels):
            floor[c] += abs(residual[pixel, c]) / count
    least = np.empty(channels)
    for c in range(channels):
        floor[c] = np.pi / 2 * floor[c] ** 2
        least[c] = 1e-4 * floor[c] + 1e-60
    for _ in range(_ITERATIONS):
        sums[:] = 0
        for pixel in range(count):
            for c in range(channels):
                level = max(signal[pixel, c], 0)
                variance = photon[c] * level + floor[c] + least[c]
                weight, square = (least[c] / variance) ** 2, min(residual[pixel, c] ** 2, _OUTLIER_VARIANCES * variance)
                sums[0, c] += weight
                sums[1, c] += weight * level
                sums[2, c] += weight * level * level
                sums[3, c] += weight * square
                sums[4, c] += weight * square * level
        for c in range(channels):
            level, square = sums[1, c] / sums[0, c], sums[3, c] / sums[0, c]
            spread = sums[2, c] / sums[0, c] - level * level
            slope = (sums[4, c] / sums[0, c] - level * square) / (spread + 1e-9 * level * level + 1e-60)
            photon[c] = min(max(slope, 0), 0.99 * square / (level + 1e-30))
            floor[c] = square - photon[c] * level
    return photon, floor
