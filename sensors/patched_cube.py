"""An ENVI cube that is written in any order."""

from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sensors.files.envi_writer import EnviWriter
from stream.arrays import Array

_NARROWEST = {"u": "u1", "i": "i2", "f": "f4"}


class PatchedCube:
    """What is skipped is a hole in the file: it reads as zeros, and takes no time to write.

    `facts` are those of `EnviWriter`. Until `close`, the header counts no lines and readers go by the file's size.
    """

    def __init__(self, header: Path, samples: int, bands: int, dtype: DTypeLike, **facts: Any) -> None:
        self._dtype = np.promote_types(dtype, _NARROWEST[np.dtype(dtype).kind]).newbyteorder("<")
        self._writer = EnviWriter(header, samples, bands, self._dtype, **facts)
        self._pixel_bytes = bands * self._dtype.itemsize
        self._row_bytes = samples * self._pixel_bytes
        self.file = self._writer.data.open("r+b", buffering=0)

    def write(self, row: int, values: Array, column: int = 0) -> None:
        """`values` is in the file's order: a whole (bands, samples) line of BIL, or (pixels, bands) of BIP."""
        offset = row * self._row_bytes + column * self._pixel_bytes
        write_at(self.file, offset, np.ascontiguousarray(values, self._dtype))

    def close(self, rows: int) -> None:
        with self.file, self._writer:
            self._writer.lines = rows
            self.file.truncate(rows * self._row_bytes)


def write_at(file: FileIO, offset: int, values: Array) -> None:
    unwritten = values.reshape(-1).view(np.uint8).data
    file.seek(offset)
    while unwritten:
        unwritten = unwritten[file.write(unwritten) :]
