"""What every reader returns: a raster that also knows where it came from and what was assumed about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import Raster, RasterInfo

MAX_LINES = 50_000_000
MAX_SAMPLES = 1_000_000
MAX_BANDS = 16_384
MAX_LINE_BYTES = 1 << 29
MAX_CUBE_BYTES = 1 << 44
READ_AHEAD_BYTES = 1 << 24
STRIP_BYTES = 48 << 20
_NO_BLOCK: tuple[int, Array] = (0, np.empty(0))


@dataclass(frozen=True)
class OwnPositions:
    """The positions that a cube's file has for each pixel. `open` gives a raster whose two bands are x and y."""

    name: str
    open: Callable[[], "FileRaster"]


@dataclass(frozen=True)
class Details:
    """Facts beyond `RasterInfo`.

    `dtype` is the type as stored. `gains` and `offsets` have an entry per band and are still to be applied. `fields`
    is the header or the tags, with lower-case keys. `assumed` holds what the user should check; `applied` holds what
    was done to the values. `dark_lines` counts the lines that follow the flight with the shutter closed.
    """

    format: str
    files: tuple[Path, ...]
    dtype: np.dtype[Any]
    interleave: str | None = None
    dataset: str | None = None
    band_names: tuple[str, ...] = ()
    gains: tuple[float, ...] | None = None
    offsets: tuple[float, ...] | None = None
    line_rate: float | None = None
    saturation: float | None = None
    dark_lines: int = 0
    value_units: str | None = None
    positions: OwnPositions | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    assumed: tuple[str, ...] = ()
    applied: tuple[str, ...] = ()


class FileRaster(Raster):
    details: Details
    # Whether a small read costs so much more than its share of a large one that `ReadAhead` pays.
    has_dear_reads = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class DerivedRaster(FileRaster):
    """Another raster, seen with other facts or through a correction."""

    def __init__(self, source: FileRaster, info: RasterInfo | None = None, details: Details | None = None) -> None:
        self.source = source
        self.info = info or source.info
        self.details = details or source.details

    def read(self, rows: slice, columns: slice) -> Array:
        return self.source.read(rows, columns)

    def close(self) -> None:
        self.source.close()


class ReadAhead(DerivedRaster):
    """For formats in which each read is dear: keeps one block of whole lines.

    The block is read when lines come one after another, or when windows come side by side.
    """

    def __init__(self, source: FileRaster) -> None:
        super().__init__(source)
        self._line_bytes = self.info.samples * self.info.bands * self.details.dtype.itemsize
        self._last_rows = slice(-1, -1)
        self._block = _NO_BLOCK

    def read(self, rows: slice, columns: slice) -> Array:
        # Threads may race here, but each works from its own pair of first line and block.
        first, block = self._block
        last_rows, self._last_rows = self._last_rows, rows
        whole_lines = columns.stop - columns.start == self.info.samples
        if not first <= rows.start < rows.stop <= first + len(block):
            stop = self._block_stop(rows, last_rows, whole_lines)
            if stop is None:
                return self.source.read(rows, columns)
            _, block = self._block = _NO_BLOCK
            first, block = self._block = (
                rows.start,
                self.source.read(slice(rows.start, stop), slice(0, self.info.samples)),
            )
        window = block[rows.start - first : rows.stop - first, :, columns]
        # A caller may keep a small window for long, and a view would keep the whole block with it.
        return window if whole_lines else window.copy("K")

    def _block_stop(self, rows: slice, last_rows: slice, whole_lines: bool) -> int | None:
        count, ahead = int(rows.stop - rows.start), READ_AHEAD_BYTES // self._line_bytes
        if not whole_lines:
            return int(rows.stop) if rows == last_rows and count * self._line_bytes <= STRIP_BYTES else None
        if rows.start == last_rows.stop and 2 * count <= ahead and rows.stop < self.info.lines:
            return min(int(rows.start) + ahead - ahead % count, self.info.lines)
        return None


def check_size(path: Path, lines: int, samples: int, bands: int, dtype: np.dtype[Any]) -> None:
    """Refuse, before anything is allocated, a cube that no sensor makes."""
    if dtype.kind not in "iuf":
        raise SwathwatchError(f"{path}: holds values of type {dtype}, not real numbers")
    claim = f"{path}: claims {lines:,} lines x {samples:,} samples x {bands:,} bands"
    if min(lines, samples, bands) < 1:
        raise SwathwatchError(f"{claim}, which is empty")
    line_bytes = samples * bands * dtype.itemsize
    for size, limit, unit in (
        (lines, MAX_LINES, "lines"),
        (samples, MAX_SAMPLES, "samples"),
        (bands, MAX_BANDS, "bands"),
        (line_bytes, MAX_LINE_BYTES, "bytes a line"),
        (lines * line_bytes, MAX_CUBE_BYTES, "bytes"),
    ):
        if size > limit:
            raise SwathwatchError(f"{claim}, which is absurdly large (the limit is {limit:,} {unit})")


def stored_fill(value: float | None, dtype: np.dtype[Any]) -> float | None:
    """A fill value as the file's type holds it: headers print -3.4e38 or -9999.9 with too few digits to match."""
    if value is None or not np.isfinite(value):
        return None
    if dtype.kind != "f":
        return float(value)
    largest = float(np.finfo(dtype).max)
    if abs(value) > largest * (1 - 1e-5):
        return largest if value > 0 else -largest
    return float(dtype.type(value))
