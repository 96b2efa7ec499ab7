"""GeoJSON (RFC 7946): WGS 84, longitude first."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from sinks.exports.fields import flat_marker
from sinks.messages import Message
from sinks.objects.markers import markers

Feature = tuple[int, dict[str, Any], dict[str, Any]]


def points(alerts: Iterable[Message]) -> Iterator[str]:
    """One for each object."""
    return collection((record["id"], point(record), record) for record in map(flat_marker, markers(alerts)))


def point(record: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Point", "coordinates": [record["lon"], record["lat"]]}


def collection(features: Iterable[Feature]) -> Iterator[str]:
    """Each feature is its id, geometry and properties, and gets one line."""
    yield '{"type": "FeatureCollection", "features": ['
    for index, (number, geometry, properties) in enumerate(features):
        feature = {"type": "Feature", "id": number, "geometry": geometry, "properties": properties}
        yield f"{',' if index else ''}\n{json.dumps(feature, allow_nan=False)}"
    yield "\n]}\n"
