"""Opaque cloud between the sensor and the ground."""

from dataclasses import dataclass

import numpy as np

from sensors.simulator import spectra
from sensors.simulator.ground import Ground
from sensors.simulator.textures import smooth_field
from stream.arrays import Floats

CLOUD_PIXELS = 16
# Reflectance by wavelength in nm: white, but for what the droplets absorb.
_REFLECTANCE = {400: 0.7, 1300: 0.66, 1650: 0.5, 2500: 0.3}


@dataclass(frozen=True)
class Cloud:
    """A pixel is `opacity` parts `brightness` * `spectrum`, and the rest ground. The first two are (lines, samples)."""

    opacity: Floats
    brightness: Floats
    spectrum: Floats

    def cover(self, values: Floats, rows: slice) -> None:
        values += self.opacity[rows, :, None] * (self.brightness[rows, :, None] * self.spectrum - values)


def cloud(share: float, shape: tuple[int, ...], ground: Ground, rng: np.random.Generator) -> Cloud | None:
    """Cloud that is at least half opaque over `share` of a pass, and thins out over a few pixels."""
    if not share:
        return None
    depth = smooth_field(rng, shape, CLOUD_PIXELS) + 0.15 * smooth_field(rng, shape, 3)
    opacity = np.clip(0.5 + 3 * (depth - np.quantile(depth, 1 - share)), 0, 1)
    brightness = 1 + 0.06 * smooth_field(rng, shape, 5) + 0.02 * smooth_field(rng, shape, 1.5)
    if ground.synthetic:
        reflectance = np.interp(spectra.FINE_NM, list(_REFLECTANCE), list(_REFLECTANCE.values()))
        spectrum = spectra.counts(reflectance, np.array(ground.wavelengths_nm))
    else:  # Its units are unknown, so the cloud is made brighter than nearly all of it.
        spectrum = 1.5 * np.quantile(ground.sample(rng), 0.99, axis=0)
    return Cloud(*(np.asarray(part, np.float32) for part in (opacity, brightness, spectrum)))
