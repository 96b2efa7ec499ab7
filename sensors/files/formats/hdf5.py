"""Reads HDF5, and the formats built on it: MATLAB 7.3 and NetCDF-4."""

import math
import re
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from sensors.files.envi.header import Header
from sensors.files.envi.map_info import read_grid
from sensors.files.file_raster import Details, FileRaster, stored_fill
from sensors.files.formats.datasets import Choice, choose, describe_array
from sensors.files.raw import RawRaster
from sensors.files.settings import Reading
from sensors.files.wavelengths import to_nanometres
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid, RasterInfo

CHUNK_CACHE_BYTES = 1 << 26
_BAND_AXIS = re.compile(r"band|wave|wvl|spectr|channel", re.IGNORECASE)


class ChunkedRaster(FileRaster):
    """`axes` are the dataset's own, and `picked` selects a cube from a stack."""

    has_dear_reads = True

    def __init__(self, dataset: Any, axes: str, picked: dict[str, int], info: RasterInfo, details: Details) -> None:
        self.info, self.details = info, details
        self._dataset, self._file, self._axes, self._picked = dataset, dataset.file, axes, picked

    def read(self, rows: slice, columns: slice) -> Array:
        by_axis = {"l": rows, "b": slice(None), "s": columns, **self._picked}
        try:
            window: Array = self._dataset[tuple(by_axis[axis] for axis in self._axes)]
        except OSError as error:
            raise SwathwatchError(f"{self.details.files[0]}: cannot read line {rows.start}: {error}") from None
        axes = self._axes.replace("n", "") + ("" if "b" in self._axes else "b")
        window = np.atleast_3d(window).astype(self.details.dtype.newbyteorder("="), copy=False)
        return window.transpose([axes.index(axis) for axis in "lbs"])

    def close(self) -> None:
        self._file.close()


def open_hdf5(path: Path, reading: Reading, flat: bool, from_matlab: bool) -> FileRaster:
    try:
        with ExitStack() as opened:
            file = opened.enter_context(h5py.File(path, "r", rdcc_nbytes=CHUNK_CACHE_BYTES, rdcc_nslots=100_003))
            raster = _open_dataset(path, file, reading, flat, from_matlab)
            if isinstance(raster, ChunkedRaster):
                opened.pop_all()
            return raster
    except (OSError, KeyError, RuntimeError) as error:
        raise SwathwatchError(f"{path}: not a readable HDF5 file: {error}") from None


def _open_dataset(path: Path, file: Any, reading: Reading, flat: bool, from_matlab: bool) -> FileRaster:
    names: list[str] = []
    file.visit(names.append)
    datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
    # MATLAB stores arrays column by column, so HDF5 shows their axes reversed.
    step = -1 if from_matlab else 1
    shapes = {name: item.shape[::step] for name, item in datasets.items() if item.dtype.kind in "biuf" and item.shape}
    choice = choose(path, shapes, reading.dataset, flat=flat)
    dataset = datasets[choice.name]
    attributes = {key.lower(): dataset.attrs[key] for key in dataset.attrs if key != "DIMENSION_LIST"}
    stated_axes = None if from_matlab else _stated_axes(dataset)
    if "grid_mapping" in attributes and stated_axes in (None, "bls"):
        from sensors.files.formats.gdal import open_gdal

        return open_gdal(path, reading.model_copy(update={"dataset": choice.name}))
    dtype = np.dtype(np.uint8) if dataset.dtype.kind == "b" else dataset.dtype
    assumed: list[str] = []
    axes, info = describe_array(path, choice, dtype, shapes, lambda name: file[name][()], reading, assumed, stated_axes)
    centres = np.ravel(attributes.get("wavelengths", attributes.get("wavelength", ())))
    if info.wavelengths_nm is None and centres.size == info.bands and centres.dtype.kind in "iuf":
        units = _text(attributes.get("wavelength_units", ""))
        info = replace(info, wavelengths_nm=to_nanometres(centres, units, reading.wavelength_units, assumed))
    fill = _number(attributes, "_fillvalue", "data_ignore_value", "missing_value", "nodata", "no_data")
    info = replace(info, no_data=stored_fill(fill, dtype), grid=_neon_grid(path, datasets, assumed))
    # NetCDF's scale_factor multiplies. NEON's Scale_Factor divides, and only sets the units.
    gain = _number(dataset.attrs, "scale_factor")
    offset = _number(dataset.attrs, "add_offset")
    details = Details(
        "MATLAB 7.3" if from_matlab else "HDF5",
        (path,),
        dtype,
        dataset=choice.name,
        gains=None if gain is None else (gain,) * info.bands,
        offsets=None if offset is None else (offset,) * info.bands,
        assumed=tuple(assumed),
    )
    return _reader(dataset, choice, axes, step, info, details)


def _reader(dataset: Any, choice: Choice, axes: str, step: int, info: RasterInfo, details: Details) -> FileRaster:
    own_axes = (("" if choice.index is None else "n") + axes[: len(choice.shape)])[::step]
    if choice.index is not None:
        return ChunkedRaster(dataset, own_axes, {"n": choice.index}, info, details)
    if (offset := dataset.id.get_offset()) is not None and dataset.id.get_storage_size() == dataset.nbytes:
        return RawRaster(details.files[0].open("rb", buffering=0), offset, axes[::step], info.lines, info, details)
    chunk_lines = dataset.chunks[own_axes.index("l")] if dataset.chunks else 0
    if chunk_lines * info.samples * info.bands * details.dtype.itemsize > CHUNK_CACHE_BYTES:
        return RawRaster(*_unpacked(dataset), axes[::step], info.lines, info, details)
    return ChunkedRaster(dataset, own_axes, {}, info, details)


def _unpacked(dataset: Any) -> tuple[IO[bytes], int]:
    """Chunks that run along the flight would be unpacked again for every line, so do it once, to a temporary file."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    with h5py.File(file, "w") as plain:
        copy = plain.create_dataset("cube", dataset.shape, dataset.dtype)
        for chunk in dataset.iter_chunks():
            copy[chunk] = dataset[chunk]
        offset = copy.id.get_offset()
    file.flush()
    return file, offset


def _stated_axes(dataset: Any) -> str | None:
    """From the names of the dimensions, as NetCDF gives them."""
    if dataset.ndim != 3:
        return None
    names = [axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims]
    spectral = [index for index, name in enumerate(names) if _BAND_AXIS.search(name)]
    return ("bls", "lbs", "lsb")[spectral[0]] if len(spectral) == 1 else None


def _neon_grid(path: Path, datasets: dict[str, Any], assumed: list[str]) -> MapGrid | None:
    """NEON keeps ENVI's `map info` as a text dataset."""
    found = [item for name, item in datasets.items() if name.lower().endswith("map_info") and item.size == 1]
    return read_grid(Header(path, {"map info": _text(found[0][()])}, assumed)) if len(found) == 1 else None


def _text(value: Any) -> str:
    item = np.ravel(value)[0]
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def _number(attributes: Any, *keys: str) -> float | None:
    for key in keys:
        value = np.ravel(attributes.get(key, ()))
        if value.size == 1 and value.dtype.kind in "iuf" and math.isfinite(value[0]):
            return float(value[0])
    return None
