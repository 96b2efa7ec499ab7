"""One input to a reference, as seen from the reference's grid."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import ndimage

from sensors.navigation.maps import MapPixels
from sensors.resampling import LINEAR, SIX_POINT_SPLINE, interpolate
from stream.arrays import Array, Doubles, Floats
from stream.reference.raster import MapGrid, Raster

SPLINE_REACH = 3
WINDOW_VALUES = 8_000_000
BOX_SPREAD = 12**-0.5
ON_PIXEL = 1e-4
# Up to this many input pixels to one of the grid's, little is aliased and blurring would only lose detail.
LEAST_BLURRED_RATIO = 1.5


class Layer(ABC):
    """Places are (..., 2) rows and columns of the grid. `boxes` is (n, 2, 2): the low and high corners of rectangles
    that together cover the input.
    """

    boxes: Doubles

    def __init__(self, raster: Raster) -> None:
        self.raster = raster

    @abstractmethod
    def sample(self, places: Doubles) -> Floats:
        """Spectra at (n, 2) places close together, with NaN for what is absent."""

    def close(self) -> None:
        self.raster.close()

    def touching(self, low: Doubles, high: Doubles) -> Array:
        """The indices of the boxes that meet a rectangle."""
        return np.flatnonzero(((self.boxes[:, 0] <= high) & (self.boxes[:, 1] >= low)).all(axis=1))


class ResampledLayer(Layer):
    """`density` is how many of the raster's lines, and of its samples, go to a pixel of the grid."""

    density: Doubles

    def __init__(self, raster: Raster, saturation: float | None = None) -> None:
        super().__init__(raster)
        self._saturation = saturation
        self._size = np.array([raster.info.lines, raster.info.samples])

    @abstractmethod
    def locate(self, places: Doubles) -> Doubles:
        """The input's own fractional line and sample at (n, 2) places close together; NaN where it has none."""

    def sample(self, places: Doubles) -> Floats:
        values = np.full((len(places), self.raster.info.bands), np.nan, np.float32)
        pixels = self.locate(places)
        pending = [np.flatnonzero(((pixels >= -0.5) & (pixels <= self._size - 0.5)).all(axis=1))]
        blur = np.where(self.density > LEAST_BLURRED_RATIO, BOX_SPREAD * np.sqrt(np.abs(self.density**2 - 1)), 0)
        reach = SPLINE_REACH + np.ceil(4 * blur).astype(int)
        while pending:
            if not len(chosen := pending.pop()):
                continue
            low, high = np.floor([pixels[chosen].min(axis=0), pixels[chosen].max(axis=0)]).astype(int)
            start, stop = np.maximum(low - reach, 0), np.minimum(high + reach + 1, self._size)
            if np.prod(stop - start) * values.shape[1] > WINDOW_VALUES and (high - low > reach).any():
                axis = np.argmax((high - low) / reach)
                first_half = pixels[chosen, axis] < (low[axis] + high[axis] + 1) // 2
                pending += [chosen[first_half], chosen[~first_half]]
            else:
                window = self._window(slice(int(start[0]), int(stop[0])), slice(int(start[1]), int(stop[1])))
                values[chosen] = resample(_blurred(window, blur) if blur.any() else window, pixels[chosen] - start)
        return values

    def _window(self, rows: slice, columns: slice) -> Floats:
        """A pixel that is zero in every band is fill, whatever the header says."""
        info = self.raster.info
        stored = self.raster.read(rows, columns).transpose(0, 2, 1)
        absent = ~np.isfinite(stored)
        if info.no_data is not None:
            absent |= stored == info.no_data
        if self._saturation is not None:
            absent |= stored >= self._saturation
        absent[~stored.any(axis=2)] = True
        window = np.array(stored, np.float32, order="C")
        window[absent] = np.nan
        # Bad bands are dropped later; NaN in them would send every pixel down the slow path.
        window[..., list(info.bad_bands)] = 0
        return window


class MapLayer(ResampledLayer):
    """A raster on a map or, without `grid`, one that shares the reference's rows and columns."""

    def __init__(self, raster: Raster, grid: MapGrid | None, saturation: float | None = None) -> None:
        super().__init__(raster, saturation)
        own = raster.info.grid
        self._charts: tuple[MapPixels, MapPixels] | None = None
        if grid and own and own != grid:
            self._charts = MapPixels(grid, grid.crs), MapPixels(own, grid.crs, raster.info.samples)
        edge = outline(raster.info.lines, raster.info.samples)
        if self._charts:
            edge = self._charts[0].pixels(self._charts[1].points(edge))
        self.boxes = extremes(edge)[None]
        around = self.locate(self.boxes[0].mean(axis=0) + np.array([[0, 0], [1, 0], [0, 1]]))
        self.density = np.nan_to_num(np.linalg.norm(around[1:] - around[0], axis=0), nan=1)

    def locate(self, places: Doubles) -> Doubles:
        return self._charts[1].pixels(self._charts[0].points(places)) if self._charts else places


def extremes(places: Doubles) -> Doubles:
    """The low and the high corner of the box around (..., 2) places; NaN if none is known."""
    return np.array([[bound.reduce(places[..., axis], None) for axis in (0, 1)] for bound in (np.fmin, np.fmax)])


def outline(lines: int, samples: int) -> Doubles:
    """Rows and columns around a raster's outer edge."""
    lattice = np.stack(np.meshgrid(np.linspace(0, lines, 33), np.linspace(0, samples, 33)), axis=-1) - 0.5
    return np.concatenate([lattice[0], lattice[-1], lattice[:, 0], lattice[:, -1]])


def resample(window: Floats, pixels: Doubles) -> Floats:
    """A spline, or beside absent values a linear mean of those present. A value on a pixel's centre is copied."""
    nearest = np.clip(np.rint(pixels).astype(int), 0, np.array(window.shape[:2]) - 1)
    if np.abs(pixels - nearest).max() < ON_PIXEL:
        return np.asarray(window[nearest[:, 0], nearest[:, 1]])
    values = interpolate(window, pixels, SIX_POINT_SPLINE)
    if len(spoilt := np.flatnonzero(np.isnan(values).any(axis=1))):
        present = np.isfinite(window)
        weight = interpolate(present.astype(np.float32), pixels[spoilt], LINEAR)
        linear = interpolate(np.nan_to_num(window), pixels[spoilt], LINEAR) / np.where(weight >= 0.5, weight, np.nan)
        values[spoilt] = np.where(np.isnan(values[spoilt]), linear, values[spoilt])
    return values


def _blurred(window: Floats, blur: Doubles) -> Floats:
    present = np.isfinite(window)
    total, weight = (
        ndimage.gaussian_filter(image, (*blur, 0)) for image in (np.nan_to_num(window), present.astype(np.float32))
    )
    return np.asarray(total / np.where(present, weight, np.nan), np.float32)
