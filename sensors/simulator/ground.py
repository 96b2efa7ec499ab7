"""The ground that both passes fly over."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stream.arrays import Array, Doubles, Floats, Mask
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid, Raster

SAMPLED_PIXELS = 4000
PIXELS_PER_BUILDING = 4000


@dataclass(frozen=True)
class Ground:
    """`layers` is (rows, columns, k): the spectra themselves or, to save memory, their weights on a (k, bands) basis.

    `relief` is height as a share of the tallest roof. A real image has its haze and shadows in it already, so only a
    synthetic ground has a `haze` to add and casts shadows. It also knows its `fields`, and numbers their pixels from 1.
    """

    layers: Floats
    relief: Floats
    valid: Mask
    basis: Floats | None = None
    haze: Floats | None = None
    wavelengths_nm: tuple[float, ...] | None = None
    grid: MapGrid | None = None
    fields: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.layers.shape[0], self.layers.shape[1]

    @property
    def synthetic(self) -> bool:
        return self.basis is not None

    def spectra(self, layers: Floats) -> Floats:
        """A new array of the spectra that (..., k) layers stand for."""
        if self.basis is None:
            return layers.copy()
        return (layers.reshape(-1, layers.shape[-1]) @ self.basis).reshape(*layers.shape[:-1], -1)

    def sample(self, rng: np.random.Generator) -> Doubles:
        """Spectra from all over the scene, (SAMPLED_PIXELS, bands)."""
        return self.spectra(self.layers[self.valid_pixels(rng, SAMPLED_PIXELS)]).astype(np.float64)

    def valid_pixels(self, rng: np.random.Generator, count: int) -> tuple[Array, ...]:
        """The rows and the columns of some pixels, drawn at random."""
        return np.unravel_index(rng.choice(np.flatnonzero(self.valid), count), self.shape)


def real_ground(raster: Raster) -> Ground:
    """Read a whole image. Absent values become their band's mean, and no object is put on an absent pixel."""
    info = raster.info
    if min(info.lines, info.samples) < 16:
        raise SwathwatchError(f"{info.name}: a ground needs 16 x 16 pixels, not {info.lines} x {info.samples}")
    stored = raster.read(slice(0, info.lines), slice(0, info.samples)).transpose(0, 2, 1)
    present = np.isfinite(stored) & (stored != info.no_data)
    if not present.any():
        raise SwathwatchError(f"{info.name}: every value is absent")
    layers = np.array(stored, np.float32, order="C")
    means = layers.sum(axis=(0, 1), where=present, dtype=np.float64) / np.maximum(present.sum(axis=(0, 1)), 1)
    np.copyto(layers, means, where=~present, casting="same_kind")
    flat = np.zeros(layers.shape[:2], np.float32)
    return Ground(layers, flat, present.any(axis=2), wavelengths_nm=info.wavelengths_nm, grid=info.grid)


def with_buildings(ground: Ground, rng: np.random.Generator) -> Ground:
    """Raise blocks on a real image, each roofed with one of its brighter spectra."""
    layers, relief = ground.layers.copy(), ground.relief.copy()
    roofs = ground.sample(rng)
    roofs = roofs[roofs.sum(axis=1) >= np.quantile(roofs.sum(axis=1), 0.9)]
    for _ in range(max(2, relief.size // PIXELS_PER_BUILDING)):
        row, column = rng.integers(0, np.array(ground.shape) - 15)
        block = np.s_[row : row + 16, column : column + 16]
        plan = np.zeros((16, 16), np.float32)
        plan[2 : rng.integers(8, 15), 2 : rng.integers(8, 15)] = 1
        layers[block] += cv2.GaussianBlur(plan, (0, 0), 0.5)[..., None] * (rng.choice(roofs) - layers[block])
        relief[block] = np.maximum(relief[block], plan * rng.uniform(0.5, 1))
    return replace(ground, layers=layers, relief=relief)
