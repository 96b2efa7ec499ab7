"""How cached tiles of the reference lie in memory, which of them a line needs, and how one replaces another."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import LANES, QUAD, SEXTET
from stream.kernels.rings import unset, zeros

TILE_SHIFT = 5
TILE = 1 << TILE_SHIFT
TAPS = SEXTET
BEFORE = TAPS // 2 - 1
APRON = TAPS // 2
SIDE = TILE + 2 * APRON
ROW = SIDE * QUAD
# A place just under a whole number rounds up to it, and reads one pixel further.
_REACH = TAPS // 2 + 1


class Tiles(NamedTuple):
    """`pixels` is (planes of QUAD components, slots * SIDE * SIDE * QUAD): NaN where absent, and all NaN in slot 0.

    A tile's slot also holds an APRON of its cached neighbours' pixels, or of the image's edge repeated, so that all
    the taps of a place lie in one slot.

    `slots` gives each tile's slot, and `occupants` each slot's tile. `stamps` says when each slot was last needed, and
    `stamps[0]` is the present. `rows` and `columns` are the size of the whole image. The rest is scratch.
    """

    pixels: Floats
    slots: Array
    occupants: Array
    stamps: Array
    rows: int
    columns: int
    wanted: Array
    taps: Array
    quads: Floats


def make_tiles(shape: tuple[int, int], planes: int, capacity: int) -> Tiles:
    pixels = unset(planes, (1 + capacity) * SIDE * ROW)
    pixels[:, : SIDE * ROW] = np.nan
    slots = np.zeros((-(-shape[0] // TILE), -(-shape[1] // TILE)), np.int32)
    occupants, stamps = np.full((1 + capacity, 2), -1), np.zeros(1 + capacity, np.int64)
    wanted, taps = np.zeros((4 * capacity, 2), np.int64), np.zeros((2, LANES, 3), np.uint32)
    return Tiles(pixels, slots, occupants, stamps, *shape, wanted, taps, zeros(3, LANES * QUAD))


@lean_kernel
def pixel_index(slots: Array, tile: tuple[int, int], row: int, column: int) -> int:
    """Where in a plane the quad of an image's pixel begins, in the slot of a tile that holds it or lies beside it."""
    down, across = row - tile[0] * TILE + APRON, column - tile[1] * TILE + APRON
    return int((slots[np.uint64(tile[0]), np.uint64(tile[1])] * SIDE + down) * ROW + across * QUAD)


@lean_kernel
def tile_of(row: int, column: int) -> tuple[int, int]:
    return max(row, 0) >> TILE_SHIFT, max(column, 0) >> TILE_SHIFT


@brief_kernel
def missing_tiles(tiles: Tiles, places: Doubles) -> int:
    """List in `wanted` the tiles that sampling at `places` needs and that are in no slot; stamp the others' slots."""
    count, wanted = 0, tiles.wanted
    tiles.stamps[0] += 1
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
        low_row, high_row = span[0] * TILE + BEFORE + 0.5 if span[0] else -1.0, (span[1] + 1) * TILE - _REACH
        low_column, high_column = span[2] * TILE + BEFORE + 0.5 if span[2] else -1.0, (span[3] + 1) * TILE - _REACH
        for tile_row in range(span[0], span[1] + 1):
            for tile_column in range(span[2], span[3] + 1):
                slot = tiles.slots[tile_row, tile_column]
                tiles.stamps[slot] = tiles.stamps[0]
                if slot == 0 and count < len(wanted) and not _is_listed(wanted, count, tile_row, tile_column):
                    wanted[count, 0], wanted[count, 1] = tile_row, tile_column
                    count += 1
    return count


@lean_kernel
def _is_listed(wanted: Array, count: int, tile_row: int, tile_column: int) -> bool:
    """Among the last few, which is where a line's repeats are."""
    found = False
    for i in range(max(count - 4, 0), count):
        found |= wanted[i, 0] == tile_row and wanted[i, 1] == tile_column
    return found


@lean_kernel
def install(tiles: Tiles, tile_row: int, first_column: int, strip: Floats) -> None:
    """Put neighbouring tiles, as (planes, TILE, tiles * TILE * QUAD), in the slots that have been unused longest.

    With positions scattered over more ground than the cache holds, the rest stays absent.
    """
    slots, stamps = tiles.slots, tiles.stamps
    for count in range(strip.shape[2] // (TILE * QUAD)):
        slot, tile = 0, (tile_row, first_column + count)
        for other in range(1, len(stamps)):
            slot = other if stamps[other] < stamps[slot] else slot
        if slot == 0:
            return
        if tiles.occupants[slot, 0] >= 0:
            slots[tiles.occupants[slot, 0], tiles.occupants[slot, 1]] = 0
        tiles.occupants[slot, 0], tiles.occupants[slot, 1] = tile
        slots[tile], stamps[slot] = slot, stamps[0]
        for plane in range(len(strip)):
            pixels = tiles.pixels[plane, slot * SIDE * ROW :]
            pixels[: SIDE * ROW] = np.nan
            for row in range(TILE):
                source, out = strip[plane, row, count * TILE * QUAD :], pixels[(APRON + row) * ROW + APRON * QUAD :]
                for i in range(TILE * QUAD):
                    out[i] = source[i]
        for row in range(max(tile[0] - 1, 0), min(tile[0] + 2, slots.shape[0])):
            for column in range(max(tile[1] - 1, 0), min(tile[1] + 2, slots.shape[1])):
                if slots[row, column]:
                    _fill_apron(tiles, tile, (row, column))
                    _fill_apron(tiles, (row, column), tile)


@lean_kernel
def _fill_apron(tiles: Tiles, tile: tuple[int, int], source: tuple[int, int]) -> None:
    """Copy what the `source` tile holds of a tile's apron. From itself, a tile gets only the image's edge."""
    top, bottom = _shared(tile[0], source[0], tiles.rows)
    left, right = _shared(tile[1], source[1], tiles.columns)
    if tile == source and top >= 0 and left >= 0 and bottom <= tiles.rows and right <= tiles.columns:
        return
    for pixels in tiles.pixels:
        for row in range(top, bottom):
            nearest = pixel_index(tiles.slots, source, min(max(row, 0), tiles.rows - 1), 0)
            out = pixel_index(tiles.slots, tile, row, 0)
            for column in range(left, right):
                start = nearest + min(max(column, 0), tiles.columns - 1) * QUAD
                for k in range(QUAD):
                    pixels[np.uint64(out + column * QUAD + k)] = pixels[np.uint64(start + k)]


@lean_kernel
def _shared(tile: int, source: int, size: int) -> tuple[int, int]:
    """Along one axis, the pixels in a tile's slot whose nearest pixel of the image is in the `source` tile."""
    start = source * TILE if source else -APRON
    stop = (source + 1) * TILE if (source + 1) * TILE < size else size + APRON
    return max(start, tile * TILE - APRON), min(stop, (tile + 1) * TILE + APRON)
