"""Kernels that sample the cached tiles of the reference at fractional places."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import kernel
from stream.kernels.lanes import QUAD, filled_quad, load_quad, store
from stream.rings import MARGIN

TILE_SHIFT = 5
TILE = 1 << TILE_SHIFT
TAPS = 6
_BEFORE = TAPS // 2 - 1
_PHASES = 256


class Tiles(NamedTuple):
    """`pixels` is (slots * TILE * TILE, components rounded up to QUAD), NaN where absent, and all NaN in slot 0.

    `slots` gives each tile's slot. `rows` and `columns` are the size of the whole image.
    """

    pixels: Floats
    slots: Array
    rows: int
    columns: int


def _tap_weights(phases: Doubles) -> Doubles:
    """Lanczos, corrected so that it reproduces a ramp exactly: otherwise it shifts smooth ground."""
    distance = np.arange(TAPS) - _BEFORE - phases[:, None]
    weights = np.sinc(distance) * np.sinc(distance / (TAPS / 2))
    weights /= weights.sum(axis=1, keepdims=True)
    lever = np.abs(weights) * (
        distance - (np.abs(weights) * distance).sum(1, keepdims=True) / np.abs(weights).sum(1, keepdims=True)
    )
    return np.asarray(weights - lever * ((weights * distance).sum(1) / ((lever * distance).sum(1) + 1e-12))[:, None])


_STEPS = np.linspace(0, 1, _PHASES + 1)
# For each phase, the weights of the value and then of its slope.
WEIGHTS = np.stack(
    [_tap_weights(_STEPS).round(9), (_tap_weights(_STEPS + 0.05) - _tap_weights(_STEPS - 0.05)) / 0.1], axis=1
).astype(np.float32)


@kernel
def pixel_index(slots: Array, row: int, column: int) -> int:
    slot = slots[row >> TILE_SHIFT, column >> TILE_SHIFT]
    return int((slot * TILE + (row & TILE - 1)) * TILE + (column & TILE - 1))


@kernel
def missing_tiles(tiles: Tiles, places: Doubles, wanted: Array, stamps: Array, stamp: int) -> int:
    """List in `wanted` the tiles that sampling at `places` needs and that are in no slot; stamp the others' slots."""
    count, previous = 0, (-1, -1, -1, -1)
    for sample in range(places.shape[1]):
        row, column = places[0, sample], places[1, sample]
        if not (-1 < row < tiles.rows and -1 < column < tiles.columns):
            continue
        span = (
            max(int(row) - TAPS // 2, 0) >> TILE_SHIFT,
            min(int(row) + TAPS // 2, tiles.rows - 1) >> TILE_SHIFT,
            max(int(column) - TAPS // 2, 0) >> TILE_SHIFT,
            min(int(column) + TAPS // 2, tiles.columns - 1) >> TILE_SHIFT,
        )
        if span == previous:
            continue
        previous = span
        for tile_row in range(span[0], span[1] + 1):
            for tile_column in range(span[2], span[3] + 1):
                slot = tiles.slots[tile_row, tile_column]
                stamps[slot] = stamp
                if slot == 0 and count < len(wanted):
                    wanted[count, 0], wanted[count, 1] = tile_row, tile_column
                    count += 1
    return count


@kernel
def _bilinear(tiles: Tiles, row: float, column: float, values: Floats) -> bool:
    """Near absent pixels: the present ones of the four neighbours, if they carry over half the weight."""
    top, left = int(np.floor(row)), int(np.floor(column))
    values[:] = 0
    covered = 0.0
    for i in range(top, top + 2):
        for j in range(left, left + 2):
            index = pixel_index(tiles.slots, min(max(i, 0), tiles.rows - 1), min(max(j, 0), tiles.columns - 1))
            if not np.isnan(tiles.pixels[index, 0]):
                weight = (1 - abs(row - i)) * (1 - abs(column - j))
                covered += weight
                for k in range(tiles.pixels.shape[1]):
                    values[k] += weight * tiles.pixels[index, k]
    for k in range(tiles.pixels.shape[1]):
        values[k] /= covered
    return covered > 0.5


@kernel
def interpolate(tiles: Tiles, weights: Floats, places: Doubles, slopes: bool, out: Floats) -> None:
    """Fill padded rows with the components at (2, samples) `places`, and the last row with the mask.

    With `slopes`, the rows are the first QUAD components, their slopes down the rows, and those along the columns.
    """
    pixels, slots, rank = tiles.pixels, tiles.slots, len(out) - 1
    values = np.zeros(max(pixels.shape[1], 3 * QUAD), np.float32)
    starts = np.zeros((TAPS, TAPS), np.int64)
    for sample in range(places.shape[1]):
        row, column = places[0, sample], places[1, sample]
        present = -0.5 <= row < tiles.rows - 0.5 and -0.5 <= column < tiles.columns - 0.5
        if present:
            top, left = int(row + 1) - 1, int(column + 1) - 1
            down, across = int((row - top) * _PHASES + 0.5), int((column - left) * _PHASES + 0.5)
            top, left = top - _BEFORE, left - _BEFORE
            in_image = top >= 0 and left >= 0 and top + TAPS <= tiles.rows and left + TAPS <= tiles.columns
            in_one_tile = in_image and max(top & TILE - 1, left & TILE - 1) <= TILE - TAPS
            first = pixel_index(slots, top, left) if in_one_tile else 0
            if not in_one_tile:
                for i in range(TAPS):
                    tap_row = min(max(top + i, 0), tiles.rows - 1)
                    for j in range(TAPS):
                        starts[i, j] = pixel_index(slots, tap_row, min(max(left + j, 0), tiles.columns - 1))
            for group in range(0, QUAD if slopes else rank, QUAD):
                value, row_slope, column_slope = filled_quad(0), filled_quad(0), filled_quad(0)
                for i in range(TAPS):
                    level, slope = filled_quad(0), filled_quad(0)
                    for j in range(TAPS):
                        tap = load_quad(pixels, first + i * TILE + j if in_one_tile else starts[i, j], group)
                        level += weights[np.uint64(across), 0, j] * tap
                        if slopes:
                            slope += weights[np.uint64(across), 1, j] * tap
                    value += weights[np.uint64(down), 0, i] * level
                    if slopes:
                        row_slope += weights[np.uint64(down), 1, i] * level
                        column_slope += weights[np.uint64(down), 0, i] * slope
                store(value, values, group)
                if slopes:
                    store(row_slope, values, QUAD)
                    store(column_slope, values, 2 * QUAD)
            if np.isnan(values[0]):
                present = not slopes and _bilinear(tiles, row, column, values)
        for k in range(rank):
            out[k, np.uint64(MARGIN + sample)] = values[k] if present else 0
        out[rank, MARGIN + sample] = present
