"""Between longitude and latitude and the pixels of a map raster."""

import functools

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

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


def utm_crs(lon: float, lat: float) -> str:
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"


class MapPixels:
    """Converts to and from a grid's (row, column), in which the first pixel's centre is (0, 0).

    Points are (..., 2): x and y in `crs`, which is longitude and latitude unless another is given.
    """

    def __init__(self, grid: MapGrid, crs: str = WGS84) -> None:
        a, b, c, d, e, f = grid.transform
        self._steps = np.array([[b, e], [a, d]])
        self._inverse_steps = np.linalg.inv(self._steps)
        self._first_centre = np.array([c, f]) + self._steps.sum(axis=0) / 2
        self._to_map, self._from_map = transformer(crs, grid.crs), transformer(grid.crs, crs)

    def pixels(self, points: Doubles) -> Doubles:
        pixels: Doubles = (project(self._to_map, points) - self._first_centre) @ self._inverse_steps
        return pixels

    def points(self, pixels: Doubles) -> Doubles:
        return project(self._from_map, pixels @ self._steps + self._first_centre)


def project(conversion: Transformer, points: Doubles) -> Doubles:
    """Convert (..., 2) points, with NaN for those that have no place in the target system."""
    converted = np.stack(conversion.transform(points[..., 0], points[..., 1]), axis=-1)
    converted[~np.isfinite(converted)] = np.nan
    return converted
