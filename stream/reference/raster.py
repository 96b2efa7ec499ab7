"""The one way in which the product reads a cube, whatever file or array lies behind it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from stream.arrays import Array
from stream.errors import SwathwatchError


@dataclass(frozen=True)
class MapGrid:
    """A raster's place on the map. `crs` is anything pyproj reads.

    `transform` is rasterio's (a, b, c, d, e, f): x = a * column + b * row + c and y = d * column + e * row + f, where
    (0, 0) is the outer corner of the first pixel.
    """

    crs: str
    transform: tuple[float, float, float, float, float, float]


@dataclass(frozen=True)
class RasterInfo:
    """`colours_nm` is roughly where the bands lie, as far as a file shows their colours."""

    name: str
    lines: int
    samples: int
    bands: int
    wavelengths_nm: tuple[float, ...] | None = None
    no_data: float | None = None
    bad_bands: tuple[int, ...] = ()
    grid: MapGrid | None = None
    colours_nm: tuple[float, ...] | None = None


class Raster(ABC):
    """A cube that is read in windows."""

    info: RasterInfo

    @abstractmethod
    def read(self, rows: slice, columns: slice) -> Array:
        """Return (rows, bands, columns) in native byte order and with any strides. Safe to call from any thread.

        Both slices have a start and a stop inside the raster, and no step. The caller does not write to the result.
        """

    def close(self) -> None:  # noqa: B027
        """Release the file, if there is one."""


class ArrayRaster(Raster):
    """A (lines, samples, bands) array, which may be memory-mapped."""

    def __init__(
        self,
        cube: Array,
        wavelengths_nm: tuple[float, ...] | None = None,
        no_data: float | None = None,
        grid: MapGrid | None = None,
        name: str = "array",
    ) -> None:
        if cube.ndim != 3 or cube.dtype.kind not in "iuf" or cube.size == 0:
            raise SwathwatchError(
                f"{name}: a cube is a (lines, samples, bands) array of real numbers, not {cube.shape} of {cube.dtype}"
            )
        lines, samples, bands = cube.shape
        self.info = RasterInfo(name, lines, samples, bands, wavelengths_nm, no_data, grid=grid)
        self._cube = cube

    def read(self, rows: slice, columns: slice) -> Array:
        window = self._cube[rows, columns].transpose(0, 2, 1)
        return window.astype(window.dtype.newbyteorder("="), copy=False)
