"""The rolling neighbourhood of the reference: a bounded cache of projected tiles, with read-ahead."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.lanes import QUAD
from stream.reference.interpolation import TILE, WEIGHTS, Tiles, interpolate, interpolate_with_slopes, missing_tiles
from stream.reference.tile_loader import TileLoader
from stream.rings import zeros

_TILE_ROWS_KEPT = 8
_TILES_READ_TOGETHER, _DEEPEST_GROUPED = 4, 32
_LONGEST_RUN = 64

Key = tuple[int, int]


class TileCache:
    """Holds about _TILE_ROWS_KEPT tiles for each tile's width of swath, and evicts the one longest unused."""

    def __init__(self, loader: TileLoader, swath_pixels: int, reader: Executor) -> None:
        self._loader, self._reader = loader, reader
        self.shape = rows, columns = loader.shape
        # A slanted line reaches new tiles one at a time, and a read of one costs nearly as much as a read of several.
        self._group = _TILES_READ_TOGETHER if loader.depth <= _DEEPEST_GROUPED else 1
        capacity = (_TILE_ROWS_KEPT + 2 * (self._group - 1)) * (swath_pixels // TILE + 4)
        self._pool = zeros(capacity + 2, TILE, TILE, loader.depth)
        self._pool[0] = np.nan
        slots = np.zeros((-(-rows // TILE), -(-columns // TILE)), np.int32)
        self._tiles = Tiles(self._pool.reshape(-1, self._pool.shape[-1]), slots, rows, columns)
        self._occupants: list[Key | None] = [None] * (capacity + 1)
        self._stamps = np.zeros(capacity + 1, np.int64)
        self._stamp = 0
        self._values = zeros(max(self._pool.shape[-1], 3 * QUAD))
        self._wanted = np.zeros((4 * capacity, 2), np.int64)
        self._pending: dict[Key, Future[dict[Key, Floats]]] = {}

    def sample(self, places: Doubles, out: Floats, slopes: bool = False) -> None:
        """See `interpolate`."""
        self._require(self._missing(places))
        (interpolate_with_slopes if slopes else interpolate)(self._tiles, WEIGHTS, places, self._values, out)

    def read_ahead(self, places: Doubles) -> None:
        """Start to load what sampling at `places` will need."""
        missing = self._missing(places)
        for future in {future for future in self._pending.values() if future.done()}:
            self._install(future.result())
            missing -= future.result().keys()
        if len(self._pending) < len(self._pool) // 2:
            for run in self._runs(self._with_neighbours(missing - self._pending.keys())):
                self._pending |= dict.fromkeys(run, self._reader.submit(self._load, run))

    def window(self, top: int, left: int, rows: int, columns: int) -> Floats:
        """(rows, columns, the first QUAD components), NaN where absent."""
        window = np.full((rows, columns, QUAD), np.nan, np.float32)
        tile_rows, tile_columns = self._tiles.slots.shape
        for tile_row in range(max(top // TILE, 0), min((top + rows - 1) // TILE + 1, tile_rows)):
            across = range(max(left // TILE, 0), min((left + columns - 1) // TILE + 1, tile_columns))
            self._stamp += 1
            self._stamps[self._tiles.slots[tile_row, across]] = self._stamp
            self._require({(tile_row, column) for column in across if self._tiles.slots[tile_row, column] == 0})
            for tile_column in across:
                row, column = tile_row * TILE - top, tile_column * TILE - left
                part = window[max(row, 0) : row + TILE, max(column, 0) : column + TILE]
                tile = self._pool[self._tiles.slots[tile_row, tile_column], max(-row, 0) :, max(-column, 0) :, :QUAD]
                part[:] = tile[: part.shape[0], : part.shape[1]]
        return window

    def _with_neighbours(self, keys: set[Key]) -> set[Key]:
        slots, group = self._tiles.slots, self._group
        starts = {(row, column - column % group) for row, column in keys}
        near = {(row, column) for row, start in starts for column in range(start, min(start + group, slots.shape[1]))}
        return {key for key in near if slots[key] == 0 and key not in self._pending}

    def _missing(self, places: Doubles) -> set[Key]:
        self._stamp += 1
        count = missing_tiles(self._tiles, places, self._wanted, self._stamps, self._stamp)
        return {(row, column) for row, column in self._wanted[:count].tolist()} if count else set()

    def _require(self, missing: set[Key]) -> None:
        if not missing:
            return
        unasked = missing - self._pending.keys()
        for future in {self._pending[key] for key in missing - unasked}:
            self._install(future.result())
        for run in self._runs(unasked):
            self._install(self._load(run))

    def _install(self, loaded: dict[Key, Floats]) -> None:
        for key, tile in loaded.items():
            self._pending.pop(key, None)
            slot = 1 + int(self._stamps[1:].argmin())
            if self._stamps[slot] == self._stamp:
                continue  # Positions scattered over more ground than the cache holds: the rest stays absent.
            if (evicted := self._occupants[slot]) is not None:
                self._tiles.slots[evicted] = 0
            self._occupants[slot], self._stamps[slot], self._tiles.slots[key] = key, self._stamp, slot
            self._pool[slot] = tile

    def _runs(self, keys: Iterable[Key]) -> Iterator[list[Key]]:
        """Neighbours in a row of tiles, which are read together."""
        run: list[Key] = []
        for row, column in sorted(keys):
            if run and (run[-1] != (row, column - 1) or len(run) * self._loader.decimation >= _LONGEST_RUN):
                yield run
                run = []
            run.append((row, column))
        if run:
            yield run

    def _load(self, run: list[Key]) -> dict[Key, Floats]:
        strip = self._loader.load(*run[0], len(run))
        return {key: strip[:, i * TILE : (i + 1) * TILE] for i, key in enumerate(run)}
