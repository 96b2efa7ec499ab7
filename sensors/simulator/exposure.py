"""One pass over the ground: its objects, its light and its sensor's noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from sensors.simulator.clouds import Cloud
from sensors.simulator.ground import Ground
from sensors.simulator.instrument import Instrument
from sensors.simulator.objects import PlantedObject
from sensors.simulator.optics import Optics
from sensors.simulator.scenario import Scenario
from sensors.simulator.shadows import cast_shadows
from sensors.simulator.textures import smooth_field
from stream.arrays import Array, Doubles, Floats

BLOCK_VALUES = 1_000_000
SUN_AZIMUTH_DEG, SUN_SWING_DEG = 150.0, 6.0
READ_NOISE_SHARE = 0.1


@dataclass(frozen=True)
class Light:
    """A pixel reads spectrum * gain * brightness * (1 - shade * direct) + haze.

    `brightness` and `shade` are (lines, samples), and the rest (bands,). `direct` is the sun's share of the light.
    """

    gain: Floats
    haze: Floats
    direct: Floats
    brightness: Floats
    shade: Floats


def light(
    ground: Ground,
    scene: Doubles,
    places: Doubles,
    rng: np.random.Generator,
    *,
    casts_shadows: bool,
    change: float = 0.0,
    clouds: float = 0.0,
    sun_turn_deg: float = 0.0,
) -> Light:
    """The light on a pass, `change` away from that on the reference. `clouds` is the share in their shadow."""
    shape = places.shape[:2]
    colour = np.linspace(0, 1, scene.shape[1])
    gain = np.exp(change * (-0.15 + 0.08 * np.cos(3 * colour + rng.uniform(0, 2 * np.pi))))
    haze = change * 0.04 * np.abs(scene.mean(axis=0)) * np.exp(-4 * colour)
    brightness = 1 + 0.015 * change * smooth_field(rng, shape, 60)
    shade = np.zeros(shape)
    if ground.haze is not None:
        haze += ground.haze
    if casts_shadows:
        shadows = cast_shadows(ground.relief, SUN_AZIMUTH_DEG + change * SUN_SWING_DEG + sun_turn_deg)
        shade = ndimage.map_coordinates(shadows, np.moveaxis(places, -1, 0), mode="mirror")
    if clouds:
        cover = smooth_field(rng, shape, 24)
        shade += (1 - shade) * 0.7 * special.expit(8 * (cover - np.quantile(cover, 1 - clouds)))
    direct = 0.88 - 0.28 * np.exp(-5 * colour)
    return Light(*(np.asarray(part, np.float32) for part in (gain, haze, direct, brightness, shade)))


@dataclass(frozen=True)
class Exposure:
    """`surface` gives a new array of the bare ground's spectra, (lines, samples, bands), for a slice of lines.

    It, `places`, `light` and `cloud` describe the sharp rendering, from which `optics` makes the pass's own pixels.
    A pass with bands of its own has a (its bands, the ground's bands) `response`.
    """

    surface: Callable[[slice], Floats]
    places: Doubles
    objects: list[PlantedObject]
    light: Light
    mean_spectrum: Doubles
    scenario: Scenario
    dtype: type[np.uint16] | type[np.float32]
    noise_seed: int
    optics: Optics
    cloud: Cloud | None
    instrument: Instrument | None = None
    response: Floats | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        bands = len(self.mean_spectrum if self.response is None else self.response)
        return self.optics.size(self.places.shape[0]), self.optics.size(self.places.shape[1]), bands

    @property
    def read_mean(self) -> Doubles:
        """The scene's mean in the pass's own bands."""
        return self.mean_spectrum if self.response is None else self.response @ self.mean_spectrum

    def cube(self) -> Array:
        cube = np.empty(self.shape, self.dtype)
        for rows, block in self.blocks():
            cube[rows] = block
        return cube

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """The pass a few lines at a time, the same at every call."""
        lines, samples, bands = self.shape
        rng = np.random.default_rng(self.noise_seed)
        # The lines that a blur draws on are rendered with each block, so blocks are not made much shorter than that.
        step = max(1, self.optics.reach, int(BLOCK_VALUES / self.optics.binning**2) // (samples * bands))
        for start in range(0, lines, step):
            rows = slice(start, min(start + step, lines))
            values = self.optics.seen(self._sharp, len(self.places), rows)
            if self.response is not None:
                values = values @ self.response.T
            if self.instrument:
                values = self.instrument.read(values, rng)
            if self.scenario.noise:
                self._add_noise(values, rng)
            if self.dtype is np.uint16:
                np.clip(np.rint(values, out=values), 1, 65534, out=values)
            yield rows, values.astype(self.dtype, copy=False)

    def _sharp(self, rows: slice) -> Floats:
        values = self.surface(rows)
        self._paint(values, self.places[rows])
        lit = self.light.shade[rows, :, None] * (-self.light.direct * self.light.gain)
        lit += self.light.gain
        lit *= self.light.brightness[rows, :, None]
        values *= lit
        values += self.light.haze
        if self.cloud:
            self.cloud.cover(values, rows)
        return values

    def _paint(self, values: Floats, places: Doubles) -> None:
        low, high = np.array([(places[..., axis].min(), places[..., axis].max()) for axis in (0, 1)]).T
        for planted in self.objects:
            if (planted.centre > low - planted.reach).all() and (planted.centre < high + planted.reach).all():
                rows, columns = (np.abs(places[..., axis] - planted.centre[axis]) < planted.reach for axis in (0, 1))
                near = np.nonzero(rows & columns)
                spectrum = planted.spectrum * values[near] if planted.is_net else planted.spectrum
                values[near] += planted.cover(places[near])[:, None] * (spectrum - values[near])

    def _add_noise(self, values: Floats, rng: np.random.Generator) -> None:
        """The variance is a constant for the read-out plus a term in proportion to the signal. Dead bands stay dead."""
        level = float(np.abs(self.mean_spectrum).mean())
        variance = (level / self.scenario.signal_to_noise) ** 2
        spread = np.maximum(values, 0) * np.float32((1 - READ_NOISE_SHARE) * variance / (level or 1))
        spread += (READ_NOISE_SHARE * variance * (self.read_mean != 0)).astype(np.float32)
        np.sqrt(spread, out=spread)
        spread *= rng.standard_normal(values.shape, np.float32)
        values += spread
