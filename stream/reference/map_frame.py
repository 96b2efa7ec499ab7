"""Between WGS 84 longitude and latitude and a raster's pixels, whose centres are at whole rows and columns."""

import math
from collections.abc import Sequence

import numpy as np

from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

_METRES_PER_DEGREE = 111_250.0


class MapFrame:
    def __init__(self, grid: MapGrid) -> None:
        import pyproj

        try:
            self._to_map = pyproj.Transformer.from_crs("EPSG:4326", grid.crs, always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise SwathwatchError(f"the reference's coordinate system is not understood: {error}") from None
        a, b, c, d, e, f = grid.transform
        self._matrix = np.array([[b, a], [e, d]])
        self._origin = np.array([[c + (a + b) / 2], [f + (d + e) / 2]])
        if not abs(np.linalg.det(self._matrix)) > 0:
            raise SwathwatchError("the reference's map transform gives its pixels no area")
        self.is_mirrored = a * e - b * d > 0
        self._inverse = np.linalg.inv(self._matrix)

    def to_pixels(self, positions: Doubles) -> Doubles:
        """(n, 2) longitude and latitude to (2, n) rows and columns, which are not finite where that fails."""
        on_map = np.array(self._to_map.transform(positions[:, 0], positions[:, 1]))
        with np.errstate(invalid="ignore"):
            return np.asarray(self._inverse @ (on_map - self._origin))

    def to_positions(self, pixels: Doubles) -> Doubles:
        x, y = self._matrix @ pixels + self._origin
        positions = np.stack(self._to_map.transform(x, y, direction="INVERSE"), axis=-1)
        return np.where(np.isfinite(positions), positions, np.nan)


def way_degrees(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """East and north from one (longitude, latitude) to another nearby, both in degrees of latitude."""
    east = (second[0] - first[0] + 180) % 360 - 180
    return east * math.cos(math.radians(first[1] % 360)), second[1] - first[1]


def distance_m(first: Sequence[float], second: Sequence[float]) -> float:
    """Between two (longitude, latitude) that are a few pixels apart. Good to half a percent."""
    return _METRES_PER_DEGREE * math.hypot(*way_degrees(first, second))
