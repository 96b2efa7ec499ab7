"""Kernels that sample the cached tiles of the reference at fractional places."""

from typing import Any

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import (
    LANES,
    QUAD,
    evens,
    if_less,
    load,
    load_for_quads,
    load_quads,
    odds,
    prefetch,
    store,
    sum_quads,
    total,
)
from stream.kernels.rings import MARGIN
from stream.reference.tiles import BEFORE, ROW, TAPS, Tiles, pixel_index, tile_of

_PHASE_SHIFT = 8
_PHASES = 1 << _PHASE_SHIFT
_FIRST, _DOWN, _ACROSS = range(3)
_VALUE, _SLOPE = range(2)


def _tap_weights(phases: Doubles) -> Doubles:
    """Lanczos, corrected so that it reproduces a ramp exactly: otherwise it shifts smooth ground."""
    distance = np.arange(TAPS) - BEFORE - phases[:, None]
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
def interpolate(tiles: Tiles, places: Doubles, out: Floats) -> None:
    """Fill padded rows with the components at (2, samples) `places`, and the last row with the mask."""
    rank, pixels, quads = len(out) - 1, tiles.pixels, tiles.quads
    for start in range(-LANES, places.shape[1], LANES):
        _find_taps(tiles, places, start + LANES)
        if start < 0:
            continue
        taps, coming = tiles.taps[start // LANES % 2], tiles.taps[1 - start // LANES % 2]
        for plane in range(len(pixels)):
            for lane in range(LANES):
                _ask_for(pixels, plane, coming, lane)
                level = _sum_down(pixels, plane, taps, lane, _VALUE)
                store(_sum_across(level, taps, lane, _VALUE), quads, 0, lane * QUAD)
            present = _to_rows(quads[0], out[plane * QUAD : min((plane + 1) * QUAD, rank)], MARGIN + start)
            store(present, out, rank, MARGIN + start)
        if total(load(out, rank, MARGIN + start)) < LANES:
            for sample in range(start, min(start + LANES, places.shape[1])):
                if not out[rank, MARGIN + sample] and _is_inside(tiles, places[0, sample], places[1, sample]):
                    _bilinear(tiles, places[0, sample], places[1, sample], out, MARGIN + sample)


@lean_kernel
def interpolate_with_slopes(tiles: Tiles, places: Doubles, out: Floats) -> None:
    """The same for the first QUAD components, then their slopes down the rows, and those along the columns."""
    pixels, quads = tiles.pixels, tiles.quads
    for start in range(-LANES, places.shape[1], LANES):
        _find_taps(tiles, places, start + LANES)
        if start < 0:
            continue
        taps, coming = tiles.taps[start // LANES % 2], tiles.taps[1 - start // LANES % 2]
        for lane in range(LANES):
            _ask_for(pixels, 0, coming, lane)
            level, slope = _sum_down(pixels, 0, taps, lane, _VALUE), _sum_down(pixels, 0, taps, lane, _SLOPE)
            store(_sum_across(level, taps, lane, _VALUE), quads, 0, lane * QUAD)
            store(_sum_across(slope, taps, lane, _VALUE), quads, 1, lane * QUAD)
            store(_sum_across(level, taps, lane, _SLOPE), quads, 2, lane * QUAD)
        for part in range(3):
            present = _to_rows(quads[part], out[part * QUAD : (part + 1) * QUAD], MARGIN + start)
            store(present, out, 3 * QUAD, MARGIN + start)


@inlined_kernel
def _find_taps(tiles: Tiles, places: Doubles, start: int) -> None:
    """For LANES samples, note in `tiles.taps` where the first tap is, and the two phases. Outside is in slot 0.

    This runs a block ahead of the sums, which meanwhile ask for these pixels: no hardware can guess their tiles.
    """
    taps = tiles.taps[start // LANES % 2]
    for lane in range(LANES):
        sample = np.uint64(min(start + lane, places.shape[1] - 1))
        first = down = across = 0
        if start + lane < places.shape[1] and _is_inside(tiles, places[0, sample], places[1, sample]):
            (row, down), (column, across) = _split(places[0, sample]), _split(places[1, sample])
            first = pixel_index(tiles.slots, tile_of(row, column), row - BEFORE, column - BEFORE)
        taps[lane, _FIRST], taps[lane, _DOWN], taps[lane, _ACROSS] = first, down, across


@inlined_kernel
def _ask_for(pixels: Floats, plane: int, taps: Array, lane: int) -> None:
    for i in range(TAPS):
        prefetch(pixels, plane, np.int64(taps[lane, _FIRST]) + i * ROW)
        prefetch(pixels, plane, np.int64(taps[lane, _FIRST]) + i * ROW + (TAPS - 1) * QUAD)
    prefetch(WEIGHTS, taps[lane, _DOWN], 0, 0)
    prefetch(WEIGHTS, taps[lane, _ACROSS], 0, TAPS)


@inlined_kernel
def _sum_down(pixels: Floats, plane: int, taps: Array, lane: int, order: int) -> Any:
    first, phase = np.int64(taps[lane, _FIRST]), taps[lane, _DOWN]
    columns = WEIGHTS[phase, order, 0] * load_quads(pixels, plane, first)
    for i in range(1, TAPS):
        columns += WEIGHTS[phase, order, i] * load_quads(pixels, plane, first + i * ROW)
    return columns


@inlined_kernel
def _sum_across(columns: Any, taps: Array, lane: int, order: int) -> Any:
    return sum_quads(columns * load_for_quads(WEIGHTS, taps[lane, _ACROSS], order, 0))


@inlined_kernel
def _to_rows(quads: Floats, out: Floats, column: int) -> Any:
    """From a quad for each lane to LANES of as many components as `out` has rows. Returns their mask."""
    a, b, c, d = load(quads, 0), load(quads, LANES), load(quads, 2 * LANES), load(quads, 3 * LANES)
    even, odd = (evens(a, b), evens(c, d)), (odds(a, b), odds(c, d))
    rows = evens(*even), evens(*odd), odds(*even), odds(*odd)
    present = if_less(rows[0], np.inf, 1, 0)
    for k in range(QUAD):
        if k < len(out):
            store(if_less(0, present, rows[k], 0), out, k, column)
    return present


@lean_kernel
def _bilinear(tiles: Tiles, row: float, column: float, out: Floats, out_column: int) -> None:
    """Near absent pixels: the present ones of the four neighbours, if they carry over half the weight."""
    top, left, rank = int(np.floor(row)), int(np.floor(column)), len(out) - 1
    covered = 0.0
    for i in range(top, top + 2):
        for j in range(left, left + 2):
            index = pixel_index(tiles.slots, tile_of(top, left), i, j)
            if not np.isnan(tiles.pixels[0, index]):
                weight = (1 - abs(row - i)) * (1 - abs(column - j))
                covered += weight
                for k in range(rank):
                    out[k, out_column] += weight * tiles.pixels[k // QUAD, index + k % QUAD]
    for k in range(rank):
        out[k, out_column] = out[k, out_column] / covered if covered > 0.5 else 0
    out[rank, out_column] = covered > 0.5


@lean_kernel
def _is_inside(tiles: Tiles, row: float, column: float) -> bool:
    return -0.5 <= row < tiles.rows - 0.5 and -0.5 <= column < tiles.columns - 0.5


@lean_kernel
def _split(place: float) -> tuple[int, int]:
    """The pixel at or before a place, and the place's phase."""
    fine = int((place + 1) * _PHASES + 0.5)
    return (fine >> _PHASE_SHIFT) - 1, fine & _PHASES - 1
