"""The coordinate system that a file names for a variable."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj

from sensors.files.described.variables import Attributes, Container, Variable, as_texts, plain

_KEYS = ("crswkt", "spatialref", "coordinatesystemstring", "crs", "epsgcode", "epsg", "proj4", "projection")


def grid_mapping(file: Container, variable: Variable) -> Variable | None:
    """The variable whose attributes describe the map: the one named for that, or else the nearest such."""
    named = re.split(r"[:\s]", variable.attributes.text("gridmapping"))[0].rpartition("/")[2]
    others = file.near(variable)
    unnamed = (
        other for other in others if np.prod(other.shape) == 1 and other.attributes.text("gridmappingname", *_KEYS)
    )
    return next((other for other in others if other.leaf == named), next(unnamed, None))


def find_crs(file: Container, variable: Variable, assumed: list[str]) -> str:
    """An EPSG code where the system is exactly one, or else WKT. Empty if the file names none."""
    unread = False
    for stated in _statements(file, variable):
        try:
            with warnings.catch_warnings(action="ignore"):
                crs = pyproj.CRS.from_cf(stated) if isinstance(stated, dict) else pyproj.CRS(stated)
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
            unread = True
            continue
        if crs.is_projected or crs.is_geographic:
            code = crs.to_epsg(100)
            return f"EPSG:{code}" if code else crs.to_wkt()
    if unread:
        assumed.append("its coordinate system is unreadable")
    return ""


def _statements(file: Container, variable: Variable) -> Iterator[str | dict[str, Any]]:
    if mapping := grid_mapping(file, variable):
        yield from _texts(mapping.attributes)
        if mapping.attributes.text("gridmappingname"):
            yield {name: _as_python(value) for name, value in mapping.attributes.stored.items()}
    for attributes in file.around(variable):
        yield from _texts(attributes)
    for other in file.near(variable):
        if plain(other.leaf) in _KEYS and np.prod(other.shape) == 1:
            yield from _texts(Attributes({other.leaf: file.load(other)}))


def _texts(attributes: Attributes) -> Iterator[str]:
    # PROJ would match any other text, loosely, against the names that it knows.
    for text in (attributes.text(key) for key in _KEYS):
        if code := re.fullmatch(r"(?i)(?:\+init=)?(?:epsg:)?(\d{4,6})(?:\.0)?", text):
            yield f"EPSG:{code[1]}"
        elif re.match(r"\w+\s*\[|\+proj", text):
            yield text


def _as_python(value: Any) -> Any:
    items = np.ravel(value)
    values = items.tolist() if items.dtype.kind in "iuf" else as_texts(items)
    return values[0] if len(values) == 1 else values
