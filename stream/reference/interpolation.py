"""Kernels that sample the cached tiles of the reference at fractional places."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import LANES, QUAD, filled_quad, load, load_quad, prefetch, store
from stream.rings import MARGIN

TILE_SHIFT = 5
TILE = 1 << TILE_SHIFT
TAPS = 6
_BEFORE = TAPS // 2 - 1
# A place just under a whole number rounds up to it, and reads one pixel further.
_REACH = TAPS // 2 + 1
_FETCH_AHEAD = 12
_PHASE_SHIFT = 8
_PHASES = 1 << _PHASE_SHIFT


class Tiles(NamedTuple):
    """`pixels` is (slots * TILE * TILE, components rounded up to QUAD), NaN where absent, all NaN in slot 0.

    The last slot is scratch. `slots` gives each tile's slot. `rows` and `columns` are the size of the whole image.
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


_STEPS = np.arange(_PHASES) / _PHASES
# For each phase, the weights of the value and then of its slope.
WEIGHTS = np.stack(
    [_tap_weights(_STEPS).round(9), (_tap_weights(_STEPS + 0.05) - _tap_weights(_STEPS - 0.05)) / 0.1], axis=1
).astype(np.float32)


@lean_kernel
def pixel_index(slots: Array, row: int, column: int) -> int:
    slot = slots[np.uint64(row >> TILE_SHIFT), np.uint64(column >> TILE_SHIFT)]
    return int((slot * TILE + (row & TILE - 1)) * TILE + (column & TILE - 1))


@lean_kernel
def missing_tiles(tiles: Tiles, places: Doubles, wanted: Array, stamps: Array, stamp: int) -> int:
    """List in `wanted` the tiles that sampling at `places` needs and that are in no slot; stamp the others' slots."""
    count = 0
    low_row = high_row = low_column = high_column = 0.0
    for sample in range(places.shape[1]):
        row, column = places[0, sample], places[1, sample]
        if low_row < row < high_row and low_column < column < high_column:
            continue
        if not (-1 < row < tiles.rows and -1 < column < tiles.columns):
            continue
        span = (
            max(int(row) - TAPS // 2, 0) >> TILE_SHIFT,
            min(int(row) + _REACH, tiles.rows - 1) >> TILE_SHIFT,
            max(int(column) - TAPS // 2, 0) >> TILE_SHIFT,
            min(int(column) + _REACH, tiles.columns - 1) >> TILE_SHIFT,
        )
        # Places that need no other tiles than these can be passed over.
        low_row, high_row = span[0] * TILE + _BEFORE + 0.5 if span[0] else -1.0, (span[1] + 1) * TILE - _REACH
        low_column, high_column = span[2] * TILE + _BEFORE + 0.5 if span[2] else -1.0, (span[3] + 1) * TILE - _REACH
        for tile_row in range(span[0], span[1] + 1):
            for tile_column in range(span[2], span[3] + 1):
                slot = tiles.slots[tile_row, tile_column]
                stamps[slot] = stamp
                if slot == 0 and count < len(wanted):
                    wanted[count, 0], wanted[count, 1] = tile_row, tile_column
                    count += 1
    return count


@lean_kernel
def _bilinear(tiles: Tiles, row: float, column: float, out: Floats, out_column: int) -> bool:
    """Near absent pixels: the present ones of the four neighbours, if they carry over half the weight."""
    top, left = int(np.floor(row)), int(np.floor(column))
    out[:, out_column] = 0
    covered = 0.0
    for i in range(top, top + 2):
        for j in range(left, left + 2):
            index = pixel_index(tiles.slots, min(max(i, 0), tiles.rows - 1), min(max(j, 0), tiles.columns - 1))
            if not np.isnan(tiles.pixels[index, 0]):
                weight = (1 - abs(row - i)) * (1 - abs(column - j))
                covered += weight
                for k in range(len(out) - 1):
                    out[k, out_column] += weight * tiles.pixels[index, k]
    for k in range(len(out) - 1):
        out[k, out_column] /= covered
    return covered > 0.5


@lean_kernel
def _is_inside(tiles: Tiles, row: float, column: float) -> bool:
    return -0.5 <= row < tiles.rows - 0.5 and -0.5 <= column < tiles.columns - 0.5


@lean_kernel
def _first_tap(place: float) -> tuple[int, np.uint64]:
    """The first pixel that is read for a place, and the place's phase."""
    fine = int((place + 1) * _PHASES + 0.5)
    return (fine >> _PHASE_SHIFT) - 1 - _BEFORE, np.uint64(fine & _PHASES - 1)


@inlined_kernel
def _gather(tiles: Tiles, top: int, left: int) -> int:
    """The index of the first of TAPS x TAPS pixels, TILE apart down the rows.

    Where they straddle tiles or the image's edge, they are copied to the scratch slot.
    """
    in_image = top >= 0 and left >= 0 and top + TAPS <= tiles.rows and left + TAPS <= tiles.columns
    if in_image and max(top & TILE - 1, left & TILE - 1) <= TILE - TAPS:
        return pixel_index(tiles.slots, top, left)
    scratch = len(tiles.pixels) - TILE * TILE
    for i in range(TAPS):
        row, j = min(max(top + i, 0), tiles.rows - 1), 0
        while j < TAPS:
            column = min(max(left + j, 0), tiles.columns - 1)
            run = min(TILE - (column & TILE - 1), tiles.columns - column, TAPS - j) if column == left + j else 1
            index = pixel_index(tiles.slots, row, column)
            for offset in range(0, run * tiles.pixels.shape[1], LANES):
                store(load(tiles.pixels, index, offset), tiles.pixels, scratch + i * TILE + j, offset)
            j += run
    return scratch


@inlined_kernel
def _fetch_ahead(tiles: Tiles, places: Doubles, sample: int) -> None:
    """A line's neighbourhood has left the near caches since the last line, and no hardware can guess its tiles."""
    ahead = min(sample + _FETCH_AHEAD, places.shape[1] - 1)
    row, column = places[0, ahead], places[1, ahead]
    if _BEFORE <= row < tiles.rows - _REACH and 0 <= column < tiles.columns:
        for i in range(TAPS):
            prefetch(tiles.pixels, pixel_index(tiles.slots, int(row) - _BEFORE + i, int(column)), 0)


@lean_kernel
def interpolate(tiles: Tiles, weights: Floats, places: Doubles, values: Floats, out: Floats) -> None:
    """Fill padded rows with the components at (2, samples) `places`, and the last row with the mask.

    `values` is scratch for one pixel.
    """
    rank = len(out) - 1
    for sample in range(places.shape[1]):
        row, column, out_column = places[0, sample], places[1, sample], np.uint64(MARGIN + sample)
        present = _is_inside(tiles, row, column)
        _fetch_ahead(tiles, places, sample)
        if present:
            (top, down), (left, across) = _first_tap(row), _first_tap(column)
            first = _gather(tiles, top, left)
            for group in range(0, rank, QUAD):
                value = filled_quad(0)
                for i in range(TAPS):
                    level = filled_quad(0)
                    for j in range(TAPS):
                        level += weights[across, 0, j] * load_quad(tiles.pixels, first + i * TILE + j, group)
                    value += weights[down, 0, i] * level
                store(value, values, group)
            for k in range(rank):
                out[k, out_column] = values[k]
            if np.isnan(values[0]):
                present = _bilinear(tiles, row, column, out, MARGIN + sample)
        if not present:
            out[:, out_column] = 0
        out[rank, out_column] = present


@lean_kernel
def interpolate_with_slopes(tiles: Tiles, weights: Floats, places: Doubles, values: Floats, out: Floats) -> None:
    """The same for the first QUAD components, then their slopes down the rows, and those along the columns."""
    for sample in range(places.shape[1]):
        row, column, out_column = places[0, sample], places[1, sample], np.uint64(MARGIN + sample)
        present = _is_inside(tiles, row, column)
        _fetch_ahead(tiles, places, sample)
        if present:
            (top, down), (left, across) = _first_tap(row), _first_tap(column)
            first = _gather(tiles, top, left)
            value = row_slope = column_slope = filled_quad(0)
            for i in range(TAPS):
                level = slope = filled_quad(0)
                for j in range(TAPS):
                    tap = load_quad(tiles.pixels, first + i * TILE + j, 0)
                    level, slope = level + weights[across, 0, j] * tap, slope + weights[across, 1, j] * tap
                value += weights[down, 0, i] * level
                row_slope += weights[down, 1, i] * level
                column_slope += weights[down, 0, i] * slope
            store(value, values, 0)
            store(row_slope, values, QUAD)
            store(column_slope, values, 2 * QUAD)
            present = not np.isnan(values[0])
        for k in range(3 * QUAD):
            out[k, out_column] = values[k] if present else 0
        out[3 * QUAD, out_column] = present
