"""NetCDF before version 4, which is what GDAL writes unless asked. `sensors.files.described` says what it means."""

import warnings
from pathlib import Path

import numpy as np

from sensors.files.described.rasters import SlicedRaster, cube_axes
from sensors.files.described.variables import Attributes, Container, Variable
from sensors.files.file_raster import Details, FileRaster
from sensors.files.raw import RawRaster
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo


class ClassicNetcdfFile(Container):
    def __init__(self, path: Path) -> None:
        from scipy.io import netcdf_file

        self.path, self.format = path, "NetCDF-3"
        try:
            # SciPy warns that the arrays outlive its reader. They keep the file mapped for as long as they need it.
            with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True) as file:
                stored, self.groups = dict(file.variables), {"": Attributes(file._attributes)}
        # SciPy's parser has no error type of its own for a damaged file.
        except Exception as error:
            raise SwathwatchError(f"{path}: not a readable NetCDF file, or cut short: {error}") from None
        self._arrays: dict[str, Array] = {name: item.data for name, item in stored.items()}
        self.variables = {
            name: Variable(name, item.data.shape, item.data.dtype, item.dimensions, Attributes(item._attributes))
            for name, item in stored.items()
        }
        self._plain = path.open("rb", buffering=0)

    def load(self, variable: Variable) -> Array:
        return np.array(self._arrays[variable.name])

    def raster(
        self, variable: Variable, axes: str, index: int, info: RasterInfo, details: Details, among: int
    ) -> FileRaster:
        array = whole = self._arrays[variable.name]
        if not array.flags.c_contiguous or ("n" in axes and array.shape[axes.index("n")] > 1):
            return SlicedRaster(array, axes, index, info, details)
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        # Reading by offset leaves none of the file's pages in this process's memory.
        return RawRaster(self._plain, array.ctypes.data - whole.ctypes.data, cube_axes(axes), info.lines, info, details)

    def close(self) -> None:
        self._arrays = {}
        self._plain.close()
