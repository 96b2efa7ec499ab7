"""Polygons from GeoJSON: RFC 7946, the earlier form with a `crs` that QGIS writes, and one feature to a line."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from sensors.areas.shapes import Shapes
from stream.arrays import Doubles

_OTHERS = ("point", "multipoint", "linestring", "multilinestring")
_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}


def read_geojson(text: str) -> Shapes:
    """Raises ValueError."""
    shapes = Shapes()
    try:
        for document in _documents(text):
            _gather(document, shapes)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply to be GeoJSON") from None
    return shapes


def _documents(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(), 0
    while at < len(text):
        if text[at].isspace():
            at += 1
        else:
            document, at = decoder.raw_decode(text, at)
            yield document


def _gather(item: Any, shapes: Shapes) -> None:
    if item is None or isinstance(item, list):
        for member in item or ():
            _gather(member, shapes)
        return
    kind = str(item.get("type")).lower() if isinstance(item, dict) else None
    if kind and item.get("crs"):
        shapes.crs = _crs_name(item["crs"])
    if kind == "feature":
        _gather(item.get("geometry"), shapes)
    elif kind in _MEMBERS:
        _gather(item.get(_MEMBERS[kind]), shapes)
    elif kind in ("polygon", "multipolygon"):
        polygons = [item.get("coordinates")] if kind == "polygon" else item.get("coordinates")
        try:
            shapes.polygons += [[_ring(points) for points in rings] for rings in polygons if len(rings)]
        except (TypeError, ValueError):
            raise ValueError(f"a {item['type']}'s coordinates are not rings of [longitude, latitude]") from None
    elif kind in _OTHERS:
        shapes.others += 1
    else:
        raise ValueError(f"it is not GeoJSON: {json.dumps(item)[:40]} is no feature or geometry")


def _ring(points: Any) -> Doubles:
    if not all(isinstance(point, list) for point in points):
        raise TypeError
    return np.array([point[:2] for point in points], np.float64).reshape(len(points), 2)


def _crs_name(crs: Any) -> str:
    properties = crs.get("properties") if isinstance(crs, dict) else None
    if not isinstance(properties, dict):
        return str(crs)
    return f"EPSG:{properties['code']}" if "code" in properties else str(properties.get("name"))
