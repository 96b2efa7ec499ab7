"""From the files of --area and --exclude to the ground that is wanted."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sensors.areas.geojson import read_geojson
from sensors.areas.kml import read_kml, unpacked
from sensors.areas.shapes import Shapes
from sensors.text import decode, read_bytes
from stream.arrays import Doubles
from stream.coverage.fence import Fence
from stream.errors import SwathwatchError
from stream.reference.map_frame import MapFrame
from stream.reference.raster import RasterInfo

_log = logging.getLogger(__name__)

_WORLD = shapely.box(-180, -90, 180, 90)
# An edge that is straight on a projected map is curved in degrees, so an outline is cut into this many pieces first.
_PIECES = 256
_ADVICE = "save the layer as GeoJSON, KML or KMZ"
_OTHER_FORMATS = {b"\x00\x00\x27\x0a": "a shapefile", b"SQLite format 3": "a GeoPackage"}


def read_area(path: Path) -> BaseGeometry:
    """The union of a file's polygons, in longitude and latitude."""
    try:
        documents = _documents(path)
        polygons = [_in_degrees(rings, shapes.crs) for shapes in documents for rings in shapes.polygons]
    except ValueError as error:
        raise SwathwatchError(f"{path}: {error}") from None
    ground, others = shapely.union_all(polygons), sum(shapes.others for shapes in documents)
    if not ground.area:
        instead = ", only points or lines; draw the area as a polygon" if others else " that encloses any ground"
        raise SwathwatchError(f"{path}: it has no polygon{instead}")
    if others:
        _log.warning("%s: only its polygons are used, and not its %d points or lines", path, others)
    return ground


def read_fence(areas: Sequence[Path], exclusions: Sequence[Path], reference: RasterInfo) -> Fence:
    """Warns of a file that lies wholly off the reference."""
    read = {path: read_area(path) for path in (*areas, *exclusions)}
    covered = _footprint(reference)
    for path, ground in read.items():
        if covered is not None and not ground.intersects(covered):
            lon, lat = ground.representative_point().coords[0]
            _log.warning("%s lies wholly off the reference, at longitude %.4f and latitude %.4f", path, lon, lat)
    wanted, unwanted = (shapely.union_all([read[path] for path in paths]) for paths in (areas, exclusions))
    fenced = wanted - unwanted if areas else unwanted
    if not fenced.area:
        raise SwathwatchError("--exclude covers the whole of --area, so nothing would be searched")
    rings = shapely.get_rings(shapely.get_parts(fenced))
    return Fence([shapely.get_coordinates(ring) for ring in rings], keeps_inside=bool(areas))


def _documents(path: Path) -> list[Shapes]:
    content = read_bytes(path)
    for magic, name in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise ValueError(f"it is {name}; {_ADVICE}")
    texts = [decode(each, path)[0] for each in (unpacked(content) if content.startswith(b"PK") else [content])]
    if not all(text.lstrip()[:1] in ("<", "{", "[", "\x1e") for text in texts):
        raise ValueError(f"it is {'neither GeoJSON nor KML' if texts[0].strip() else 'empty'}; {_ADVICE}")
    return [read_kml(text) if text.lstrip()[0] == "<" else read_geojson(text) for text in texts]


def _in_degrees(rings: list[Doubles], crs: str | None) -> BaseGeometry:
    outline, *holes = (_enclosed(_projected(ring, crs) if crs else ring) for ring in rings)
    return outline - shapely.union_all(holes) if holes else outline


def _projected(ring: Doubles, crs: str) -> Doubles:
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise ValueError(f"its coordinate system, {crs}, is not understood; save it in EPSG:4326") from None
    is_flat = transformer.source_crs is not None and transformer.source_crs.is_projected
    if is_flat and len(ring) > 2 and np.isfinite(ring).all() and np.ptp(ring, axis=0).any():
        closed = shapely.LineString([*ring, ring[0]])
        ring = shapely.get_coordinates(closed.segmentize(closed.length / _PIECES))
    return np.column_stack(transformer.transform(*ring.T))


def _enclosed(ring: Doubles) -> BaseGeometry:
    """An outline may be left open, cross itself, or cross the antimeridian."""
    if len(ring) < 3:
        raise ValueError(f"a polygon needs three corners, and one has {len(ring)}")
    if (wild := ~(np.abs(ring) <= (360, 90)).all(axis=1)).any():
        x, y = ring[wild.argmax()]
        raise ValueError(f"{x:.10g}, {y:.10g} is not a longitude and then a latitude; save it in EPSG:4326")
    steps = np.diff(ring[:, 0], prepend=ring[0, 0])
    turns = np.where((np.abs(steps) > 180) & (np.abs(steps) < 360), np.sign(steps), 0).cumsum()
    outline = shapely.Polygon(np.column_stack([ring[:, 0] - 360 * turns, ring[:, 1]]))
    ground = shapely.make_valid(outline, method="structure", keep_collapsed=False)
    if _WORLD.covers(ground):
        return ground
    return shapely.union_all([translate(ground, turn) & _WORLD for turn in (-360, 0, 360)])


def _footprint(reference: RasterInfo) -> BaseGeometry | None:
    if reference.grid is None:
        return None
    border = shapely.box(-0.5, -0.5, reference.lines - 0.5, reference.samples - 0.5).exterior
    pixels = shapely.get_coordinates(border.segmentize(border.length / _PIECES))
    ring = MapFrame(reference.grid).to_positions(pixels.T)
    return _enclosed(ring) if (np.abs(ring) <= (360, 90)).all() else None
