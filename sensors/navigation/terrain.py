"""Rays cast onto a digital elevation model, which is read a tile at a time."""

import functools
import logging
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage

from sensors.files.opening import open_values
from sensors.navigation.geodesy import cast
from sensors.navigation.maps import MapPixels, parse_crs
from sensors.navigation.pose import Pose
from stream.arrays import Doubles, Floats
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

TILE_BITS = 8
TILE = 1 << TILE_BITS
CACHED_TILES = 96
LOWEST_GROUND_M, HIGHEST_GROUND_M = -1000.0, 10000.0
TOLERANCE_M = 0.05
MOST_STEPS = 30
_HEIGHT_UNITS = {
    "m|met(er|re)s?": 1.0,
    "(international)?(ft|foot|feet)": 0.3048,
    "(us|ussurvey|survey)(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "km|kilomet(er|re)s?": 1000.0,
}


class Terrain:
    """`fallback_m` is the height of ground that the model does not cover; without it, such ground has no position."""

    def __init__(self, path: Path, fallback_m: float | None) -> None:
        self._raster = open_values(path)
        info = self._raster.info
        if info.grid is None:
            raise SwathwatchError(f"{path}: a DEM must be georeferenced, and this raster has no map information")
        if info.bands != 1:
            raise SwathwatchError(f"{path}: a DEM has one band of heights, not {info.bands}")
        self._map = MapPixels(info.grid, columns=info.samples)
        self._unit_m = _unit_m(path, self._raster.details.value_units, info.grid.crs)
        self._last_pixel = np.array([[info.lines], [info.samples]]) - 1
        self._fallback_m = np.nan if fallback_m is None else fallback_m
        self._tile = functools.lru_cache(CACHED_TILES)(self._read_tile)

    def cast(self, pose: Pose, rays: Doubles) -> Doubles:
        """As `geodesy.cast`. A ray that crosses the ground more than once gets one of its crossings."""
        aircraft = self._map.pixels(np.array([[pose.lon, pose.lat]])).T
        start_m = float(self._heights(aircraft)[0])
        if not start_m < pose.height_m:
            start_m = pose.height_m - 1
        # Over the span of a terrain's heights a ray is straight on the map, so one projection serves every step.
        at_start = np.ascontiguousarray(self._map.pixels(cast(pose, rays, start_m)).T)
        per_metre = (aircraft - at_start) / (pose.height_m - start_m)

        # The secant method on each ray's clearance above the ground, kept inside a shrinking bracket.
        height = np.full(rays.shape[1], start_m)
        under, over = np.full_like(height, LOWEST_GROUND_M), np.full_like(height, pose.height_m)
        last_height, last_clearance = height - 1, None
        for _ in range(MOST_STEPS):
            pixels = at_start + (height - start_m) * per_metre
            clearance = height - self._heights(pixels)
            moving = np.abs(clearance) > TOLERANCE_M
            if not moving.any():
                break
            under, over = np.where(clearance < 0, height, under), np.where(clearance > 0, height, over)
            with np.errstate(invalid="ignore", divide="ignore"):
                slope = 1.0 if last_clearance is None else (clearance - last_clearance) / (height - last_height)
                secant = height - clearance / slope
            step = np.where((secant > under) & (secant < over), secant, (under + over) / 2)
            last_height, last_clearance, height = height, clearance, np.where(moving, step, height)
        covered = ((pixels >= -0.5) & (pixels <= self._last_pixel + 0.5)).all(axis=0) & np.isfinite(clearance)
        return cast(pose, rays, np.where(covered, height, self._fallback_m))

    def _heights(self, pixels: Doubles) -> Doubles:
        """Bilinear heights at (2, n) rows and columns along a line. Beyond the raster its edge goes on."""
        inside = np.fmin(np.fmax(pixels, 0), self._last_pixel)
        tiles = inside.astype(np.int64) >> TILE_BITS
        within = inside - (tiles << TILE_BITS)
        changes = np.flatnonzero(np.diff(tiles[0]) | np.diff(tiles[1])) + 1
        heights = np.empty(pixels.shape[1])
        for first, stop in pairwise([0, *changes.tolist(), len(heights)]):
            tile = self._tile(*tiles[:, first].tolist())
            ndimage.map_coordinates(tile, within[:, first:stop], heights[first:stop], order=1, mode="nearest")
        return np.where(np.isnan(heights), self._fallback_m, heights)

    def _read_tile(self, row: int, column: int) -> Floats:
        """Tiles overlap by a pixel, so that interpolation never needs two."""
        info = self._raster.info
        rows = slice(row * TILE, min((row + 1) * TILE + 1, info.lines))
        columns = slice(column * TILE, min((column + 1) * TILE + 1, info.samples))
        stored = self._raster.read(rows, columns)[:, 0]
        heights = stored * self._unit_m
        valid = (heights > LOWEST_GROUND_M) & (heights < HIGHEST_GROUND_M) & (stored != info.no_data)
        return np.where(valid, heights, np.nan).astype(np.float32)


def _unit_m(path: Path, stated: str | None, crs: str) -> float:
    """The length of the heights' unit: the band's own, or else that of the coordinate system's vertical axis."""
    for spellings, metres in _HEIGHT_UNITS.items():
        if re.fullmatch(spellings, re.sub(r"[\W_]+", "", (stated or "").lower())):
            return metres
    axes = parse_crs(crs).axis_info
    if vertical := [axis for axis in axes if axis.direction == "up"]:
        return float(vertical[0].unit_conversion_factor)
    if stated or "foot" in axes[0].unit_name.lower():
        doubt = f"its unit {stated!r} is not known" if stated else "its map is in feet and its heights have no unit"
        _log.warning("%s: %s: took the heights for metres (gdal_edit -units ft says otherwise)", path, doubt)
    return 1.0
