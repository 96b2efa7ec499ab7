"""What a real spectrometer, and the air under it, do to fine spectral detail between two passes."""

from dataclasses import dataclass

import numpy as np

from sensors.simulator.scenario import Scenario
from sensors.simulator.spectra import assumed_centres_nm, vapour_depth
from stream.arrays import Doubles, Floats
from stream.errors import SwathwatchError
from stream.spectra.bands import resampling_matrix

STRIPED_SHARE = 0.1
# A hot element, or a spike, reads so many times the scene's mean over all bands too much.
EXCESS = (0.2, 3.0)


@dataclass(frozen=True)
class Instrument:
    """Band b of a sample reads what lies at band b + `shift` of it, times `gain`, plus `offset`.

    `shift` is (samples,), and the other two (samples, bands). `spikes` is the share of pixels that have one.
    """

    shift: Floats
    gain: Floats
    offset: Floats
    spikes: float
    level: float

    def read(self, values: Floats, rng: np.random.Generator) -> Floats:
        """From (lines, samples, bands)."""
        values = (_shifted(values, self.shift) if self.shift.any() else values) * self.gain + self.offset
        count = rng.binomial(values[..., 0].size, self.spikes)
        values[tuple(rng.integers(0, values.shape, (count, 3)).T)] += self.level * rng.uniform(*EXCESS, count)
        return values


def instrument(
    scenario: Scenario,
    samples: int,
    mean_spectrum: Doubles,
    wavelengths_nm: tuple[float, ...] | None,
    is_test: bool,
    rng: np.random.Generator,
) -> Instrument:
    """Each pass has stripes, bad elements and spikes of its own. The rest is how the test differs."""
    shape, level = (samples, len(mean_spectrum)), float(np.abs(mean_spectrum).mean())
    shift, gain, offset = np.zeros(samples), np.ones(shape), np.zeros(shape)
    if is_test:
        shift += scenario.wavelength_shift + scenario.smile * np.linspace(-1, 1, samples) ** 2
        gain *= np.exp(-scenario.water_vapour * vapour_depth(assumed_centres_nm(wavelengths_nm, shape[1])))
    striped = rng.choice(shape[1], max(round(STRIPED_SHARE * shape[1]), 1), replace=False)
    gain[:, striped] *= 1 + scenario.stripes * rng.standard_normal((samples, len(striped)))
    gain[rng.random(shape) < scenario.dead_elements] = 0
    offset += (rng.random(shape) < scenario.hot_elements) * level * rng.uniform(*EXCESS, shape)
    return Instrument(shift.astype("f4"), gain.astype("f4"), offset.astype("f4"), scenario.spikes, level)


def other_sensor(wavelengths_nm: tuple[float, ...] | None, bands: int) -> tuple[tuple[float, ...], Floats]:
    """The centres of so many bands that lie between the ground's, and their (bands, the ground's bands) response."""
    if wavelengths_nm is None or len(wavelengths_nm) < 2:
        raise SwathwatchError("--reference-bands needs a ground of two or more bands with known wavelengths")
    own = np.array(wavelengths_nm)
    centres = np.interp((np.arange(bands) + 0.5) / bands * (len(own) - 1), np.arange(len(own)), np.sort(own)).round(2)
    response = resampling_matrix(own, centres)
    covered = response.any(axis=1)
    return tuple(centres[covered].tolist()), response[covered].astype(np.float32)


def _shifted(values: Floats, shift: Floats) -> Floats:
    """Along the parabola through each band and its neighbours."""
    padded = np.pad(values, ((0, 0), (0, 0), (1, 1)), "edge")
    lower, upper, by = padded[..., :-2], padded[..., 2:], shift[:, None]
    return np.asarray(values + by * (upper - lower) / 2 + by**2 * ((upper + lower) / 2 - values))
