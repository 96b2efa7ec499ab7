"""A row of tiles on its way from the reference to the cache."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future

import numpy as np

from stream.arrays import Floats
from stream.reference.tiles import TILE


def _decimated(pixels: Floats) -> Floats:
    planes, rows, columns, components = pixels.shape
    if rows == TILE:
        return pixels
    step = rows // TILE
    squares = pixels.reshape(planes, TILE, step, columns // step, step, components)
    return np.asarray(squares.sum(axis=2).sum(axis=3) / step**2)


class Strip:
    """Each of the `reads` fills some rows of `pixels` and `spectra`. Whoever needs the strip shares those left."""

    def __init__(self, pixels: Floats, spectra: Floats, reads: Iterable[Callable[[], None]]) -> None:
        self._pixels, self._spectra, self._reads = pixels, spectra, deque(reads)
        self._reading: Future[None] | None = None

    def start(self, reader: Executor) -> None:
        self._reading = reader.submit(self._read)

    @property
    def is_ready(self) -> bool:
        return self._reading is not None and self._reading.done()

    def finish(self) -> tuple[Floats, Floats]:
        """(planes, TILE, tiles * TILE, QUAD) and (TILE, tiles * TILE, kept channels), NaN if absent or unreadable."""
        self._read()
        if self._reading and not self._reading.cancel():
            self._reading.result()
        return _decimated(self._pixels), _decimated(self._spectra[None])[0]

    def _read(self) -> None:
        while True:
            try:
                read = self._reads.popleft()
            except IndexError:  # Looking first would race with the other thread.
                return
            read()
