"""PRISMA's products, which follow no general convention: two cubes, described by attributes of the root."""

import numpy as np

from sensors.files.described.variables import Container, Variable
from stream.arrays import Doubles

_CUBES = ("VNIR_Cube", "SWIR_Cube")
_LARGEST_COUNT = 65_535


def is_cube(variable: Variable) -> bool:
    """Each is laid out as lines, bands and samples."""
    return variable.leaf in _CUBES and "PRS_" in variable.name and len(variable.shape) == 3


def cubes_in(file: Container) -> list[Variable]:
    """VNIR and then SWIR. Level 1 has them twice, and only its HCO swath has them registered to each other."""
    cubes = [variable for variable in file.variables.values() if is_cube(variable)]
    cubes = [cube for cube in cubes if "_HCO/" in cube.name] or cubes
    return sorted(cubes, key=lambda cube: _CUBES.index(cube.leaf))


def centres(file: Container, cube: Variable) -> Doubles:
    """In nanometres, falling. A band that was switched off has 0."""
    root, name = file.groups[""], f"listcw{_detector(cube)}"
    listed, flags = root.numbers(name), root.numbers(f"{name}flags")
    return np.where(flags == 0, 0, listed) if len(flags) == len(listed) else listed


def gain_and_offset(file: Container, cube: Variable) -> tuple[float, float]:
    """Level 2 spreads a range of values over 16 bits, and level 1 divides by a factor."""
    root, detector = file.groups[""], _detector(cube)
    low, high = root.number(f"l2scale{detector}min"), root.number(f"l2scale{detector}max")
    if low is not None and high is not None and high > low:
        return (high - low) / _LARGEST_COUNT, low
    return 1 / (root.number(f"scalefactor{detector}") or 1), -(root.number(f"offset{detector}") or 0)


def transform(file: Container, lines: int, samples: int) -> tuple[float, ...] | None:
    """Of level 2D, whose corners are the centres of its corner pixels."""
    names = (f"product{corner}corner{axis}" for corner in ("ul", "lr") for axis in ("easting", "northing"))
    left, top, right, bottom = (file.groups[""].number(name) for name in names)
    if left is None or top is None or right is None or bottom is None or left == right or min(lines, samples) < 2:
        return None
    width, height = (right - left) / (samples - 1), (bottom - top) / (lines - 1)
    # The corners are stored in single precision, and the pixels are square.
    width, height = (round(width, 2), -round(width, 2)) if abs(width + height) < 0.01 else (width, height)
    return width, 0.0, left - width / 2, 0.0, height, top - height / 2


def _detector(cube: Variable) -> str:
    return cube.leaf[:4].lower()
