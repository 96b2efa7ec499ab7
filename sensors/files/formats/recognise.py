"""Tells which reader a file needs, and which files of a folder are images."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from sensors.files.described.variables import Container
from sensors.files.envi.cube import open_envi, read_layout
from sensors.files.envi.header import EsriHeaderError, read_header
from sensors.files.envi.partner import (
    CONTAINER_SUFFIXES,
    PICTURE_SUFFIXES,
    SIDECAR_SUFFIXES,
    find_data,
    find_header,
    find_tiff,
    is_header,
)
from sensors.files.file_raster import FileRaster
from sensors.files.formats.band_folder import band_label
from sensors.files.formats.matlab import open_matlab
from sensors.files.formats.netcdf_classic import ClassicNetcdfFile
from sensors.files.formats.numpy_files import open_numpy
from sensors.files.parts import natural_key
from sensors.files.settings import Reading
from sensors.text import read_bytes
from stream.errors import SwathwatchError

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_CLASSIC_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02")
_MATLAB_PREAMBLE_BYTES = 512


def open_file(path: Path, reading: Reading, *, flat: bool = False) -> FileRaster:
    """One file as it is stored. `flat` picks the 2-D array, not the cube, from a file of several."""
    if not path.exists():
        raise SwathwatchError(f"{path}: no such file")
    if not path.is_file():
        raise SwathwatchError(f"{path}: not a regular file")
    if is_header(path):
        tiff = find_tiff(path)
        if tiff is None or read_header(path).word("file type") != "tiff":
            return open_envi(path, reading)
        path = tiff
    suffix = path.suffix.lower()
    if suffix not in CONTAINER_SUFFIXES | PICTURE_SUFFIXES and (header := find_header(path)):
        if (
            suffix in SIDECAR_SUFFIXES
            and find_data(header, read_layout(read_header(header), reading).file_bytes) != path
        ):
            raise SwathwatchError(f"{path}: not a cube; did you mean {header.name}?")
        try:
            return open_envi(header, reading, path)
        except EsriHeaderError as error:
            # Terrain models come in this form, and GDAL reads them well.
            if error.bands > 1:
                raise
    if suffix in (".txt", ".csv", ".tsv", ".toml"):
        raise SwathwatchError(f"{path}: a text file, not a cube")
    start = read_bytes(path, len("MATLAB"))
    if not start:
        raise SwathwatchError(f"{path}: the file is empty")
    if suffix in (".npy", ".npz"):
        return open_numpy(path, reading, flat)
    if opener := described_opener(path):
        from sensors.files.described.reader import open_cube

        return open_cube(opener, reading, flat)
    if start.startswith(b"CDF\x05"):
        raise SwathwatchError(f"{path}: NetCDF in the CDF-5 form, which is not read; convert it with nccopy -k nc4")
    if suffix == ".mat" or start.startswith(b"MATLAB"):
        return open_matlab(path, reading, flat)
    from sensors.files.formats.gdal import open_gdal

    return open_gdal(path, reading)


def described_opener(path: Path) -> Callable[[], Container] | None:
    """What opens the file, if it is HDF5 or NetCDF."""
    start = read_bytes(path, _MATLAB_PREAMBLE_BYTES + len(_HDF5_MAGIC))
    if _HDF5_MAGIC in (start[: len(_HDF5_MAGIC)], start[_MATLAB_PREAMBLE_BYTES:]):
        from sensors.files.formats.hdf5 import Hdf5File

        return partial(Hdf5File, path, from_matlab=start.startswith(b"MATLAB") or path.suffix.lower() == ".mat")
    return partial(ClassicNetcdfFile, path) if start.startswith(_CLASSIC_NETCDF_MAGIC) else None


def images_in(folder: Path) -> list[Path]:
    """In natural order. Where some are named as bands, the quick looks and quality masks beside them are left out."""
    files = sorted((path for path in folder.iterdir() if path.is_file() and path.name[0] != "."), key=natural_key)
    images = [path for path in files if is_header(path)] or [
        path for path in files if path.suffix.lower() in CONTAINER_SUFFIXES
    ]
    images = images or [path for path in files if path.suffix.lower() in PICTURE_SUFFIXES]
    if not images:
        inner = sorted(path.name for path in folder.iterdir() if path.is_dir() and path.name[0] != ".")
        hint = f"; name one of its folders, such as {folder / inner[0]}" if inner else ""
        raise SwathwatchError(f"{folder}: a folder with no image in it{hint}")
    bands = [path for path in images if band_label(path)]
    return bands if len(bands) > 1 else images
