"""Reads a row of tiles from the reference and projects it."""

import logging
import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Array, Floats
from stream.errors import SwathwatchError
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import (
    LANES,
    OCTET,
    QUAD,
    filled,
    first_half,
    if_less,
    load,
    prefetch,
    second_half,
    store,
    transpose_block,
)
from stream.kernels.rings import MARGIN, zeros
from stream.reference.raster import Raster
from stream.reference.spectrum_tiles import keep_pixels
from stream.reference.strip import Strip
from stream.reference.tiles import TILE
from stream.spectra.basis import Basis
from stream.spectra.projection import Binning, channel_rows, kernel_type, project_line, read_only

_log = logging.getLogger(__name__)
# Larger reads would push the detector's rings out of the processor's shared cache.
_VALUES_PER_READ = 1_500_000
# Few enough pixels that they stay in a core's own cache once they are transposed.
_PIXELS_TRANSPOSED = 4 * LANES


class _Scratch(NamedTuple):
    """`raw` is a read-only view of `transposed`."""

    channels: Floats
    components: Floats
    transposed: Array
    raw: Array
    block: Floats


class _Out(NamedTuple):
    """A strip's (planes, rows, columns, QUAD) components and (rows, columns, kept channels) spectra."""

    pixels: Floats
    spectra: Floats


@lean_kernel
def _project_by_band(window: Array, binning: Binning, matrix: Floats, scratch: _Scratch, strip: _Out, top: int) -> None:
    """Project (rows, bands, columns >= LANES) into the strip's rows from `top` on."""
    for row in range(len(window)):
        project_line(window[row], binning, matrix, scratch.channels, scratch.components)
        _to_quads(scratch.components, window.shape[2], strip.pixels, top + row, 0)
        keep_pixels(scratch.channels, window.shape[2], scratch.block, strip.spectra[top + row])


@lean_kernel
def _project_by_pixel(
    window: Array, binning: Binning, matrix: Floats, scratch: _Scratch, strip: _Out, top: int
) -> None:
    """The same from (rows, columns, bands >= OCTET). `scratch` is for whole octets of columns, and not too many."""
    (bands, pixels), columns = scratch.raw.shape, window.shape[1]
    for row in range(len(window)):
        for start in range(0, columns, pixels):
            left = min(start, columns - pixels)
            part = window[row, left:]
            for pixel in range(0, pixels, OCTET):
                for band in range(0, bands, OCTET):
                    prefetch(part, pixel + OCTET, OCTET * band)
                    prefetch(part, pixel + OCTET, OCTET * band + LANES)
                    transpose_block(part, pixel, min(band, bands - OCTET), scratch.transposed)
            project_line(scratch.raw, binning, matrix, scratch.channels, scratch.components)
            _to_quads(scratch.components, pixels, strip.pixels, top + row, left)
            keep_pixels(scratch.channels, pixels, scratch.block, strip.spectra[top + row, left:])


@lean_kernel
def _to_quads(components: Floats, columns: int, strip: Floats, row: int, left: int) -> None:
    """From padded rows of components and their mask. A quad is filled up with zeros, or is all NaN."""
    for plane in range(len(strip)):
        for start in range(0, columns, LANES):
            sample, first = min(start, columns - LANES), plane * QUAD
            a, b = _component(components, first, sample), _component(components, first + 1, sample)
            c, d = _component(components, first + 2, sample), _component(components, first + 3, sample)
            early, late = (first_half(a, c), first_half(b, d)), (second_half(a, c), second_half(b, d))
            for i, quads in enumerate((first_half(*early), second_half(*early), first_half(*late), second_half(*late))):
                store(quads, strip, plane, row, left + sample + i * LANES // QUAD, 0)


@inlined_kernel
def _component(components: Floats, index: int, sample: int) -> Any:
    values = load(components, index, MARGIN + sample) if index < len(components) - 1 else filled(0)
    return if_less(0, load(components, len(components) - 1, MARGIN + sample), values, np.nan)


class TileLoader:
    """A reference finer than the sensor is averaged over squares of `decimation` pixels. Safe on any thread."""

    def __init__(self, raster: Raster, binning: Binning, basis: Basis, decimation: int, kept_channels: int = 0) -> None:
        self._raster, self._binning, self._matrix, self._rank = raster, binning, basis.kernel_matrix, basis.rank
        self.decimation, self.kept_channels = decimation, kept_channels
        self.planes = -(-basis.rank // QUAD)
        self.shape = max(raster.info.lines // decimation, 1), max(raster.info.samples // decimation, 1)
        self._has_failed = False
        self._scratch_by_thread: dict[int, _Scratch] = {}

    def plan(self, tile_row: int, first_tile: int, count: int, keeps_spectra: bool = True) -> Strip:
        info, side = self._raster.info, TILE * self.decimation
        top, left = tile_row * side, first_tile * side
        bottom, right = min(top + side, info.lines), min(left + side * count, info.samples)
        pixels = np.empty((self.planes, side, side * count, QUAD), np.float32)
        pixels[:, bottom - top :] = pixels[:, :, right - left :] = np.nan
        spectra = np.empty((side, side * count, self.kept_channels * keeps_spectra), np.float32)
        spectra[bottom - top :] = spectra[:, right - left :] = np.nan
        strip = _Out(pixels, spectra)
        rows_per_read = max(_VALUES_PER_READ // ((right - left) * info.bands), 1)
        reads = (
            partial(self._read, slice(row, min(row + rows_per_read, bottom)), slice(left, right), strip, row - top)
            for row in range(top, bottom, rows_per_read)
        )
        return Strip(*strip, reads)

    def _read(self, rows: slice, columns: slice, strip: _Out, top: int) -> None:
        try:
            self._project(self._raster.read(rows, columns), strip, top)
        except (OSError, SwathwatchError) as error:
            lost = slice(top, top + rows.stop - rows.start)
            strip.pixels[:, lost] = strip.spectra[lost] = np.nan
            if not self._has_failed:
                _log.error("part of the reference cannot be read, and counts as not covered: %s", error)
            self._has_failed = True

    def _project(self, window: Array, strip: _Out, top: int) -> None:
        rows, bands, columns = window.shape
        dtype = kernel_type(window.dtype)
        by_pixel = window.strides[1] < window.strides[2] and bands >= OCTET and columns >= LANES
        if columns < LANES:
            window = np.concatenate([window, np.zeros((rows, bands, LANES - columns), window.dtype)], axis=2)
        with np.errstate(over="ignore", invalid="ignore"):
            window = np.require(window.transpose(0, 2, 1) if by_pixel else window, dtype, ["C", "A"])
        pixels = min(columns // OCTET * OCTET, _PIXELS_TRANSPOSED) if by_pixel else window.shape[2]
        scratch = self._scratch_for(bands if by_pixel else 0, pixels, dtype)
        project = _project_by_pixel if by_pixel else _project_by_band
        project(read_only(window), self._binning, self._matrix, scratch, strip, top)

    def _scratch_for(self, bands: int, pixels: int, dtype: type[np.generic]) -> _Scratch:
        kept = self._scratch_by_thread.get(threading.get_ident())
        if kept is None or kept.raw.shape != (bands, pixels) or kept.raw.dtype != dtype:
            channels, transposed = channel_rows(self._binning, pixels), zeros(bands, pixels, dtype=dtype)
            components, block = zeros(self._rank + 1, channels.shape[1]), zeros(self.kept_channels, LANES)
            kept = _Scratch(channels, components, transposed, read_only(transposed), block)
        self._scratch_by_thread[threading.get_ident()] = kept
        return kept
