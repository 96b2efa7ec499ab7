"""Reads windows of an uncompressed cube with one copy, and keeps none of the file's pages."""

import mmap
import os
import shutil
import tempfile
import threading
from io import BufferedIOBase
from typing import IO

import numpy as np

from sensors.files.file_raster import Details, FileRaster
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

# A file's axes from slowest to fastest: l(ines), b(ands), s(amples).
AXES = {"bil": "lbs", "bip": "lsb", "bsq": "bls"}
MAPPED_BYTES = 1 << 23
# A contiguous run this long is cheaper to read than to map.
LONG_RUN_BYTES = 1 << 15
# So are runs this far apart, if they are not many.
WIDE_GAP_BYTES, FEW_RUNS = 1 << 10, 1024
# Windows has no call that reads at an offset.
CAN_READ_AT = hasattr(os, "preadv")
# One for all, since the bands of a cube may be rasters that share a file.
_SEEKING = threading.Lock()


class RawRaster(FileRaster):
    """`axes` is the order in the file, and `stored_lines` the line count that the file was laid out for."""

    def __init__(
        self, file: IO[bytes], offset: int, axes: str, stored_lines: int, info: RasterInfo, details: Details
    ) -> None:
        self.info, self.details = info, details
        self._file, self._offset, self._axes = file, offset, axes
        sizes = {"l": stored_lines, "b": info.bands, "s": info.samples}
        item = details.dtype.itemsize
        self._strides = (sizes[axes[1]] * sizes[axes[2]] * item, sizes[axes[2]] * item, item)
        self._to_result = tuple(axes.index(axis) for axis in "lbs")
        self.has_dear_reads = axes[0] != "l" and (info.bands > 1 or axes[1] != "l")
        self._native = details.dtype.newbyteorder("=")

    def read(self, rows: slice, columns: slice) -> Array:
        by_axis = {"l": rows, "b": slice(0, self.info.bands), "s": columns}
        spans = [by_axis[axis] for axis in self._axes]
        window = np.empty([span.stop - span.start for span in spans], self._native)
        start = self._offset + sum(int(span.start) * step for span, step in zip(spans, self._strides, strict=True))
        if window.size:
            try:
                self._fill(window, start, self._strides, columns.stop - columns.start < self.info.samples)
            except (OSError, ValueError) as error:
                raise SwathwatchError(f"{self.details.files[-1]}: cannot read line {rows.start}: {error}") from None
        return window.transpose(self._to_result)

    def close(self) -> None:
        self._file.close()

    def _fill(self, window: Array, start: int, strides: tuple[int, ...], is_narrow: bool) -> None:
        """Split the window along its slowest axis until each piece is one run, or small enough to map.

        Whole lines are read without a kernel, so that a sender need not load the compiler.
        """
        span = _span_bytes(window, strides)
        if span == window.nbytes:
            self._read_run(window, start)
            return
        piece_span = _span_bytes(window[0], strides[1:])
        are_runs, are_long = piece_span == window[0].nbytes, piece_span >= LONG_RUN_BYTES
        are_apart = strides[0] >= WIDE_GAP_BYTES and len(window) <= FEW_RUNS
        if CAN_READ_AT and is_narrow and are_runs and (are_long or are_apart):
            self._read_runs(window, start, strides[0])
            return
        if (
            (are_runs and are_long)
            or (is_narrow and len(window) == 1)
            or max(piece_span, strides[0] // 2) > MAPPED_BYTES
        ):
            for index, piece in enumerate(window):
                self._fill(piece, start + index * strides[0], strides[1:], is_narrow)
            return
        step = max(1, MAPPED_BYTES // strides[0])
        for index in range(0, len(window), step):
            self._copy_mapped(window[index : index + step], start + index * strides[0], strides)

    def _read_runs(self, window: Array, start: int, stride: int) -> None:
        from stream.kernels.files import read_runs

        whole = read_runs(self._file.fileno(), start, stride, window.reshape(len(window), -1).view(np.uint8))
        if not self.details.dtype.isnative:
            window[:whole].byteswap(inplace=True)
        for index in range(whole, len(window)):  # These say what went wrong, if it happens again.
            self._read_run(window[index : index + 1], start + index * stride)

    def _read_run(self, window: Array, start: int) -> None:
        unread = window.data.cast("B")
        while unread:
            count = self._read_at(unread, start)
            if not count:
                raise ValueError("the file has become shorter")
            unread, start = unread[count:], start + count
        if not self.details.dtype.isnative:
            window.byteswap(inplace=True)

    def _read_at(self, buffer: memoryview, start: int) -> int:
        if CAN_READ_AT:
            return os.preadv(self._file.fileno(), [buffer], start)
        with _SEEKING:
            self._file.seek(start)
            content = self._file.read(min(len(buffer), MAPPED_BYTES))
        buffer[: len(content)] = content
        return len(content)

    def _copy_mapped(self, window: Array, start: int, strides: tuple[int, ...]) -> None:
        lead = start % mmap.ALLOCATIONGRANULARITY
        length = lead + _span_bytes(window, strides)
        with mmap.mmap(self._file.fileno(), length, access=mmap.ACCESS_READ, offset=start - lead) as pages:
            np.copyto(window, np.ndarray(window.shape, self.details.dtype, pages, lead, strides))


def _span_bytes(window: Array, strides: tuple[int, ...]) -> int:
    return int(window.itemsize + sum((size - 1) * step for size, step in zip(window.shape, strides, strict=True)))


def unpacked(packed: IO[bytes] | BufferedIOBase) -> IO[bytes]:
    """Unpack a compressed stream into a nameless temporary file, which can be read in windows."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        shutil.copyfileobj(packed, file)
        file.seek(0)
    except BaseException:
        file.close()
        raise
    return file
