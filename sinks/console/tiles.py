"""The waterfall, in tiles of TILE_ROWS preview rows."""

import io
from collections import OrderedDict

import numpy as np
from PIL import Image

from sinks.preview import Strip
from stream.arrays import Bytes

TILE_ROWS = 64
MEMORY_BYTES = 192 << 20


def blank_tile(width: int) -> Bytes:
    """(3, TILE_ROWS, width, 4) RGBA: the reference, the test pass and the levels, with the causes in their green.

    Rows not seen are transparent.
    """
    return np.zeros((3, TILE_ROWS, width, 4), np.uint8)


def paint(tile: Bytes, index: int, strip: Strip) -> None:
    rows = strip.lines // strip.stride - index * TILE_ROWS
    own = (rows >= 0) & (rows < TILE_ROWS)
    for layer, picture in zip(tile, (strip.reference, strip.test, strip.levels[..., None]), strict=True):
        layer[rows[own], :, :3] = picture[own]
        layer[rows[own], :, 3] = 255
    tile[2, rows[own], :, 1] = strip.causes[own]


def tile_png(tile: Bytes) -> bytes:
    file = io.BytesIO()
    Image.fromarray(np.concatenate(tile)).save(file, "PNG", compress_level=1)
    return file.getvalue()


class LiveTiles:
    """The newest tiles from the feed."""

    def __init__(self) -> None:
        self._tiles: OrderedDict[tuple[int, int], Bytes] = OrderedDict()
        self._bytes = 0

    def add(self, flight_number: int, strip: Strip) -> None:
        for index in np.unique(strip.lines // strip.stride // TILE_ROWS).tolist():
            if (flight_number, index) not in self._tiles:
                self._tiles[flight_number, index] = tile = blank_tile(strip.test.shape[1])
                self._bytes += tile.nbytes
            paint(self._tiles[flight_number, index], index, strip)
        while self._bytes > MEMORY_BYTES:
            self._bytes -= self._tiles.popitem(last=False)[1].nbytes

    def copy_of(self, flight_number: int, index: int) -> Bytes | None:
        tile = self._tiles.get((flight_number, index))
        return None if tile is None else tile.copy()
