"""The reduced basis: principal components of the reference, with each channel weighted by its noise."""

from dataclasses import dataclass, replace

import numpy as np

from stream.arrays import Doubles, Floats
from stream.spectra.noise import estimate_noise


@dataclass(frozen=True)
class Basis:
    """components = projection @ channels, and channels is about reconstruction @ components + offset."""

    projection: Doubles
    reconstruction: Doubles
    offset: Doubles
    reduces: bool = True

    @property
    def rank(self) -> int:
        return len(self.projection)

    @property
    def kernel_matrix(self) -> Floats:
        """The projection as `project_line` takes it."""
        return np.ascontiguousarray(self.projection if self.reduces else np.empty((0, 0)), np.float32)

    def leading(self, rank: int) -> "Basis":
        return replace(self, projection=self.projection[:rank], reconstruction=self.reconstruction[:, :rank])

    def for_gain(self, gain: Doubles) -> "Basis":
        """The same components from channels that are `gain` times as large."""
        return replace(
            self,
            projection=self.projection / gain,
            reconstruction=self.reconstruction * gain[:, None],
            offset=self.offset * gain,
        )


def whole_basis(channels: int) -> Basis:
    """The channels themselves."""
    return Basis(np.eye(channels), np.eye(channels), np.zeros(channels), reduces=False)


def fit_basis(pixels: Doubles, runs: Doubles, rank: int) -> Basis:
    """Fit to (pixels, channels), with the noise from `runs`. A component's noise is about 1."""
    mean = pixels.mean(axis=0)
    centred = pixels - mean
    covariance = centred.T @ centred / len(pixels)
    spread = np.maximum(np.sqrt(np.diag(covariance)), 1e-4 * np.abs(mean).max() + 1e-20)
    share = np.sqrt(estimate_noise(runs).variance(mean)) / spread
    # Interpolated or duplicated bands look free of noise, and must not take over the basis.
    noise = spread * np.maximum(share, max(0.2 * float(np.median(share)), 1e-3))
    _, vectors = np.linalg.eigh(covariance / np.outer(noise, noise))
    leading = vectors[:, ::-1][:, :rank]
    leading = leading * np.where(mean / noise @ leading < 0, -1, 1)
    projection, reconstruction = leading.T / noise, leading * noise[:, None]
    return Basis(projection, reconstruction, mean - reconstruction @ (projection @ mean))
