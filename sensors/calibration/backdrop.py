"""Any georeferenced raster, drawn on a flight's plane."""

import functools

import numpy as np
import shapely

from sensors.preparation.layer import MapLayer
from sensors.preparation.pieces import Drawing, Plane
from sensors.preparation.quicklook import Channels, Quicklook
from stream.arrays import Array, Floats
from stream.reference.raster import Raster

TILE, CACHED_TILES = 128, 256


class MapBackdrop:
    """A much finer raster, as an orthophoto is, is binned as it is read."""

    def __init__(self, raster: Raster, channels: Channels, plane: Plane) -> None:
        density = MapLayer(raster, plane.grid).density
        down, across = np.clip(density // 2, 1, (raster.info.lines, raster.info.samples)).astype(int).tolist()
        self._layer = MapLayer(Quicklook(raster, channels, (down, across)), plane.grid)
        self.footprint = shapely.box(*np.nan_to_num(self._layer.boxes[0], nan=1e12).ravel().tolist())
        self._tile = functools.lru_cache(CACHED_TILES)(self._draw_tile)

    def __call__(self, corner: Array, shape: Array) -> Drawing:
        first, last = corner // TILE, (corner + shape) // TILE
        rows, columns = (range(first[axis], last[axis] + 1) for axis in (0, 1))
        values = np.concatenate([np.concatenate([self._tile(row, column) for column in columns], 1) for row in rows])
        return Drawing(first * TILE, values)

    def _draw_tile(self, row: int, column: int) -> Floats:
        places = np.indices((TILE, TILE), np.float64).reshape(2, -1).T + TILE * np.array([row, column])
        return self._layer.sample(places).reshape(TILE, TILE, -1)
