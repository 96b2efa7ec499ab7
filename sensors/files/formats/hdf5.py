"""HDF5, and the formats built on it: MATLAB 7.3 and NetCDF-4. `sensors.files.described` says what the arrays mean."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from sensors.files.described.rasters import SlicedRaster, cube_axes
from sensors.files.described.variables import Attributes, Container, Variable
from sensors.files.file_raster import Details, FileRaster
from sensors.files.raw import RawRaster
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

CHUNK_CACHE_BYTES = 1 << 26
CHUNK_CACHE_SLOTS = 100_003
_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")
# Where NEON, HDF-EOS, NeXus and others name the axes of an array that has no dimension scales.
_AXIS_LISTS = ("dimensionlabels", "dimensionnames", "arraydimensions", "dimensions", "dims", "axes")


class Hdf5File(Container):
    def __init__(self, path: Path, from_matlab: bool) -> None:
        self.path, self.variables = path, {}
        # MATLAB stores arrays column by column, so HDF5 shows their axes reversed.
        self._step = -1 if from_matlab else 1
        self._plain: IO[bytes] | None = None
        self._scratch: IO[bytes] | None = None
        with self._damage_reported(), contextlib.ExitStack() as on_failure:
            self._file = on_failure.enter_context(h5py.File(path, "r"))
            self.groups = {"": _attributes(self._file)}
            self._file.visititems(self._enter)
            on_failure.pop_all()
        is_netcdf = self.groups[""].text("ncproperties") or path.suffix.lower() in (".nc", ".nc4")
        self.format = "MATLAB 7.3" if from_matlab else "NetCDF-4" if is_netcdf else "HDF5"

    def load(self, variable: Variable) -> Array:
        with self._damage_reported():
            return np.asarray(self._file[variable.name][()])

    def raster(
        self, variable: Variable, axes: str, index: int, info: RasterInfo, details: Details, among: int
    ) -> FileRaster:
        axes, cache_bytes = axes[:: self._step], CHUNK_CACHE_BYTES // among
        with self._damage_reported():
            access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            access.set_chunk_cache(CHUNK_CACHE_SLOTS // among | 1, cache_bytes, 0.75)
            dataset = h5py.Dataset(h5py.h5d.open(self._file.id, variable.name.encode(), access))
            if "n" in axes and dataset.shape[axes.index("n")] > 1:
                return SlicedRaster(dataset, axes, index, info, details)
            if (offset := dataset.id.get_offset()) is not None and dataset.id.get_storage_size() == dataset.nbytes:
                self._plain = self._plain or self.path.open("rb", buffering=0)
                return RawRaster(self._plain, offset, cube_axes(axes), info.lines, info, details)
            chunk_lines = dataset.chunks[axes.index("l")] if dataset.chunks else 0
            if chunk_lines * info.samples * info.bands * details.dtype.itemsize > cache_bytes:
                return RawRaster(*self._unpacked(dataset), cube_axes(axes), info.lines, info, details)
            return SlicedRaster(dataset, axes, index, info, details)

    def close(self) -> None:
        self._file.close()
        for file in (self._plain, self._scratch):
            if file:
                file.close()

    def _enter(self, name: str, item: Any) -> None:
        attributes = _attributes(item)
        if isinstance(item, h5py.Group):
            self.groups[name] = attributes
        # NetCDF keeps an axis that has no coordinates as an empty variable.
        is_bare_axis = attributes.text("name").startswith("This is a netCDF dimension but not")
        if isinstance(item, h5py.Dataset) and item.shape is not None and not is_bare_axis:
            shape, dimensions = item.shape[:: self._step], _dimensions(item, attributes)[:: self._step]
            self.variables[name] = Variable(name, shape, item.dtype, dimensions, attributes)

    def _unpacked(self, dataset: Any) -> tuple[IO[bytes], int]:
        """Chunks that run along the flight would be unpacked for every line, so do it once, to a temporary file."""
        mode = "r+" if self._scratch else "w"
        self._scratch = self._scratch or tempfile.TemporaryFile()  # noqa: SIM115
        with h5py.File(self._scratch, mode) as plain:
            copy = plain.create_dataset(str(len(plain)), dataset.shape, dataset.dtype)
            for chunk in dataset.iter_chunks():
                copy[chunk] = dataset[chunk]
            offset = copy.id.get_offset()
        self._scratch.flush()
        return self._scratch, offset

    @contextlib.contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError) as error:
            raise SwathwatchError(f"{self.path}: not a readable HDF5 file: {error}") from None


def _attributes(item: Any) -> Attributes:
    stored = {}
    for name in item.attrs:
        with contextlib.suppress(OSError, TypeError):  # Of a type that NumPy has no match for.
            if name not in _LINKS and not isinstance(value := item.attrs[name], h5py.Empty):
                stored[name] = value
    return Attributes(stored)


def _dimensions(dataset: Any, attributes: Attributes) -> tuple[str, ...]:
    if dataset.ndim == 1 and dataset.is_scale:
        return (dataset.name.rpartition("/")[2],)
    names = [""] * dataset.ndim
    with contextlib.suppress(OSError, RuntimeError, KeyError, AttributeError):  # A scale that was deleted.
        names = [(axis[0].name.rpartition("/")[2] if len(axis) else "") or axis.label for axis in dataset.dims]
    listed = re.findall(r"\w+", attributes.text(*_AXIS_LISTS))
    is_usable = len(listed) == dataset.ndim and not any(map(str.isdigit, listed))
    return tuple(listed if is_usable and not any(names) else names)
