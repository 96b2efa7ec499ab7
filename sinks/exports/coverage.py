"""The ground that was searched, as polygons, and apart from it the ground that was not, by cause."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes
from shapely.affinity import translate
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from sinks import searched
from sinks.exports import geojson
from sinks.exports.fields import DEGREE_DECIMALS
from sinks.exports.swath import Piece, Swath
from sinks.folder.reader import StoredFlight
from stream.arrays import Doubles, Mask
from stream.errors import SwathwatchError
from stream.records import Cause

_TOLERANCE_PIXELS = 0.25
_LONGEST_EDGE_M = 200.0

_log = logging.getLogger("swathwatch.exports")


def covered_ground(flights: Sequence[StoredFlight]) -> Iterator[str]:
    """GeoJSON with a feature for each flight that is on a map. What is outside it was not searched."""
    return geojson.collection(map(_searched_feature, _swaths(flights)))


def unsearched_ground(flights: Sequence[StoredFlight]) -> Iterator[str]:
    """GeoJSON with a feature for each cause in each flight. Ground that another of its legs searched is left out."""
    features = (feature for swath in _swaths(flights) for feature in _unsearched_features(swath))
    return geojson.collection((number, geometry, facts) for number, (geometry, facts) in enumerate(features))


def _swaths(flights: Sequence[StoredFlight]) -> list[Swath]:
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
    return swaths


def _searched_feature(swath: Swath) -> geojson.Feature:
    ground = _merged([part for piece in swath.pieces() for part in _parts(piece, ~np.isnan(piece.scores))], swath)
    figures = searched.figures(swath.stored.pixel_counts())
    leading = {"summary": searched.headline(figures), "main_cause": searched.main_cause(figures[searched.NOT_SEARCHED])}
    return swath.stored.number, _in_degrees(ground, swath), figures | leading | _facts(swath, ground, "searched")


def _unsearched_features(swath: Swath) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    parts: defaultdict[int, list[BaseGeometry]] = defaultdict(list)
    for piece in swath.pieces():
        causes = swath.stored.causes(*piece.rows)
        for cause in np.unique(causes).tolist():
            parts[cause] += _parts(piece, causes == cause)
    seen = _merged(parts.pop(Cause.SEARCHED, []), swath)
    for cause, own in sorted(parts.items()):
        # Both outlines are simplified, which leaves slivers between them that are no ground.
        left = _polygons(_merged(own, swath) - seen)
        ground = shapely.MultiPolygon([part for part in left if part.area > swath.across_m * swath.along_m / 4])
        if not ground.is_empty:
            name = searched.name_of(cause)
            facts = {"cause": name, "reason": searched.explanation(name)} | _facts(swath, ground, name)
            yield _in_degrees(ground, swath), facts


def _facts(swath: Swath, ground: BaseGeometry, cause: str) -> dict[str, Any]:
    """`fill` and `stroke` are the simplestyle keys that web maps draw by."""
    stored, colour = swath.stored, searched.meaning_of(cause).colour
    flight = {"flight": stored.flight.name, "flight_number": stored.number, "simulated": stored.simulated}
    return flight | {"source": stored.source, "area_m2": round(ground.area, 1), "fill": colour, "stroke": colour}


def _merged(parts: list[BaseGeometry], swath: Swath) -> BaseGeometry:
    pixel_m = min(swath.across_m, swath.along_m)
    # The slight swelling closes the hairlines that rounding leaves between pieces.
    ground = shapely.union_all(shapely.buffer(np.array(parts, object), pixel_m / 1000, join_style="bevel"))
    return ground.simplify(_TOLERANCE_PIXELS * pixel_m).segmentize(_LONGEST_EDGE_M)


def _parts(piece: Piece, chosen: Mask) -> Iterator[BaseGeometry]:
    lines, samples = piece.scores.shape
    if np.isnan(piece.edges).any():
        corners = np.isfinite(piece.place(*np.ogrid[: lines + 1, : samples + 1])[..., 0])
        chosen = chosen & corners[:-1, :-1] & corners[1:, :-1] & corners[:-1, 1:] & corners[1:, 1:]
    for outline, _ in shapes(chosen.astype(np.uint8), chosen):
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
