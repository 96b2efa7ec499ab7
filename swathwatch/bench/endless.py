"""A reference of any length, made by repeating one stored tile."""

import dataclasses

import numpy as np

from stream.arrays import Array
from stream.reference.raster import Raster


class EndlessRaster(Raster):
    """`repeats` copies of `tile`, each below the last and `step_columns` further right, and repeated sideways."""

    def __init__(self, tile: Raster, repeats: int, step_columns: int) -> None:
        self._tile = tile
        self._step_columns = step_columns
        samples = tile.info.samples + (repeats - 1) * step_columns
        self.info = dataclasses.replace(tile.info, lines=repeats * tile.info.lines, samples=samples)

    def read(self, rows: slice, columns: slice) -> Array:
        height = self._tile.info.lines
        pieces = [
            self._piece(
                copy, slice(max(rows.start - copy * height, 0), min(rows.stop - copy * height, height)), columns
            )
            for copy in range(rows.start // height, (rows.stop - 1) // height + 1)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def close(self) -> None:
        self._tile.close()

    def _piece(self, copy: int, rows: slice, columns: slice) -> Array:
        width, count = self._tile.info.samples, columns.stop - columns.start
        first = (columns.start - copy * self._step_columns) % width
        if first + count <= width:
            return self._tile.read(rows, slice(first, first + count))
        rest = slice(columns.start + width - first, columns.stop)
        parts = [self._tile.read(rows, slice(first, width)), self._piece(copy, rows, rest)]
        return np.concatenate(parts, axis=2)
