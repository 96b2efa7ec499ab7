"""Rasters that put a file's variables into the order of lines, bands and samples."""

from typing import Any

import numpy as np

from sensors.files.file_raster import DerivedRaster, Details, FileRaster
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo


def cube_axes(axes: str) -> str:
    """The order of what is left once a cube is picked from a stack. An image is a cube of one band."""
    return axes.replace("n", "") + ("" if "b" in axes else "b")


class SlicedRaster(FileRaster):
    """Anything that is indexed like an array. `axes` and `index` are those of `Container.raster`."""

    has_dear_reads = True

    def __init__(self, array: Any, axes: str, index: int, info: RasterInfo, details: Details) -> None:
        self.info, self.details = info, details
        self._array, self._axes, self._index = array, axes, index

    def read(self, rows: slice, columns: slice) -> Array:
        by_axis = {"l": rows, "b": slice(None), "s": columns, "n": self._index}
        try:
            window: Array = self._array[tuple(by_axis[axis] for axis in self._axes)]
        except OSError as error:
            raise SwathwatchError(f"{self.details.files[0]}: cannot read line {rows.start}: {error}") from None
        window = np.atleast_3d(window).astype(self.details.dtype.newbyteorder("="), copy=False)
        return window.transpose([cube_axes(self._axes).index(axis) for axis in "lbs"])


class JoinedBands(FileRaster):
    """The bands of several rasters, one after another. `order` picks and sorts them."""

    has_dear_reads = True

    def __init__(self, parts: list[FileRaster], order: Array | None, info: RasterInfo, details: Details) -> None:
        self.info, self.details = info, details
        self._parts, self._order = parts, order

    def read(self, rows: slice, columns: slice) -> Array:
        window = np.concatenate([part.read(rows, columns) for part in self._parts], axis=1)
        return window if self._order is None else window[:, self._order]

    def close(self) -> None:
        for part in self._parts:
            part.close()


class UpsideDown(DerivedRaster):
    def read(self, rows: slice, columns: slice) -> Array:
        lines = self.info.lines
        return self.source.read(slice(lines - rows.stop, lines - rows.start), columns)[::-1]
