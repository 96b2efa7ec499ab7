"""Raw values to channels and components, and the test for an absent pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, maximum, minimum, prefetch, store, total
from stream.kernels.products import multiply
from stream.kernels.rings import MARGIN, row_width, zeros

# Squares and sums of squares of anything larger would leave float32's range.
_LARGEST_VALUE = 1e12
_HIGHEST_COUNT = 65535.0
_INTEGER_CEILINGS = {"uint16": _HIGHEST_COUNT, "int16": 32767.0}


class Binning(NamedTuple):
    """A sparse (channels, bands) matrix in compressed rows, and the raw values that mark a pixel as absent."""

    starts: Array
    bands: Array
    weights: Floats
    no_data: np.float32
    ceiling: np.float32


def make_binning(matrix: Doubles, no_data: float | None, saturation: float | None) -> Binning:
    channels, bands = np.nonzero(matrix)
    starts = np.searchsorted(channels, np.arange(len(matrix) + 1))
    # A fill value of 0 is also a legal dark value, so it counts only where every band has it.
    fill = np.float32(no_data or np.nan)
    ceiling = np.float32(min(saturation or np.inf, _LARGEST_VALUE))
    return Binning(starts, np.ascontiguousarray(bands), matrix[channels, bands].astype(np.float32), fill, ceiling)


def saturation_of(dtype: np.dtype[np.generic], declared: float | None) -> float | None:
    return declared or _INTEGER_CEILINGS.get(dtype.name)


def kernel_type(dtype: np.dtype[np.generic]) -> type[np.generic]:
    """Kernels are compiled for two raw types; the others are converted."""
    return np.uint16 if dtype.kind == "u" and dtype.itemsize <= 2 else np.float32


def copy_raw(values: Array, out: Array) -> None:
    """Copy (bands, pixels) into the start of each row of `out`, whatever their strides and types."""
    if values.T.flags.c_contiguous and values.dtype == out.dtype and values.shape == out.shape:
        cv2.transpose(values.T, out)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            np.copyto(out[:, : values.shape[1]], values, casting="unsafe")


def suits_kernel(values: Array) -> bool:
    is_plain = values.flags.c_contiguous and values.flags.aligned
    return is_plain and values.dtype == kernel_type(values.dtype) and values.shape[1] >= LANES


def kernel_raw(values: Array) -> Array:
    """(bands, pixels) as `bin_line` takes it, without a copy if it is that already."""
    if suits_kernel(values):
        return read_only(values)
    allocate = np.empty if values.shape[1] >= LANES else np.zeros
    raw = allocate((len(values), max(values.shape[1], LANES)), kernel_type(values.dtype))
    copy_raw(values, raw)
    return read_only(raw)


def read_only(raw: Array) -> Array:
    """Numba compiles again for an array that is read-only, as some files' windows are. So all raw values are."""
    view = raw.view()
    view.flags.writeable = False
    return view


@inlined_kernel
def _average(raw: Array, binning: Binning, channels: Floats, can_be_low: bool) -> None:
    """Fill the channels, then a row with each pixel's highest value and a row with its lowest.

    Unless a value `can_be_low` enough to matter, or not a number, the lowest is left at 0, which saves a third.
    """
    count, last = len(binning.starts) - 1, raw.shape[1] - LANES
    highest, lowest = count, count + 1
    for start in range(0, raw.shape[1], LANES):
        store(filled(-np.inf), channels, highest, MARGIN + min(start, last))
        store(filled(np.inf if can_be_low else 0), channels, lowest, MARGIN + min(start, last))
    for channel in range(count):
        first, stop = np.uint64(binning.starts[channel]), np.uint64(binning.starts[channel + 1])
        for start in range(0, raw.shape[1], LANES):
            sample = min(start, last)
            column = MARGIN + sample
            mean, high, low = filled(0), load(channels, highest, column), load(channels, lowest, column)
            for entry in range(first, stop):
                value = load(raw, binning.bands[entry], sample)
                prefetch(raw, binning.bands[entry] + np.int64(stop - first), sample)
                mean += binning.weights[entry] * value
                high, low = maximum(value, high), minimum(value, low)
            store(mean, channels, channel, column)
            if can_be_low:
                high = if_less(mean, np.inf, high, np.inf)
                store(low, channels, lowest, column)
            store(high, channels, highest, column)


@lean_kernel
def bin_line(raw: Array, binning: Binning, channels: Floats) -> None:
    """Average (bands, pixels >= LANES) into padded rows of channels. The last row is 1 where a pixel is present.

    It is absent if a band in use is not finite, saturated or the fill value, or if all hold one value of 0 or less.
    The row before the last is scratch.
    """
    highest, lowest = len(binning.starts) - 1, len(binning.starts)
    if raw.itemsize == 2 and not 0 < binning.no_data < _HIGHEST_COUNT:
        _average(raw, binning, channels, False)
    else:
        _average(raw, binning, channels, True)
    for column in range(MARGIN, MARGIN + raw.shape[1]):
        top, bottom = channels[highest, column], channels[lowest, column]
        in_range = (top < binning.ceiling) & (bottom > -_LARGEST_VALUE)
        is_fill = (top == binning.no_data) | (bottom == binning.no_data) | ((top == bottom) & (top <= 0))
        channels[lowest, column] = in_range & ~is_fill
    channels[lowest, MARGIN + raw.shape[1] :] = 0


@lean_kernel
def project_line(raw: Array, binning: Binning, matrix: Floats, channels: Floats, out: Floats) -> float:
    """Fill `out` with a row for each component and then the mask, and return the mask's sum.

    An empty `matrix` keeps the channels as they are.
    """
    bin_line(raw, binning, channels)
    rank = len(out) - 1
    if matrix.size:
        multiply(matrix, channels, out)
    source, count = out if matrix.size else channels, filled(0)
    for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
        present = load(channels, len(channels) - 1, column)
        store(present, out, rank, column)
        count += present
        for i in range(rank):
            store(if_less(0, present, load(source, i, column), 0), out, i, column)
    return total(count)


def channel_rows(binning: Binning, pixels: int) -> Floats:
    """Working rows for `bin_line`."""
    return zeros(len(binning.starts) + 1, row_width(pixels))


def present_channels(values: Array, binning: Binning) -> Doubles:
    """(bands, pixels) to (pixels, channels), NaN where absent. For fitting, not for the path of a line."""
    raw = kernel_raw(values)
    rows = channel_rows(binning, raw.shape[1])
    bin_line(raw, binning, rows)
    rows = rows[:, MARGIN : MARGIN + values.shape[1]]
    pixels = rows[:-2].T.astype(np.float64, order="C")
    pixels[rows[-1] == 0] = np.nan
    return pixels
