"""Reads a row of tiles from the reference and projects it."""

import logging
import threading

import numpy as np

from stream.arrays import Array, Floats
from stream.errors import SwathwatchError
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import QUAD
from stream.reference.interpolation import TILE
from stream.reference.raster import Raster
from stream.rings import MARGIN, zeros
from stream.spectra.basis import Basis
from stream.spectra.projection import Binning, channel_rows, kernel_raw, project_line

_log = logging.getLogger(__name__)
# Larger reads would push the detector's rings out of the processor's shared cache.
_VALUES_PER_READ = 1_500_000
_PIXELS_PER_PROJECTION = 1024


@lean_kernel
def to_pixels(components: Floats, columns: int, strip: Floats) -> None:
    """Padded rows of components, holding len(strip) rows of `columns` pixels end to end, to (rows, columns, depth)."""
    rank = len(components) - 1
    for row in range(len(strip)):
        for column in range(columns):
            source = np.uint64(MARGIN + row * columns + column)
            if components[rank, source]:
                for k in range(strip.shape[2]):
                    strip[row, column, k] = components[k, source] if k < rank else 0


class TileLoader:
    """A reference finer than the sensor is averaged over squares of `decimation` pixels. Safe on any thread."""

    def __init__(self, raster: Raster, binning: Binning, basis: Basis, decimation: int) -> None:
        self._raster, self._binning, self._matrix, self._rank = raster, binning, basis.kernel_matrix, basis.rank
        self.decimation = decimation
        self.depth = -(-basis.rank // QUAD) * QUAD
        self.shape = max(raster.info.lines // decimation, 1), max(raster.info.samples // decimation, 1)
        self._has_failed = False
        self._scratch = threading.local()

    def load(self, tile_row: int, first_tile: int, count: int) -> Floats:
        """(TILE, count * TILE, depth), NaN where absent or unreadable."""
        info, step = self._raster.info, self.decimation
        side = TILE * step
        top, left = tile_row * side, first_tile * side
        bottom, right = min(top + side, info.lines), min(left + side * count, info.samples)
        strip = np.full((side, side * count, self.depth), np.nan, np.float32)
        rows_per_read = max(_VALUES_PER_READ // ((right - left) * info.bands), 1)
        try:
            for row in range(top, bottom, rows_per_read):
                window = self._raster.read(slice(row, min(row + rows_per_read, bottom)), slice(left, right))
                self._project(window, strip[row - top :])
        except (OSError, SwathwatchError) as error:
            if not self._has_failed:
                _log.error("part of the reference cannot be read, and counts as not covered: %s", error)
            self._has_failed = True
        if step == 1:
            return strip
        return np.asarray(strip.reshape(TILE, step, -1, step, self.depth).sum(axis=1).sum(axis=2) / step**2)

    def _project(self, window: Array, strip: Floats) -> None:
        rows, bands, columns = window.shape
        by_pixel = window.transpose(0, 2, 1).flags.c_contiguous
        together = min(max(_PIXELS_PER_PROJECTION // columns, 1), rows) if by_pixel else 1
        if getattr(self._scratch, "pixels", None) != together * columns:
            self._scratch.pixels, self._scratch.channels = (
                together * columns,
                channel_rows(self._binning, together * columns),
            )
            self._scratch.components = zeros(self._rank + 1, self._scratch.channels.shape[1])
        scratch, components = self._scratch.channels, self._scratch.components
        for row in range(0, rows, together):
            part = window[row : row + together]
            raw = kernel_raw(part.transpose(0, 2, 1).reshape(-1, bands).T if by_pixel else part[0])
            project_line(raw, self._binning, self._matrix, scratch, components)
            to_pixels(components, columns, strip[row : row + len(part)])
