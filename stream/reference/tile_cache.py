"""The rolling neighbourhood of the reference: a bounded cache of projected tiles, with read-ahead."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.lanes import QUAD
from stream.reference.interpolation import interpolate
from stream.reference.spectrum_tiles import install_spectra, make_spectrum_tiles
from stream.reference.strip import Strip
from stream.reference.tile_loader import TileLoader
from stream.reference.tiles import APRON, SIDE, TILE, install, make_tiles, missing_tiles

_TILE_ROWS_KEPT = 8
_TILES_READ_TOGETHER, _MOST_PLANES_GROUPED = 4, 8
_LONGEST_RUN = 64

Key = tuple[int, int]


class _Run(NamedTuple):
    """Neighbours in a row of tiles, which are read together."""

    row: int
    first: int
    tiles: int

    @property
    def keys(self) -> list[Key]:
        return [(self.row, column) for column in range(self.first, self.first + self.tiles)]


class TileCache:
    """Holds about _TILE_ROWS_KEPT tiles for each tile's width of swath, and evicts the one longest unused.

    A kernel may sample `tiles` itself at places that have been `require`d, or for which it finds no `missing_tiles`.
    A tile that is read while `keeps_spectra` is False has them absent for as long as it stays.
    """

    def __init__(self, loader: TileLoader, swath_pixels: int, reader: Executor) -> None:
        self._loader, self._reader = loader, reader
        self.shape = loader.shape
        # A slanted line reaches new tiles one at a time, and a read of one costs nearly as much as a read of several.
        self._group = _TILES_READ_TOGETHER if loader.planes <= _MOST_PLANES_GROUPED else 1
        capacity = (_TILE_ROWS_KEPT + 2 * (self._group - 1)) * (swath_pixels // TILE + 4)
        self.tiles = make_tiles(loader.shape, loader.planes, capacity)
        self.spectra = make_spectrum_tiles(1 + capacity, loader.kept_channels)
        self.keeps_spectra, self._has_spectra = True, np.ones(1 + capacity, bool)
        self._first_plane = self.tiles.pixels[0].reshape(-1, SIDE, SIDE, QUAD)[:, APRON:-APRON, APRON:-APRON]
        self._pending: dict[Key, _Run] = {}
        self._loads: dict[_Run, Strip] = {}

    def require(self, places: Doubles) -> None:
        self._require(self._missing(places))

    def sample(self, places: Doubles, out: Floats) -> None:
        """See `interpolate`."""
        self.require(places)
        interpolate(self.tiles, places, out)

    def read_ahead(self, places: Doubles) -> None:
        """Start to load what sampling at `places` will need."""
        missing = self._missing(places) - self._pending.keys()
        for run in [run for run, load in self._loads.items() if load.is_ready]:
            self._collect(run)
        if missing and len(self._pending) < len(self.tiles.stamps) // 2:
            for run in self._runs(self._with_neighbours(missing)):
                self._pending |= dict.fromkeys(run.keys, run)
                self._loads[run] = self._loader.plan(*run, self.keeps_spectra)
                self._loads[run].start(self._reader)

    def window(self, top: int, left: int, rows: int, columns: int) -> Floats:
        """(rows, columns, the first QUAD components), NaN where absent."""
        window = np.full((rows, columns, QUAD), np.nan, np.float32)
        slots, stamps = self.tiles.slots, self.tiles.stamps
        for tile_row in range(max(top // TILE, 0), min((top + rows - 1) // TILE + 1, slots.shape[0])):
            across = range(max(left // TILE, 0), min((left + columns - 1) // TILE + 1, slots.shape[1]))
            stamps[0] += 1
            stamps[slots[tile_row, across]] = stamps[0]
            self._require({(tile_row, column) for column in across if slots[tile_row, column] == 0})
            for tile_column in across:
                row, column = tile_row * TILE - top, tile_column * TILE - left
                part = window[max(row, 0) : row + TILE, max(column, 0) : column + TILE]
                tile = self._first_plane[slots[tile_row, tile_column], max(-row, 0) :, max(-column, 0) :]
                part[:] = tile[: part.shape[0], : part.shape[1]]
        window[max(self.shape[0] - top, 0) :] = window[:, max(self.shape[1] - left, 0) :] = np.nan
        return window

    def _with_neighbours(self, keys: set[Key]) -> set[Key]:
        slots, group = self.tiles.slots, self._group
        starts = {(row, column - column % group) for row, column in keys}
        near = {(row, column) for row, start in starts for column in range(start, min(start + group, slots.shape[1]))}
        return {key for key in near if slots[key] == 0 and key not in self._pending}

    def _missing(self, places: Doubles) -> set[Key]:
        count = missing_tiles(self.tiles, places)
        return {(row, column) for row, column in self.tiles.wanted[:count].tolist()} if count else set()

    def _require(self, missing: set[Key]) -> None:
        unasked = missing - self._pending.keys()
        for run in self._runs(unasked):
            self._install(run, self._loader.plan(*run, self.keeps_spectra).finish())
        asked = {self._pending[key] for key in missing - unasked}
        # The reader works from the other end.
        for run in [run for run in reversed(self._loads) if run in asked]:
            self._collect(run)

    def _collect(self, run: _Run) -> None:
        for key in run.keys:
            del self._pending[key]
        self._install(run, self._loads.pop(run).finish())

    def _install(self, run: _Run, strip: tuple[Floats, Floats]) -> None:
        pixels, spectra = strip
        install(self.tiles, run.row, run.first, pixels.reshape(len(pixels), TILE, -1))
        slots = self.tiles.slots[run.row, run.first : run.first + run.tiles]
        if spectra.shape[2] == self._loader.kept_channels:
            install_spectra(self.spectra, slots, spectra)
        else:
            for slot in slots[self._has_spectra[slots]].tolist():
                self.spectra[slot * TILE * TILE : (slot + 1) * TILE * TILE] = np.nan
        self._has_spectra[slots] = spectra.size > 0

    def _runs(self, keys: Iterable[Key]) -> Iterator[_Run]:
        run: _Run | None = None
        for row, column in sorted(keys):
            follows = run and (run.row, run.first + run.tiles) == (row, column)
            if run and follows and run.tiles * self._loader.decimation < _LONGEST_RUN:
                run = _Run(row, run.first, run.tiles + 1)
                continue
            if run:
                yield run
            run = _Run(row, column, 1)
        if run:
            yield run
