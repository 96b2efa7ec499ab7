"""How cached tiles of the reference lie in memory, and which of them a line needs."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import LANES, OCTET
from stream.rings import unset, zeros

TILE_SHIFT = 5
TILE = 1 << TILE_SHIFT
TAPS = 6
BEFORE = TAPS // 2 - 1
SCRATCH_SLOTS = 3
# A place just under a whole number rounds up to it, and reads one pixel further.
_REACH = TAPS // 2 + 1


class Tiles(NamedTuple):
    """`pixels` is (planes of OCTET components, slots * TILE * TILE * OCTET): NaN where absent, and all NaN in slot 0.

    `slots` gives each tile's slot. `stamps` says when each slot was last needed, and `stamps[0]` is the present.
    `rows` and `columns` are the size of the whole image. The rest is scratch, as are the last SCRATCH_SLOTS.
    """

    pixels: Floats
    slots: Array
    stamps: Array
    rows: int
    columns: int
    wanted: Array
    taps: Array
    octets: Floats


def make_tiles(shape: tuple[int, int], planes: int, capacity: int) -> Tiles:
    pixels = unset(planes, (1 + capacity + SCRATCH_SLOTS) * TILE * TILE * OCTET)
    pixels[:, : TILE * TILE * OCTET] = np.nan
    slots = np.zeros((-(-shape[0] // TILE), -(-shape[1] // TILE)), np.int32)
    wanted, taps = np.zeros((4 * capacity, 2), np.int64), np.zeros((2, LANES, TAPS + 2), np.uint32)
    return Tiles(pixels, slots, np.zeros(1 + capacity, np.int64), *shape, wanted, taps, zeros(3, LANES * OCTET))


@lean_kernel
def pixel_index(slots: Array, row: int, column: int) -> int:
    """Where a pixel's octet begins in a plane."""
    slot = slots[np.uint64(row >> TILE_SHIFT), np.uint64(column >> TILE_SHIFT)]
    return int(((slot * TILE + (row & TILE - 1)) * TILE + (column & TILE - 1)) * OCTET)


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
