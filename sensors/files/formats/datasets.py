"""For files of named arrays: which array is the cube, how its axes run, and where its wavelengths are."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.file_raster import check_size
from sensors.files.raw import AXES
from sensors.files.settings import Reading
from sensors.files.wavelengths import to_nanometres
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

Shape = tuple[int, ...]
Shapes = Mapping[str, Shape]

WAVELENGTH_NAME = re.compile(r"wavelength|^(?:wv?ls?|wav|waves?|lambdas?|band_?cent(?:er|re)s?)(?:_?[nu]m)?$")
_INDEXED = re.compile(r"(?:(.*):)?([0-9]{1,9})")
_MASK_NAME = re.compile(r"map|mask|truth|label|change|(?<![a-z])gt(?![a-z])")


@dataclass(frozen=True)
class Choice:
    """One array of a file. `index` picks a cube from a 4-D stack; `shape` is what is left."""

    name: str
    index: int | None
    shape: Shape


def choose(path: Path, shapes: Shapes, wanted: str | None, *, flat: bool = False) -> Choice:
    """The wanted array, or the only cube. `flat` asks for the only 2-D image instead."""
    images = {name: shape for name, shape in shapes.items() if 2 <= len(shape) <= 4 and sorted(shape)[-2] > 1}
    indexed = None if wanted is None or wanted.strip("/") in shapes else _INDEXED.fullmatch(wanted)
    name, index = (indexed[1], int(indexed[2])) if indexed else (wanted, None)
    if list(shapes) == [""]:
        matches = [""] if "" in images or len(shapes[""]) == 3 else []
    elif name:
        name = name.strip("/")
        matches = (
            [name] if name in shapes else [key for key in shapes if f"/{key}".lower().endswith(f"/{name}".lower())]
        )
    else:
        matches = [key for key, shape in images.items() if (sum(size > 1 for size in shape) == 2) == flat]
        matches = [key for key in matches if flat or len(shapes[key]) > 2]
        if flat and len(matches) > 1:
            matches = [key for key in matches if _MASK_NAME.search(key.lower())] or matches
    if len(matches) != 1 or not 2 <= len(shapes[matches[0]]) <= 4:
        raise _no_choice(path, images or shapes, name if "" not in shapes else None, len(matches), flat)
    name, shape = matches[0], shapes[matches[0]]
    if len(shape) < 4:
        return Choice(name, None, shape)
    index = 0 if shape[0] == 1 and index is None else index
    if index is None or index >= shape[0]:
        prefix = f"{name}:" if name else ""
        raise SwathwatchError(
            f"{path}: holds a stack of {shape[0]} cubes ({_spelled(shape)}); choose one with --dataset {prefix}0 to "
            f"{prefix}{shape[0] - 1}, and the reference's with --reference-dataset"
        )
    return Choice(name, index, shape[1:])


def _no_choice(path: Path, shapes: Shapes, name: str | None, count: int, flat: bool) -> SwathwatchError:
    listed = ", ".join(f"{key} ({_spelled(shape)})".strip() for key, shape in list(shapes.items())[:12]) or "nothing"
    what = "mask" if flat else "cube"
    if count > 1:
        remedy = f"{path.name}:NAME" if flat else "--dataset NAME, and the reference's with --reference-dataset"
        return SwathwatchError(f"{path}: more than one array could be the {what}: {listed}; choose one with {remedy}")
    return SwathwatchError(f"{path}: has no {what}{f' named {name!r}' if name else ''}; it holds {listed}")


def _spelled(shape: Shape) -> str:
    return " x ".join(map(str, shape))


def describe_array(
    path: Path,
    choice: Choice,
    dtype: np.dtype[Any],
    shapes: Shapes,
    load: Callable[[str], Array],
    reading: Reading,
    assumed: list[str],
) -> tuple[str, RasterInfo]:
    """The array's axes, as `RawRaster` names them, and its size and wavelengths. A 2-D array is one band."""
    shape = (*choice.shape, 1)[:3]
    vectors = {
        name: math.prod(size)
        for name, size in shapes.items()
        if WAVELENGTH_NAME.search(name.rpartition("/")[2].lower()) and math.prod(size) == max(size, default=0)
    }
    if len(choice.shape) == 2:
        axes = "lsb"
    else:
        axes = AXES[reading.interleave] if reading.interleave else axes_by_size(path, shape, vectors.values(), assumed)
    lines, samples, bands = (shape[axes.index(axis)] for axis in "lsb")
    check_size(path, lines, samples, bands, dtype)
    fitting = [name for name, size in vectors.items() if size == bands and not re.search("good|fwhm", name.lower())]
    centres = None
    if fitting:
        # A file of several cubes keeps each one's wavelengths in its own group.
        nearest = max(fitting, key=lambda name: len(set(name.split("/")[:-1]) & set(choice.name.split("/"))))
        centres = to_nanometres(load(nearest), nearest.replace("_", " "), reading.wavelength_units, assumed)
    return axes, RasterInfo(path.stem, lines, samples, bands, centres)


def axes_by_size(path: Path, shape: Shape, wavelength_counts: Collection[int], assumed: list[str]) -> str:
    """For an array whose axes have no names."""
    spectral = [axis for axis, size in enumerate(shape) if size in wavelength_counts]
    if len(spectral) == 1:
        return ("bls", "lbs", "lsb")[spectral[0]]
    if spectral == [0, 1]:
        raise SwathwatchError(
            f"{path}: the wavelengths fit two axes of the {_spelled(shape)} array; give --interleave bsq or bil"
        )
    first, middle, last = shape
    looks_bands_first = (middle == last >= 64) or (first <= 16 and min(middle, last) >= max(48, 4 * first))
    if first != middle and looks_bands_first and not spectral:
        raise SwathwatchError(
            f"{path}: a {_spelled(shape)} array may have its bands first or last; give --interleave bsq or bip"
        )
    if last > 1:
        assumed.append(f"took the {_spelled(shape)} array as lines x samples x bands (--interleave sets the order)")
    return "lsb"
