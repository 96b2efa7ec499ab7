"""Reads NumPy's .npy and .npz files, without ever unpickling."""

import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from sensors.files.file_raster import Details, FileRaster
from sensors.files.formats.datasets import Choice, Shape, Shapes, choose, describe_array
from sensors.files.raw import RawRaster, unpacked
from sensors.files.settings import Reading
from stream.arrays import Array
from stream.errors import SwathwatchError

_DAMAGE = (ValueError, EOFError, SyntaxError, RuntimeError, tokenize.TokenError, zipfile.BadZipFile, zlib.error)


def open_numpy(path: Path, reading: Reading, flat: bool) -> FileRaster:
    try:
        with ExitStack() as on_failure:
            if path.suffix.lower() != ".npz":
                file: IO[bytes] = on_failure.enter_context(path.open("rb"))
                shapes = {"": _read_preamble(file)[0]}
                choice = choose(path, shapes, reading.dataset, flat=flat)
                raster = _raster(path, file, choice, shapes, lambda _: np.empty(0), reading)
            else:
                with np.load(path, allow_pickle=False) as archive:
                    shapes = _archived_shapes(archive.zip)
                    choice = choose(path, shapes, reading.dataset, flat=flat)
                    file = on_failure.enter_context(unpacked(archive.zip.open(f"{choice.name}.npy")))
                    raster = _raster(path, file, choice, shapes, archive.__getitem__, reading)
            on_failure.pop_all()
            return raster
    except (*_DAMAGE, TypeError) as error:
        raise SwathwatchError(f"{path}: not a readable NumPy file: {error}") from None


def _archived_shapes(archive: zipfile.ZipFile) -> dict[str, Shape]:
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    found = {name.removesuffix(".npy"): _read_preamble(archive.open(name)) for name in members}
    return {name: shape for name, (shape, _, dtype) in found.items() if dtype.kind in "biuf"}


def _read_preamble(file: IO[bytes]) -> tuple[Shape, bool, np.dtype[Any]]:
    file.seek(0)
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read(file)


def _raster(
    path: Path, file: IO[bytes], choice: Choice, shapes: Shapes, load: Callable[[str], Array], reading: Reading
) -> FileRaster:
    shape, column_major, dtype = _read_preamble(file)
    dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    assumed: list[str] = []
    axes, info = describe_array(path, choice, dtype, shapes, load, reading, assumed)
    offset, size = file.tell(), os.fstat(file.fileno()).st_size
    if size < (implied := offset + math.prod(shape) * dtype.itemsize):
        raise SwathwatchError(f"{path}: cut short: it has {size:,} bytes where its shape implies {implied:,}")
    if choice.index is not None and column_major:
        raise SwathwatchError(f"{path}: a stack of cubes in Fortran order; save it with numpy.ascontiguousarray")
    offset += (choice.index or 0) * math.prod(choice.shape) * dtype.itemsize
    axes = axes[::-1] if column_major else axes
    details = Details("NumPy", (path,), dtype, dataset=choice.name or None, assumed=tuple(assumed))
    return RawRaster(file, offset, axes, info.lines, info, details)
