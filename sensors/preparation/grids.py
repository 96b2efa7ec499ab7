"""Chooses the map grid of a reference."""

import numpy as np

from sensors.navigation.maps import WGS84, MapPixels, parse_crs, project, transformer, utm_crs
from sensors.preparation.layer import extremes, outline
from sensors.preparation.settings import Preparation
from sensors.preparation.swath import BLOCK, finite_median, spacing
from sensors.recording import Recording
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid, RasterInfo

PROBED_LINES = 64
# Longer than any flight line; one bad fix in a log is the usual cause.
LARGEST_SIDE = 1_000_000


def choose_grid(
    inputs: list[Recording], preparation: Preparation, first_leg: range | None = None
) -> tuple[MapGrid, tuple[int, int]]:
    """The grid, and its rows and columns, that just holds every input. It lies along the first input's `first_leg`."""
    lattice = _lattice(inputs[0], preparation, first_leg or range(inputs[0].raster.info.lines))
    return _holding(lattice, np.concatenate([_bounds(recording, lattice) for recording in inputs]))


def union_grid(maps: list[RasterInfo]) -> tuple[MapGrid, tuple[int, int]]:
    """The first's pixels, carried on as far as any of the maps reaches."""
    lattice = maps[0].grid
    assert lattice is not None
    return _holding(lattice, np.concatenate([_map_bounds(info, lattice) for info in maps]))


def _holding(lattice: MapGrid, bounds: Doubles) -> tuple[MapGrid, tuple[int, int]]:
    low, high = np.rint(bounds.min(axis=0)), np.rint(bounds.max(axis=0))
    rows, columns = (high - low + 1).tolist()
    if max(rows, columns) > LARGEST_SIDE:
        raise SwathwatchError(
            f"the inputs span {rows:,.0f} x {columns:,.0f} pixels; check --pixel-size, and the positions for a bad fix"
        )
    if max(rows, columns) < 3:
        raise SwathwatchError(f"the inputs span only {rows:.0f} x {columns:.0f} pixels; check --pixel-size")
    a, b, c, d, e, f = lattice.transform
    row, column = low.tolist()
    transform = (a, b, c + a * column + b * row, d, e, f + d * column + e * row)
    return MapGrid(lattice.crs, transform), (int(rows), int(columns))


def _lattice(first: Recording, preparation: Preparation, rows: range) -> MapGrid:
    """A grid of the right system, pixel size and turn, with any origin. A map keeps its own pixels if it can."""
    info = first.raster.info
    own = None if first.has_positions else info.grid
    if own and not (preparation.map_crs or preparation.pixel_size) and _can_keep(own, preparation.north_up):
        return own
    if own:
        lonlat = MapPixels(own).points(np.array([[(info.lines / 2, info.samples / 2 + step) for step in (0, 1)]]))
    else:
        probed = np.unique(np.linspace(rows[0], rows[-1], PROBED_LINES).astype(int)).tolist()
        lonlat = np.concatenate([first.positions(slice(row, row + 1)) for row in probed])
    lonlat = lonlat[np.isfinite(lonlat).all(axis=2).sum(axis=1) > 1]
    if not len(lonlat):
        raise SwathwatchError(f"{info.name}: next to none of its lines have positions")
    middle = [finite_median(lonlat[len(lonlat) // 2, :, axis], 0) for axis in (0, 1)]
    crs = preparation.map_crs or (own.crs if own else utm_crs(*middle))
    system = parse_crs(crs)
    if not (system.is_projected or system.is_geographic):
        raise SwathwatchError(f"--map-crs {crs} is not a system for maps; give one such as EPSG:32611")
    points = project(transformer(WGS84, crs), lonlat)
    size = preparation.pixel_size or float(f"{spacing(points)[1]:.4g}")
    if not size > 0:
        raise SwathwatchError(f"{info.name}: its samples have no distance between them in {crs}; check its positions")
    turn = 0.0
    if not (preparation.north_up or own or system.is_geographic):
        across = np.nansum(np.diff(points, axis=1), axis=(0, 1))
        turn = round(float(np.degrees(np.arctan2(across[1], across[0]) + np.pi / 4) % 90 - 45), 1)
    cosine, sine = size * float(np.cos(np.radians(turn))), size * float(np.sin(np.radians(turn)))
    x, y = (np.rint(points[np.isfinite(points).all(axis=2)][0] / size) * size).tolist()
    return MapGrid(crs, (cosine, sine, x, sine, -cosine, y))


def _can_keep(grid: MapGrid, north_up: bool) -> bool:
    """ENVI headers hold a turned grid unambiguously only if its pixels are square."""
    a, b, _, d, e, _ = grid.transform
    if b == d == 0:
        return a > 0 > e
    return not north_up and bool(np.hypot(a + e, b - d) < 1e-10 * np.hypot(a, b))


def _bounds(recording: Recording, lattice: MapGrid) -> Doubles:
    """The lowest and the highest row and column of the lattice that an input reaches."""
    info = recording.raster.info
    if not recording.has_positions:
        return _map_bounds(info, lattice)
    chart = MapPixels(lattice)
    blocks = (slice(first, min(first + BLOCK, info.lines)) for first in range(0, info.lines, BLOCK))
    return _known(
        info, extremes(np.concatenate([extremes(chart.pixels(recording.positions(rows))) for rows in blocks]))
    )


def _map_bounds(info: RasterInfo, lattice: MapGrid) -> Doubles:
    assert info.grid is not None
    edge = MapPixels(info.grid, lattice.crs).points(outline(info.lines, info.samples))
    chart = MapPixels(lattice, lattice.crs, info.samples if info.grid == lattice else 0)
    # An edge that lies on the lattice's own lines must not claim the pixel beyond.
    return _known(info, extremes(chart.pixels(edge)) + np.array([[0.01], [-0.01]]))


def _known(info: RasterInfo, bounds: Doubles) -> Doubles:
    if not np.isfinite(bounds).all():
        raise SwathwatchError(f"{info.name}: none of it has a place on the reference's map")
    return bounds
