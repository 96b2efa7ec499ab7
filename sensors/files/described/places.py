"""Where a variable lies: on a map grid, or at a position for each pixel."""

import re
from dataclasses import dataclass

import numpy as np

from sensors.files.described import prisma
from sensors.files.described.axes import coordinate
from sensors.files.described.variables import Container, Variable, as_texts, plain
from sensors.files.envi.header import Header
from sensors.files.envi.map_info import read_grid
from stream.arrays import Doubles
from stream.reference.raster import MapGrid

WGS84 = "EPSG:4326"
# Coordinates that keep within this share of a pixel of even steps make a grid.
EVEN_WITHIN = 0.05
_LONGITUDE = re.compile(r"(pixel)?lon(g|gitudes?)?(vnir)?|degrees?e(ast)?")
_LATITUDE = re.compile(r"(pixel)?lat(itudes?)?(vnir)?|degrees?n(orth)?")
_EASTING = re.compile(r"eastings?|xc?|projectionxcoordinate")
_NORTHING = re.compile(r"northings?|yc?|projectionycoordinate")


@dataclass(frozen=True)
class Positions:
    """Two images, or two vectors that are unevenly spaced. `crs` is empty if the file does not name theirs."""

    x: Variable
    y: Variable
    crs: str


@dataclass(frozen=True)
class Place:
    """With `is_upside_down` the file's last row is the grid's first."""

    grid: MapGrid | None = None
    positions: Positions | None = None
    is_upside_down: bool = False


def find_place(file: Container, variable: Variable, axes: str, assumed: list[str]) -> Place:
    """A transform that stands alone comes last: beside a swath's positions it belongs to a look-up table."""
    lines, samples = (variable.shape[axes.index(axis)] for axis in "ls")
    if grid := _from_map_info(file, variable, assumed):
        return Place(grid)
    x, y = (coordinate(file, variable, axes.index(role), role) for role in "sl")
    has_coordinates = x is not None and y is not None and not _are_counts(file.values(x), file.values(y))
    pair = position_images(file, variable, (lines, samples))
    corners = prisma.transform(file, lines, samples) if prisma.is_cube(variable) else None
    stated = _stated_transform(file, variable)
    if not (has_coordinates or pair or corners or stated or variable.attributes.text("gridmapping")):
        return Place()
    if pair and pair.crs and not (has_coordinates or corners):
        return Place(positions=pair)

    from sensors.files.described.systems import find_crs

    crs = find_crs(file, variable, assumed)
    if x and y and has_coordinates:
        if _is(_LONGITUDE, x) and _is(_LATITUDE, y) and not _is_geographic(crs):
            crs = WGS84
            assumed.append("its longitudes and latitudes name no datum: took WGS 84")
        if stated and (stated[1] or stated[3]) and (turned := _turned(file, x, y, crs, stated, assumed)):
            return turned
        if crs or not pair:
            transform = _from_coordinates(file, x, y, stated)
            return Place(_grid(crs, transform)) if transform else Place(positions=Positions(x, y, crs))
    if corners and crs:
        return Place(_grid(crs, corners))
    if pair:
        return Place(positions=Positions(pair.x, pair.y, pair.crs or crs))
    if stated:
        return Place(_grid(crs, stated), is_upside_down=is_by_gdal(file))
    assumed.append("it names a map but gives no coordinates on it, so none is used")
    return Place()


def is_by_gdal(file: Container) -> bool:
    """GDAL writes the bottom row first, even for an image that has no map."""
    return bool(file.groups[""].text("gdal"))


def _turned(
    file: Container, x: Variable, y: Variable, crs: str, stated: tuple[float, ...], assumed: list[str]
) -> Place | None:
    """A turned grid has no coordinates along its axes. GDAL writes some all the same, from the transform's diagonal."""
    a, b, c, d, e, f = stated
    across, along = coordinate_values(file, x), coordinate_values(file, y)
    if not np.allclose((across[1] - across[0], abs(along[1] - along[0])), (a, abs(e)), rtol=1e-3):
        return None
    is_upside_down = bool((along[1] - along[0]) * e < 0)
    top = along[-1 if is_upside_down else 0]
    if abs(across[0] - c - a / 2) > abs(b) / 1.9 or abs(top - f - e / 2) > abs(d) / 1.9:
        assumed.append("its turned grid was cropped after the transform was written, so no map is used")
        return Place()
    return Place(_grid(crs, stated), is_upside_down=is_upside_down)


def position_images(file: Container, variable: Variable | None, shape: tuple[int, int] | None) -> Positions | None:
    """Longitude and latitude, or else easting and northing, for each pixel of a variable or of any shape."""
    images = [
        image
        for image in (file.near(variable) if variable else file.variables.values())
        if image.is_numeric and len(image.shape) == 2 and min(image.shape) > 1
        if shape is None or image.shape == shape or (all(image.dimensions) and image.shape[::-1] == shape)
    ]
    for across, along, crs in ((_LONGITUDE, _LATITUDE, WGS84), (_EASTING, _NORTHING, "")):
        x, y = ([image for image in images if _is(pattern, image)] for pattern in (across, along))
        if x and y and x[0].shape == y[0].shape:
            return Positions(x[0], y[0], crs)
    return None


def coordinate_values(file: Container, vector: Variable) -> Doubles:
    """In the units of a map: kilometres become metres, and longitudes run on past 180."""
    values = file.values(vector)
    if _is(_LONGITUDE, vector):
        return np.unwrap(values, period=360)
    return values * (1000 if re.fullmatch("km|kilomet(er|re)s?", plain(vector.attributes.text("units"))) else 1)


def _is(pattern: re.Pattern[str], variable: Variable) -> bool:
    words = variable.leaf, variable.attributes.text("standardname"), variable.attributes.text("units")
    return any(pattern.fullmatch(plain(word)) for word in words)


def _is_geographic(crs: str) -> bool:
    import pyproj

    return bool(crs) and pyproj.CRS(crs).is_geographic


def _are_counts(x: Doubles, y: Doubles) -> bool:
    """Whether the vectors only number the pixels, or were never filled."""
    return any(not np.isfinite(v).all() or not np.ptp(v) for v in (x, y)) or all(
        0 <= v.min() <= 1 and (np.abs(np.diff(v)) == 1).all() for v in (x, y)
    )


def _from_coordinates(
    file: Container, x: Variable, y: Variable, stated: tuple[float, ...] | None
) -> tuple[float, ...] | None:
    """None if their steps are uneven. A stated transform is more exact, but is left behind when a file is cropped."""
    edges = []
    for vector, own in ((x, stated and (stated[0], stated[2])), (y, stated and (stated[4], stated[5]))):
        centres = coordinate_values(file, vector)
        step = float(centres[-1] - centres[0]) / (len(centres) - 1)
        rounding = float(np.spacing(np.float32(np.abs(centres).max()))) if vector.dtype.itemsize == 4 else 0
        for size, edge in filter(None, (own, (step, float(centres[0]) - step / 2))):
            misfit = np.abs(edge + (np.arange(len(centres)) + 0.5) * size - centres).max()
            if misfit <= max(EVEN_WITHIN * abs(step), rounding):
                edges.append((size, edge))
                break
        else:
            return None
    (width, left), (height, top) = edges
    return width, 0.0, left, 0.0, height, top


def _stated_transform(file: Container, variable: Variable) -> tuple[float, ...] | None:
    """In rasterio's order, from GDAL's `GeoTransform` or from rasterio's `transform`."""
    scalars = (other.attributes for other in file.near(variable) if np.prod(other.shape) == 1)
    for attributes in (*file.around(variable), *scalars):
        if len(terms := attributes.numbers("geotransform")) == 6:
            terms = terms[[1, 2, 0, 4, 5, 3]]
        elif len(terms := attributes.numbers("transform")) not in (6, 9):
            continue
        if np.isfinite(terms).all() and terms[0] * terms[4] != terms[1] * terms[3]:
            return tuple(terms[:6].tolist())
    return None


def _from_map_info(file: Container, variable: Variable, assumed: list[str]) -> MapGrid | None:
    """NEON keeps ENVI's `map info` as a variable of text."""
    found = [other for other in file.near(variable) if plain(other.leaf) == "mapinfo" and np.prod(other.shape) == 1]
    text = as_texts(file.load(found[0]))[0] if found else ""
    if not text and not all(variable.dimensions):
        text = next(filter(None, (attributes.text("mapinfo") for attributes in file.around(variable))), "")
    return read_grid(Header(file.path, {"map info": text.strip("{} ")}, assumed)) if text else None


def _grid(crs: str, transform: tuple[float, ...]) -> MapGrid:
    a, b, c, d, e, f = transform
    return MapGrid(crs, (a, b, c, d, e, f))
