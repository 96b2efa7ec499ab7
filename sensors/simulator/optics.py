"""How sharp a pass is, and how large its pixels are."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.reference.raster import MapGrid

KERNEL_SIGMAS = 3.5


@dataclass(frozen=True)
class Optics:
    """A sharp rendering is blurred by `kernel`, and then averaged over squares of `binning` of its pixels a side."""

    kernel: Floats | None = None
    binning: float = 1.0

    @property
    def reach(self) -> int:
        """How many rendered pixels to each side a pixel's blur draws on."""
        return 0 if self.kernel is None else len(self.kernel) // 2

    def size(self, rendered: int) -> int:
        return pixels_across(rendered, self.binning)

    def seen(self, render: Callable[[slice], Floats], rendered_lines: int, rows: slice) -> Floats:
        """Some rows of the picture, from `render`, which gives (lines, samples, bands) of the sharp one."""
        first = max(math.floor(rows.start * self.binning) - self.reach, 0)
        values = render(slice(first, min(math.ceil(rows.stop * self.binning) + self.reach, rendered_lines)))
        if self.kernel is not None:
            bands = np.ascontiguousarray(np.moveaxis(values, -1, 0))
            values = np.stack([cv2.filter2D(band, -1, self.kernel) for band in bands], axis=-1)
        if self.binning == 1:
            return values[rows.start - first : rows.stop - first]
        values = _averaged(values, np.arange(rows.start, rows.stop + 1) * self.binning - first).swapaxes(0, 1)
        return _averaged(values, np.arange(self.size(len(values)) + 1) * self.binning).swapaxes(0, 1)


def blur_kernel(sigmas: tuple[float, float], axes: Doubles) -> Floats | None:
    """A Gaussian with a sigma along each of two unit steps in (row, column), or None if both are 0.

    It is built from its spectrum, as samples of a Gaussian narrower than a pixel would blur too little.
    """
    if not any(sigmas):
        return None
    side = 2 * math.ceil(KERNEL_SIGMAS * max(sigmas)) + 3
    frequencies = np.stack(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(side)] * 2, indexing="ij"), axis=-1)
    spectrum = np.exp(-0.5 * ((frequencies @ axes.T * sigmas) ** 2).sum(axis=-1))
    return np.fft.fftshift(np.fft.ifft2(spectrum).real).astype(np.float32)


def pixels_across(length: int, pixel: float) -> int:
    """The last pixel may overhang, so that no ground is lost."""
    return math.ceil(length / pixel - 1e-9)


def in_pixels_of(pixel: float, places: Doubles) -> Doubles:
    """Rows and columns on a grid with the same outer corner, whose pixels are `pixel` times as large."""
    return places if pixel == 1 else (places + 0.5) / pixel - 0.5


def scaled_grid(grid: MapGrid, pixel: float) -> MapGrid:
    a, b, c, d, e, f = grid.transform
    return MapGrid(grid.crs, (a * pixel, b * pixel, c, d * pixel, e * pixel, f))


def _averaged(values: Floats, edges: Array) -> Floats:
    """The mean between each two edges on the first axis, where pixel n reaches from n to n + 1."""
    edges = np.minimum(edges, len(values))
    whole = np.minimum(edges.astype(int), len(values) - 1)
    totals = np.cumsum(values, axis=0, dtype=np.float64)[whole] - (whole + 1 - edges)[:, None, None] * values[whole]
    return np.asarray(np.diff(totals, axis=0) / np.diff(edges)[:, None, None], np.float32)
