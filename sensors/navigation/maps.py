"""Between longitude and latitude and the pixels of a map raster."""

import functools
import warnings
from dataclasses import replace

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from sensors.navigation.geodesy import wrap_degrees
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

WGS84 = "EPSG:4326"


# A system given as WKT takes PROJ a tenth of a second to look up.
@functools.lru_cache(32)
def parse_crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise SwathwatchError(f"{text[:60]!r} is not a coordinate system; give one such as EPSG:32611") from None


@functools.lru_cache(32)
def transformer(source: str, target: str) -> Transformer:
    """Takes and gives x before y, whatever the systems' own order."""
    if source == target:
        parse_crs(source)
        return Transformer.from_pipeline("+proj=noop")
    return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def is_in_degrees(crs: str) -> bool:
    system = parse_crs(crs)
    return system.is_geographic and system.axis_info[0].unit_name.lower().startswith("degree")


def wrapped_about_centre(grid: MapGrid, lines: int, samples: int) -> MapGrid:
    """A grid of degrees that passes 180, in a system whose longitudes run on past it. Any other grid as it is."""
    a, b, c = grid.transform[:3]
    corners = [c + a * column + b * row for row in (0, lines) for column in (0, samples)]
    if max(map(abs, corners)) <= 180 or not is_in_degrees(grid.crs):
        return grid
    with warnings.catch_warnings(action="ignore"):  # That a PROJ string holds less than WKT does.
        return replace(grid, crs=f"{parse_crs(grid.crs).to_2d().to_proj4()} +lon_wrap={np.mean(corners):.6f}")


def utm_crs(lon: float, lat: float) -> str:
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"


class MapPixels:
    """Converts to and from a grid's (row, column), in which the first pixel's centre is (0, 0).

    Points are (..., 2): x and y in `crs`, which is longitude and latitude unless another is given. On a grid of
    degrees a longitude is taken the way round that is nearest the middle of its `columns`, which PROJ does not do.
    """

    def __init__(self, grid: MapGrid, crs: str = WGS84, columns: int = 0) -> None:
        a, b, c, d, e, f = grid.transform
        self._steps = np.array([[b, e], [a, d]])
        self._inverse_steps = np.linalg.inv(self._steps)
        self._first_centre = np.array([c, f]) + self._steps.sum(axis=0) / 2
        self._to_map, self._from_map = transformer(crs, grid.crs), transformer(grid.crs, crs)
        self._middle_lon = c + a * columns / 2 if is_in_degrees(grid.crs) else None
        self._gives_degrees = self._middle_lon is not None and crs == WGS84

    def pixels(self, points: Doubles) -> Doubles:
        on_map = project(self._to_map, points)
        if self._middle_lon is not None:
            on_map[..., 0] -= 360 * np.rint((on_map[..., 0] - self._middle_lon) / 360)
        pixels: Doubles = (on_map - self._first_centre) @ self._inverse_steps
        return pixels

    def points(self, pixels: Doubles) -> Doubles:
        points = project(self._from_map, pixels @ self._steps + self._first_centre)
        if self._gives_degrees:
            points[..., 0] = wrap_degrees(points[..., 0])
        return points


def project(conversion: Transformer, points: Doubles) -> Doubles:
    """Convert (..., 2) points, with NaN for those that have no place in the target system."""
    converted = np.stack(conversion.transform(points[..., 0], points[..., 1]), axis=-1)
    converted[~np.isfinite(converted)] = np.nan
    return converted
