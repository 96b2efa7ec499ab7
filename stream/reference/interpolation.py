"""Kernels that sample the cached tiles of the reference at fractional places."""

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import (
    LANES,
    OCTET,
    QUAD,
    evens,
    filled_octet,
    if_less,
    load,
    load_octet,
    load_quad_twice,
    odds,
    prefetch,
    store,
    total,
)
from stream.reference.tiles import BEFORE, SCRATCH_SLOTS, TAPS, TILE, Tiles, pixel_index
from stream.rings import MARGIN

_PHASE_SHIFT = 8
_PHASES = 1 << _PHASE_SHIFT
_DOWN, _ACROSS = TAPS, TAPS + 1
_ROW = TILE * OCTET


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
_LANE_NUMBERS = np.arange(OCTET, dtype=np.float32)


@lean_kernel
def interpolate(tiles: Tiles, places: Doubles, out: Floats) -> None:
    """Fill padded rows with the components at (2, samples) `places`, and the last row with the mask."""
    rank, octets = len(out) - 1, tiles.octets
    for start in range(-LANES, places.shape[1], LANES):
        _find_taps(tiles, places, start + LANES)
        if start < 0:
            continue
        taps, coming = tiles.taps[start // LANES % 2], tiles.taps[1 - start // LANES % 2]
        for plane in range(len(tiles.pixels)):
            for lane in range(LANES):
                down, across, value = taps[lane, _DOWN], taps[lane, _ACROSS], filled_octet(0)
                _ask_for(tiles.pixels, plane, coming, lane)
                for i in range(TAPS):
                    level = filled_octet(0)
                    for j in range(TAPS):
                        level += WEIGHTS[across, 0, j] * load_octet(
                            tiles.pixels, plane, np.int64(taps[lane, i]) + j * OCTET
                        )
                    value += WEIGHTS[down, 0, i] * level
                store(value, octets, 0, lane * OCTET)
            _to_rows(octets, 0)
            present = if_less(load(octets, 2, 0), np.inf, 1, 0)
            for k in range(min(OCTET, rank - plane * OCTET)):
                store(if_less(0, present, load(octets, 2, k * LANES), 0), out, plane * OCTET + k, MARGIN + start)
            store(present, out, rank, MARGIN + start)
        if total(load(out, rank, MARGIN + start)) < LANES:
            for sample in range(start, min(start + LANES, places.shape[1])):
                if not out[rank, MARGIN + sample] and _is_inside(tiles, places[0, sample], places[1, sample]):
                    _bilinear(tiles, places[0, sample], places[1, sample], out, MARGIN + sample)


@lean_kernel
def interpolate_with_slopes(tiles: Tiles, places: Doubles, out: Floats) -> None:
    """The same for the first QUAD components, then their slopes down the rows, and those along the columns."""
    octets, lanes = tiles.octets, load_octet(_LANE_NUMBERS, 0)
    for start in range(-LANES, places.shape[1], LANES):
        _find_taps(tiles, places, start + LANES)
        if start < 0:
            continue
        taps, coming = tiles.taps[start // LANES % 2], tiles.taps[1 - start // LANES % 2]
        for lane in range(LANES):
            down, across = taps[lane, _DOWN], taps[lane, _ACROSS]
            _ask_for(tiles.pixels, 0, coming, lane)
            value_and_column_slope = row_slope = filled_octet(0)
            for i in range(TAPS):
                level_and_slope = filled_octet(0)
                for j in range(TAPS):
                    tap = load_quad_twice(tiles.pixels, 0, np.int64(taps[lane, i]) + j * OCTET)
                    level_and_slope += if_less(lanes, QUAD, WEIGHTS[across, 0, j], WEIGHTS[across, 1, j]) * tap
                value_and_column_slope += WEIGHTS[down, 0, i] * level_and_slope
                row_slope += WEIGHTS[down, 1, i] * level_and_slope
            store(value_and_column_slope, octets, 0, lane * OCTET)
            store(row_slope, octets, 1, lane * OCTET)
        column = MARGIN + start
        _to_rows(octets, 0)
        present = if_less(load(octets, 2, 0), np.inf, 1, 0)
        store(present, out, 3 * QUAD, column)
        for k in range(QUAD):
            store(if_less(0, present, load(octets, 2, k * LANES), 0), out, k, column)
            store(if_less(0, present, load(octets, 2, (QUAD + k) * LANES), 0), out, 2 * QUAD + k, column)
        _to_rows(octets, 1)
        for k in range(QUAD):
            store(if_less(0, present, load(octets, 2, k * LANES), 0), out, QUAD + k, column)


@inlined_kernel
def _ask_for(pixels: Floats, plane: int, taps: Array, lane: int) -> None:
    """What a sample can need that its neighbour did not: the ends of its rows, and all of its first and last."""
    for i in range(TAPS):
        for j in range(1 if i in (0, TAPS - 1) else TAPS - 1, TAPS, 2):
            prefetch(pixels, plane, np.int64(taps[lane, i]) + j * OCTET)
    prefetch(WEIGHTS, taps[lane, _DOWN], 0, 0)
    prefetch(WEIGHTS, taps[lane, _ACROSS], 0, TAPS)


@inlined_kernel
def _find_taps(tiles: Tiles, places: Doubles, start: int) -> None:
    """For LANES samples, note in `tiles.taps` where each row of TAPS pixels begins, and then the two phases.

    This runs a block ahead of the sums, which meanwhile ask for these pixels: no hardware can guess their tiles.
    A row that straddles tiles or the image's edge is copied to the scratch slots. A place outside reads slot 0.
    """
    pixels, turn = tiles.pixels, start // LANES % 2
    taps, scratch = tiles.taps[turn], pixels.shape[1] - (SCRATCH_SLOTS * TILE * TILE - turn * LANES * TAPS**2) * OCTET
    for lane in range(LANES):
        sample = np.uint64(min(start + lane, places.shape[1] - 1))
        if start + lane >= places.shape[1] or not _is_inside(tiles, places[0, sample], places[1, sample]):
            for i in range(TAPS + 2):
                taps[lane, i] = 0
            continue
        top, taps[lane, _DOWN] = _first_tap(places[0, sample])
        left, taps[lane, _ACROSS] = _first_tap(places[1, sample])
        if 0 <= left <= tiles.columns - TAPS and 0 <= top <= tiles.rows - TAPS:
            upper, lower, upper_rows = _column_of_taps(tiles, top, left)
            near = TILE - (left & TILE - 1)
            if near >= TAPS:
                for i in range(TAPS):
                    taps[lane, i] = (upper if i < upper_rows else lower) + i * _ROW
                continue
            far_upper, far_lower, _ = _column_of_taps(tiles, top, left + near)
            for plane in range(len(pixels)):
                for i in range(TAPS):
                    first, far = upper if i < upper_rows else lower, far_upper if i < upper_rows else far_lower
                    for j in range(TAPS):
                        index = (first if j < near else far - near * OCTET) + i * _ROW + j * OCTET
                        store(load_octet(pixels, plane, index), pixels, plane, scratch + (i * TAPS + j) * OCTET)
        else:
            _copy_from_edge(tiles, top, left, scratch)
        for i in range(TAPS):
            taps[lane, i], scratch = scratch, scratch + TAPS * OCTET


@inlined_kernel
def _column_of_taps(tiles: Tiles, top: int, column: int) -> tuple[int, int, int]:
    """Tap i lies i rows on from the first index if i is less than the last number, and else from the second."""
    lower = pixel_index(tiles.slots, top + TAPS - 1, column) - (TAPS - 1) * _ROW
    return pixel_index(tiles.slots, top, column), lower, TILE - (top & TILE - 1)


@lean_kernel
def _copy_from_edge(tiles: Tiles, top: int, left: int, scratch: int) -> None:
    for plane in range(len(tiles.pixels)):
        for tap in range(TAPS * TAPS):
            row, column = (
                min(max(top + tap // TAPS, 0), tiles.rows - 1),
                min(max(left + tap % TAPS, 0), tiles.columns - 1),
            )
            pixel = load_octet(tiles.pixels, plane, pixel_index(tiles.slots, row, column))
            store(pixel, tiles.pixels, plane, scratch + tap * OCTET)


@lean_kernel
def _to_rows(octets: Floats, row: int) -> None:
    """From an octet for each lane in `row`, which is spoilt, to LANES of each component in row 2."""
    for source, out in ((row, 2), (2, row), (row, 2)):
        for k in range(QUAD):
            left, right = load(octets, source, 2 * k * LANES), load(octets, source, (2 * k + 1) * LANES)
            store(evens(left, right), octets, out, k * LANES)
            store(odds(left, right), octets, out, (QUAD + k) * LANES)


@lean_kernel
def _bilinear(tiles: Tiles, row: float, column: float, out: Floats, out_column: int) -> None:
    """Near absent pixels: the present ones of the four neighbours, if they carry over half the weight."""
    top, left, rank = int(np.floor(row)), int(np.floor(column)), len(out) - 1
    covered = 0.0
    for i in range(top, top + 2):
        for j in range(left, left + 2):
            index = pixel_index(tiles.slots, min(max(i, 0), tiles.rows - 1), min(max(j, 0), tiles.columns - 1))
            if not np.isnan(tiles.pixels[0, index]):
                weight = (1 - abs(row - i)) * (1 - abs(column - j))
                covered += weight
                for k in range(rank):
                    out[k, out_column] += weight * tiles.pixels[k // OCTET, index + k % OCTET]
    for k in range(rank):
        out[k, out_column] = out[k, out_column] / covered if covered > 0.5 else 0
    out[rank, out_column] = covered > 0.5


@lean_kernel
def _is_inside(tiles: Tiles, row: float, column: float) -> bool:
    return -0.5 <= row < tiles.rows - 0.5 and -0.5 <= column < tiles.columns - 0.5


@lean_kernel
def _first_tap(place: float) -> tuple[int, int]:
    """The first pixel that is read for a place, and the place's phase."""
    fine = int((place + 1) * _PHASES + 0.5)
    return (fine >> _PHASE_SHIFT) - 1 - BEFORE, fine & _PHASES - 1
