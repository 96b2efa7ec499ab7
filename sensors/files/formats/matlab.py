"""Reads MATLAB files up to version 7, whose compressed arrays can only be loaded whole."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sensors.files.file_raster import Details, FileRaster
from sensors.files.formats.datasets import choose, describe_array
from sensors.files.settings import Reading
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

_NUMERIC = ("double", "single", "int", "uint", "logical")


class LoadedRaster(FileRaster):
    def __init__(self, cube: Array, info: RasterInfo, details: Details) -> None:
        self.info, self.details = info, details
        self._cube = cube.astype(cube.dtype.newbyteorder("="), copy=False)

    def read(self, rows: slice, columns: slice) -> Array:
        return self._cube[rows, :, columns]


def open_matlab(path: Path, reading: Reading, flat: bool) -> FileRaster:
    import scipy.io

    def load(name: str) -> Array:
        with _damage_reported(path):
            return members[name] if name in members else scipy.io.loadmat(path, variable_names=[name])[name]

    with _damage_reported(path):
        variables = scipy.io.whosmat(path)
    members: dict[str, Array] = {}
    for name, _, kind in variables:
        if kind == "struct":
            members.update(_members(name, load(name)))
    shapes = {name: tuple(shape) for name, shape, kind in variables if kind.startswith(_NUMERIC)}
    shapes |= {name: array.shape for name, array in members.items()}
    choice = choose(path, shapes, reading.dataset, flat=flat)
    array = load(choice.name) if choice.index is None else load(choice.name)[choice.index]
    assumed: list[str] = []
    axes, info = describe_array(path, choice, array.dtype, shapes, load, reading, assumed)
    cube = np.atleast_3d(array).transpose([axes.index(axis) for axis in "lbs"])
    return LoadedRaster(cube, info, Details("MATLAB", (path,), cube.dtype, dataset=choice.name, assumed=tuple(assumed)))


def _members(name: str, value: Array) -> Iterator[tuple[str, Array]]:
    """The numeric arrays inside a structure, named as in a version 7.3 file."""
    if value.dtype.kind in "iuf":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for member in value.dtype.names:
            yield from _members(f"{name}/{member}", np.asarray(value[member].item()))


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    # SciPy's parser has no error type of its own for a damaged file.
    except Exception as error:
        raise SwathwatchError(f"{path}: not a readable MATLAB file: {error}") from None
