"""Polygons from KML, and the documents inside a KMZ."""

import io
import re
import zipfile
import zlib
from xml.parsers import expat

import numpy as np

from sensors.areas.shapes import Shapes
from stream.arrays import Doubles

_MOST_UNPACKED_BYTES = 256 << 20


def unpacked(archive: bytes) -> list[bytes]:
    """Raises ValueError."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as kmz:
            members = [each for each in kmz.infolist() if each.filename.lower().endswith(".kml")]
            members = [each for each in members if not each.filename.startswith("__MACOSX/")]
            if not members:
                raise ValueError("it is a zip archive without a KML file; save the layer as GeoJSON, KML or KMZ")
            if sum(each.file_size for each in members) > _MOST_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MiB")
            return [kmz.read(each) for each in members]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"it cannot be unpacked: {error}") from None


def read_kml(text: str) -> Shapes:
    """Raises ValueError. Namespaces are ignored, as Google Earth itself writes prefixes that it never declares."""
    shapes, parser = Shapes(), expat.ParserCreate()
    path: list[str] = []
    pieces: list[str] = []

    def start(name: str, _: object) -> None:
        path.append(name.rpartition(":")[2].lower())
        pieces.clear()
        if path[-1] == "polygon":
            shapes.polygons.append([])
        shapes.others += path[-1] in ("point", "linestring", "track")

    def end(_: str) -> None:
        if path.pop() != "coordinates" or path[-1:] != ["linearring"]:
            return
        ring = _ring("".join(pieces), parser.CurrentLineNumber)
        if "polygon" not in path:
            shapes.polygons.append([ring])
        elif "innerboundaryis" in path:
            shapes.polygons[-1].append(ring)
        else:
            shapes.polygons[-1].insert(0, ring)

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares XML entities, which KML does not have")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = pieces.append, refuse_entity
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"line {error.lineno} is not valid XML: {expat.ErrorString(error.code)}") from None
    shapes.polygons = [rings for rings in shapes.polygons if rings]
    return shapes


def _ring(text: str, line: int) -> Doubles:
    points = [point.split(",") for point in re.sub(r"\s*,\s*", ",", text).split()]
    try:
        if any(len(point) > 3 for point in points):
            raise ValueError
        return np.array([point[:2] for point in points], np.float64).reshape(len(points), 2)
    except ValueError:
        raise ValueError(f"line {line}: coordinates must be longitude,latitude with spaces between points") from None
