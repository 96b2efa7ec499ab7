"""The ground that was scored, as polygons. What is outside them, or in their holes, was not looked at."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes
from shapely.affinity import translate
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from sinks.exports import geojson
from sinks.exports.fields import DEGREE_DECIMALS
from sinks.exports.swath import Piece, Swath
from sinks.folder.reader import StoredFlight
from stream.arrays import Doubles
from stream.errors import SwathwatchError

_TOLERANCE_PIXELS = 0.25
_LONGEST_EDGE_M = 200.0

_log = logging.getLogger("swathwatch.exports")


def covered_ground(flights: Sequence[StoredFlight]) -> Iterator[str]:
    """GeoJSON with a feature for each flight that is on a map."""
    swaths, refusals = [], []
    for stored in flights:
        try:
            swaths.append(Swath(stored))
        except SwathwatchError as refusal:
            refusals.append(refusal)
    if refusals and not swaths:
        raise refusals[0]
    for reason in refusals:
        _log.warning("%s", reason)
    return geojson.collection(map(_feature, swaths))


def _feature(swath: Swath) -> geojson.Feature:
    pixel_m = min(swath.across_m, swath.along_m)
    parts = [part for piece in swath.pieces() for part in _scored_parts(piece)]
    # The slight swelling closes the hairlines that rounding leaves between pieces.
    ground = shapely.union_all(shapely.buffer(np.array(parts, object), pixel_m / 1000, join_style="bevel"))
    ground = ground.simplify(_TOLERANCE_PIXELS * pixel_m).segmentize(_LONGEST_EDGE_M)
    stored = swath.stored
    properties = {"flight": stored.flight.name, "flight_number": stored.number, "simulated": stored.simulated}
    return stored.number, _in_degrees(ground, swath), properties | {"area_m2": round(ground.area, 1)}


def _scored_parts(piece: Piece) -> Iterator[BaseGeometry]:
    lines, samples = piece.scores.shape
    scored = ~np.isnan(piece.scores)
    if np.isnan(piece.edges).any():
        corners = np.isfinite(piece.place(*np.ogrid[: lines + 1, : samples + 1])[..., 0])
        scored &= corners[:-1, :-1] & corners[1:, :-1] & corners[:-1, 1:] & corners[1:, 1:]
    for outline, _ in shapes(scored.astype(np.uint8), scored):
        placed = shapely.transform(shape(outline).segmentize(1), lambda points: piece.place(points[:, 1], points[:, 0]))
        yield from _polygons(placed)


def _in_degrees(ground: BaseGeometry, swath: Swath) -> dict[str, Any]:
    """RFC 7946 wants polygons cut at the antimeridian, and outer rings anticlockwise."""

    def unwrapped(metres: Doubles) -> Doubles:
        degrees = swath.degrees(metres)
        degrees[:, 0] = swath.middle_lon + (degrees[:, 0] - swath.middle_lon + 180) % 360 - 180
        return degrees

    whole, world = (
        shapely.MultiPolygon(_polygons(shapely.transform(ground, unwrapped))),
        shapely.box(-180, -90, 180, 90),
    )
    cut = [part for turn in (-360, 0, 360) for part in _polygons(translate(whole, turn) & world)]
    rounded = shapely.set_precision(shapely.MultiPolygon(cut), 10.0**-DEGREE_DECIMALS)
    return dict(mapping(shapely.orient_polygons(shapely.MultiPolygon(_polygons(rounded)))))


def _polygons(geometry: BaseGeometry) -> list[shapely.Polygon]:
    """Where the aircraft pitches, the swath folds back over itself, and its outline must be mended."""
    parts = shapely.get_parts(shapely.make_valid(geometry, method="structure", keep_collapsed=False))
    return [part for part in shapely.get_parts(parts) if isinstance(part, shapely.Polygon) and not part.is_empty]
