"""Turns ENVI's `map info` into a map grid as GDAL does, and back."""

import math
import re
import warnings

from sensors.files.envi.header import Header
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

_NAMED = re.compile(r"(units|rotation)\b\s*=?\s*(.*)", re.IGNORECASE)
_DEGREES_PER_UNIT = {"radians": 180 / math.pi, "minutes": 1 / 60, "seconds": 1 / 3600}
_WGS_84_UTM = re.compile(r"EPSG:32([67])(0[1-9]|[1-5]\d|60)", re.IGNORECASE)
_LATITUDE_BAND_S_NORTHINGS_M = (3_540_000, 4_440_000)


def read_grid(header: Header) -> MapGrid | None:
    """The grid, whose `crs` is empty if the header places the pixels but names no coordinate system."""
    items = header.texts("map info")
    if not items:
        return None
    named = {match[1].lower(): match[2].lower() for item in items if (match := _NAMED.fullmatch(item))}
    items = [item for item in items if not _NAMED.fullmatch(item)]
    try:
        numbers = [float(item) for item in (*items[1:7], named.get("rotation", "0"))]
        column, row, x, y, width, height, rotation_deg = numbers
    except ValueError:
        raise header.fault("`map info` needs a projection and six numbers; mend it or remove it") from None
    if not all(abs(number) < 1e12 for number in numbers) or min(abs(width), abs(height)) < 1e-12:
        raise header.fault("`map info` has a pixel size of zero or a number out of range; mend it or remove it")
    projection = items[0].lower()
    if projection.startswith("geographic") and len(items) > 8 and items[7][:1].isdigit():
        raise header.fault("`map info` has too many numbers; write them with decimal points, not commas")
    cos, sin = math.cos(math.radians(rotation_deg)), math.sin(math.radians(rotation_deg))
    left, top = x - (column - 1) * width, y + (row - 1) * height
    scale = _DEGREES_PER_UNIT.get(named.get("units", ""), 1.0) if projection.startswith("geographic") else 1.0
    # GDAL writes a half turn for an image whose rows run northwards, and reads it back so.
    axes = (
        (width, 0.0, 0.0, height)
        if abs(rotation_deg) == 180
        else (cos * width, sin * width, sin * height, -cos * height)
    )
    a, b, d, e = (scale * term for term in axes)
    return MapGrid(_read_crs(header, items, named.get("units", ""), y), (a, b, scale * left, d, e, scale * top))


def _read_crs(header: Header, items: list[str], units: str, northing: float) -> str:
    projection = items[0].lower()
    if wkt := header.fields.get("coordinate system string"):
        # PROJ would match any other text, loosely, against the names that it knows.
        if re.match(r"\w+\s*\[|EPSG:\d|\+proj", wkt, re.IGNORECASE) and is_map_crs(wkt):
            return wkt
        if not wkt.upper().startswith("LOCAL_CS"):
            header.assumed.append("`coordinate system string` is unreadable: went by `map info`")
    if projection in ("arbitrary", "pixel based"):
        return ""
    if projection == "utm":
        zone, south = _utm_zone(header, items, northing)
        items = [*items[:7], str(zone), "South" if south else "North", *items[9:10]]
        if len(items) == 9:
            header.assumed.append("`map info` names no datum: took WGS 84")
            items.append("WGS-84")
        if _is_wgs_84(items[9]) and units in ("", "meters", "metres", "m"):
            return f"EPSG:{(32700 if south else 32600) + zone}"
    elif projection.startswith("geographic") and (len(items) < 8 or _is_wgs_84(items[7])):
        return "EPSG:4326"
    return _crs_from_gdal(header, [*items, f"units={units}"] if units else items)


def _utm_zone(header: Header, items: list[str], northing: float) -> tuple[int, bool]:
    if len(items) < 9 or not re.fullmatch(r"[0-9]{1,2}", items[7]) or not 1 <= int(items[7]) <= 60:
        raise header.fault("`map info` for UTM needs a zone from 1 to 60 and North or South after its six numbers")
    side = items[8].lower()
    if side in ("north", "south", "n"):
        return int(items[7]), side == "south"
    if not re.fullmatch("[c-x]", side):
        raise header.fault(f"`map info` has {items[8][:40]!r} where North or South belongs")
    # Resonon writes the latitude band's letter. S is both a northern band and short for South.
    low, high = _LATITUDE_BAND_S_NORTHINGS_M
    south = side < "n" or (side == "s" and not low <= northing <= high)
    header.assumed.append(f"took UTM zone {items[7]} {items[8]} to lie {'south' if south else 'north'} of the equator")
    return int(items[7]), south


def _is_wgs_84(datum: str) -> bool:
    return re.sub(r"[\W_]", "", datum.lower()) in ("wgs84", "wgs1984")


def is_map_crs(text: str) -> bool:
    import pyproj

    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        return False
    return crs.is_projected or crs.is_geographic


def _crs_from_gdal(header: Header, items: list[str]) -> str:
    """ENVI's rarer datums and projections are left to GDAL, which is slow to import but knows them."""
    import rasterio

    text = "ENVI\nsamples = 2\nlines = 2\nbands = 1\ndata type = 1\ninterleave = bsq\n"
    text += f"map info = {{{', '.join(items)}}}\nprojection info = {{{', '.join(header.texts('projection info'))}}}\n"
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile(bytes(4), filename="grid.img") as data:
        folder = data.name.split("/")[2]
        with rasterio.MemoryFile(text.encode(), dirname=folder, filename="grid.hdr"):
            try:
                with data.open(driver="ENVI") as dataset:
                    wkt = dataset.crs.to_wkt() if dataset.crs else ""
            except (rasterio.errors.RasterioError, ValueError):
                return ""
    return wkt if is_map_crs(wkt) else ""


def grid_fields(grid: MapGrid) -> dict[str, str]:
    """The header entries for a grid."""
    a, b, left, d, e, top = (float(term) for term in grid.transform)
    width, height, rotation_deg = a, -e, 0.0
    if b == d == 0 and a > 0 and e > 0:
        height, rotation_deg = e, 180.0
    elif b != 0 or d != 0:
        width, height, rotation_deg = math.hypot(a, b), math.hypot(d, e), math.degrees(math.atan2(b, a))
        if math.hypot(d / height - b / width, e / height + a / width) > 1e-9:
            raise SwathwatchError("an ENVI header cannot hold a sheared or mirrored map grid")
        if abs(rotation_deg) == 180:
            width, height, rotation_deg = -width, -height, 0.0
    numbers = f"1, 1, {left!r}, {top!r}, {width!r}, {height!r}"
    turn = f", rotation={rotation_deg!r}" if rotation_deg else ""
    if utm := _WGS_84_UTM.fullmatch(grid.crs):
        side = "North" if utm[1] == "6" else "South"
        return {"map info": f"{{UTM, {numbers}, {int(utm[2])}, {side}, WGS-84{turn}}}"}
    if grid.crs.upper() == "EPSG:4326":
        return {"map info": f"{{Geographic Lat/Lon, {numbers}, WGS-84{turn}}}"}
    import pyproj

    crs = pyproj.CRS(grid.crs)
    name = "Geographic Lat/Lon" if crs.is_geographic else re.sub(r"\W+", "_", crs.name)
    return {"map info": f"{{{name}, {numbers}{turn}}}", "coordinate system string": f"{{{crs.to_wkt('WKT1_ESRI')}}}"}
