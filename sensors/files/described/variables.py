"""A file's named arrays and attributes, in one form for HDF5 and classic NetCDF."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.file_raster import Details, FileRaster
from stream.arrays import Array, Doubles
from stream.reference.raster import RasterInfo

FILL_KEYS = ("fillvalue", "dataignorevalue", "missingvalue", "nodata", "nodatavalue", "nodatavals")


def plain(name: str) -> str:
    """`EPSG Code`, `Epsg_Code` and `epsgcode` are one name."""
    return re.sub(r"[\W_]+", "", name.lower())


def as_texts(value: Any) -> list[str]:
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in np.ravel(value)]


class Attributes:
    """Looked up by `plain` names. `stored` has them as the file spells them."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self.stored = dict(stored)
        self._by_name = {plain(name): value for name, value in stored.items()}

    def names(self) -> list[str]:
        return list(self._by_name)

    def texts(self, *names: str) -> list[str]:
        """The items of the first of these attributes that is there."""
        return next((as_texts(self._by_name[name]) for name in names if name in self._by_name), [])

    def text(self, *names: str) -> str:
        return " ".join(self.texts(*names)).strip(" \0")

    def numbers(self, *names: str) -> Doubles:
        """Also from a list in text, such as `{450.5, 460.5}`. Empty if there is none."""
        for name in names:
            value = np.ravel(self._by_name.get(name, ()))
            try:
                items = value if value.dtype.kind in "biuf" else re.findall(r"[^\s,;{}()\[\]]+", self.text(name))
                if len(items):
                    return np.array(items, np.float64)
            except ValueError:
                continue
        return np.empty(0)

    def number(self, *names: str) -> float | None:
        values = self.numbers(*names)
        return float(values[0]) if len(values) and (values == values[0]).all() and np.isfinite(values[0]) else None


@dataclass(frozen=True, eq=False)
class Variable:
    """`name` is the path through the groups. `dimensions` has a name for each axis, empty where the file gives none."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    dimensions: tuple[str, ...]
    attributes: Attributes

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biuf"

    @property
    def length(self) -> int:
        """Of a vector, which MATLAB keeps as a matrix of one row; else 0."""
        return max(self.shape) if self.shape and np.prod(self.shape) == max(self.shape) else 0

    def runs_along(self, other: "Variable", axis: int) -> bool:
        """Whether this vector has an item for each step along an axis of another, by its name if both have one."""
        ours, theirs = self.dimensions[0] if len(self.shape) == 1 else "", other.dimensions[axis]
        return self.length == other.shape[axis] and (ours == theirs or not (ours and theirs))

    def packing(self, name: str) -> Doubles:
        """`scale_factor` or `add_offset`, in just that spelling: NEON's `Scale_Factor` divides, and only sets units."""
        return Attributes({name: self.attributes.stored.get(name, ())}).numbers(plain(name))


class Container(ABC):
    """An open file. `groups` has each group's attributes by its path, and the root's under the empty one."""

    path: Path
    format: str
    variables: dict[str, Variable]
    groups: dict[str, Attributes]

    @abstractmethod
    def load(self, variable: Variable) -> Array:
        """The whole of a small variable, as it is stored."""

    @abstractmethod
    def raster(
        self, variable: Variable, axes: str, index: int, info: RasterInfo, details: Details, among: int
    ) -> FileRaster:
        """A variable to be read in windows until the container is closed, `among` that many that are read together.

        `axes` has a letter for each of its axes: l(ines), s(amples), b(ands), or n for one from which `index` picks.
        """

    @abstractmethod
    def close(self) -> None: ...

    def values(self, vector: Variable) -> Doubles:
        """A vector, unpacked, with NaN for its fill value."""
        stored = np.ravel(self.load(vector)).astype(np.float64)
        stored[stored == vector.attributes.number(*FILL_KEYS)] = np.nan
        gain, offset = vector.packing("scale_factor"), vector.packing("add_offset")
        return np.asarray(stored * (gain[0] if len(gain) else 1) + (offset[0] if len(offset) else 0))

    def near(self, variable: Variable) -> list[Variable]:
        """The other variables, those first that share most groups with this one."""
        groups = variable.name.split("/")[:-1]

        def distance(other: Variable) -> tuple[int, int]:
            theirs = other.name.split("/")[:-1]
            return -sum(groups[:depth] == theirs[:depth] for depth in range(1, len(groups) + 1)), len(theirs)

        return sorted((other for other in self.variables.values() if other is not variable), key=distance)

    def around(self, variable: Variable) -> Iterator[Attributes]:
        """Its own attributes, and then each of its groups' up to the root's."""
        yield variable.attributes
        groups = variable.name.split("/")[:-1]
        for depth in range(len(groups), -1, -1):
            yield self.groups.get("/".join(groups[:depth]), Attributes({}))
