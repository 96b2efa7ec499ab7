"""A flight's scores, or how faint an object it could have found, on a north-up map grid.

Memory does not grow with the flight.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine
from rasterio.windows import Window

from sinks.exports.swath import Piece, Swath
from sinks.folder.reader import StoredFlight
from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError

TILE_PIXELS = 512
MAX_TILES = 4_000_000
_BATCH_POINTS = 1_000_000
_CACHE_MB = 128
# Points this many cells apart leave no cell empty, at any heading.
_POINT_SPACING = 0.7
_FINEST_SHARE = 8


def write_geotiff(stored: StoredFlight, path: Path, pixel_m: float | None = None, faintest: bool = False) -> None:
    """Each cell has the highest score that falls in it, so that no small object is averaged away.

    With `faintest`, it has instead the least contrast that any look at it could have found, in percent.
    """
    if faintest and not stored.paths.faintest.exists():
        raise SwathwatchError(
            f"flight {stored.number} has no map of faintness: that needs searched ground, the default chain, "
            "and a run by a release that makes it"
        )
    swath = Swath(stored)
    shorter_m, longer_m = sorted((swath.across_m, swath.along_m))
    pixel_m = pixel_m or float(f"{max(shorter_m, longer_m / 4):.2g}")
    if pixel_m < longer_m / _FINEST_SHARE:
        raise SwathwatchError(f"--pixel-size {pixel_m:g} is far finer than the flight's pixels of {longer_m:.2g} m")
    grid, width, height = _grid(swath, pixel_m)
    layout = {"tiled": True, "blockxsize": TILE_PIXELS, "blockysize": TILE_PIXELS, "sparse_ok": True}
    layout |= {"width": width, "height": height, "count": 1}
    encoding = {"dtype": "float32", "nodata": np.nan, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_MB << 20),
        rasterio.open(path, "w+", driver="GTiff", crs=swath.crs, transform=grid, **layout, **encoding) as file,
    ):
        file.set_band_description(1, "faintest contrast, percent" if faintest else "score")
        file.update_tags(flight_number=stored.number, simulated=str(stored.simulated).lower())
        for piece in swath.pieces():
            shown = replace(piece, scores=100 * stored.faintest(*piece.rows)) if faintest else piece
            for metres, values in _points(shown, swath, pixel_m):
                cells = ((metres - (grid.c, grid.f)) / (grid.a, grid.e)).astype(np.int64)
                rows, columns = cells[:, 1].clip(0, height - 1), cells[:, 0].clip(0, width - 1)
                _burn(file, rows, columns, values, np.fmin if faintest else np.fmax)


def _grid(swath: Swath, pixel_m: float) -> tuple[Affine, int, int]:
    low, high = np.full(2, np.nan), np.full(2, np.nan)
    for piece in swath.pieces():
        if np.isfinite(piece.scores).any():
            corners = piece.edges.reshape(-1, 2)
            low, high = np.fmin(low, np.fmin.reduce(corners)), np.fmax(high, np.fmax.reduce(corners))
    if np.isnan(low).any():
        raise SwathwatchError(f"flight {swath.stored.number} covered no ground, so it has no scores to map")
    (west, south), (east, north) = (
        np.floor((low - swath.across_m) / pixel_m),
        np.ceil((high + swath.across_m) / pixel_m),
    )
    width, height = int(east - west), int(north - south)
    if width * height > MAX_TILES * TILE_PIXELS**2:
        raise SwathwatchError(f"the map would be {width:,} x {height:,} pixels: give a --pixel-size above {pixel_m:g}")
    return Affine(pixel_m, 0, west * pixel_m, 0, -pixel_m, north * pixel_m), width, height


def _points(piece: Piece, swath: Swath, pixel_m: float) -> Iterator[tuple[Doubles, Floats]]:
    """Scored points that fill each pixel's footprint more finely than the map's cells."""
    lines, samples = piece.scores.shape
    lengths_m = [np.linalg.norm(np.diff(piece.edges, axis=axis), axis=-1) for axis in (0, 1)]
    lengths_m[1] *= (piece.edges.shape[1] - 1) / max(samples - 1, 1)
    limit_m = _FINEST_SHARE * max(swath.across_m, swath.along_m)
    down, across = (
        math.ceil(np.nan_to_num(length).max().clip(pixel_m / 2, limit_m) / (_POINT_SPACING * pixel_m))
        for length in lengths_m
    )
    rows, columns = (np.arange(lines * down) + 0.5) / down, (np.arange(samples * across) + 0.5) / across
    for some in np.array_split(rows, math.ceil(len(rows) * len(columns) / _BATCH_POINTS)):
        metres = piece.place(some[:, None], columns[None, :])
        scores = piece.scores[np.ix_(some.astype(int), columns.astype(int))]
        known = ~np.isnan(scores + metres[..., 0] + metres[..., 1])
        if known.any():
            yield metres[known], scores[known]


def _burn(file: rasterio.io.DatasetWriter, rows: Array, columns: Array, scores: Floats, keep: np.ufunc) -> None:
    top, left = int(rows.min()), int(columns.min())
    window = Window(left, top, int(columns.max()) + 1 - left, int(rows.max()) + 1 - top)
    if window.width * window.height > 16 * _BATCH_POINTS:
        for half in np.array_split(np.arange(len(scores)), 2):
            _burn(file, rows[half], columns[half], scores[half], keep)
        return
    cells = file.read(1, window=window)
    keep.at(cells.reshape(-1), (rows - top) * window.width + columns - left, scores)
    file.write(cells, 1, window=window)
