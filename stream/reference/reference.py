"""The reference pass, with the bounded sample of it that every flight's basis is fitted to."""

import numpy as np

from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.map_frame import MapFrame
from stream.reference.raster import Raster
from stream.settings import Settings
from stream.spectra.bands import usable_bands
from stream.spectra.noise import RUN_LENGTH

_SAMPLE_PIXELS = 4096
_PIECE_COLUMNS = 64
_MOST_PIECES = 4096
# The fractional parts of the multiples of these cover a rectangle evenly, however few are taken.
_ROW_STEP, _COLUMN_STEP = 0.7548776662466927, 0.5698402909980532


class Reference:
    """Open once for a run and shared by its flights. Only the sample is held in memory."""

    def __init__(self, raster: Raster, settings: Settings | None = None) -> None:
        self.raster = raster
        self.info = raster.info
        self.frame = MapFrame(raster.info.grid) if raster.info.grid else None
        self.sample = self._draw_sample()
        self.usable_bands = usable_bands(self.sample.astype(np.float32), self.info.no_data, self.info.bad_bands)
        if not self.usable_bands.any():
            raise SwathwatchError(f"{self.info.name} has no usable band: each is bad or absent")

    def _draw_sample(self) -> Array:
        """(bands, pixels), in runs of neighbours."""
        info = self.info
        width = min(_PIECE_COLUMNS, info.samples // RUN_LENGTH * RUN_LENGTH or info.samples)
        pieces, found = [], 0
        for turn in range(min(_MOST_PIECES, 2 * info.lines * -(-info.samples // width))):
            row = int(turn * _ROW_STEP % 1 * info.lines)
            start = int(turn * _COLUMN_STEP % 1 * (info.samples + width)) - width
            start = min(max(start, 0), info.samples - width)
            piece = self.raster.read(slice(row, row + 1), slice(start, start + width))[0]
            present = (np.isfinite(piece) & (piece != 0) & (piece != (info.no_data or 0))).any(axis=0)
            if present.any():
                pieces.append(np.array(piece))
                found += int(present.sum())
            if found >= _SAMPLE_PIXELS:
                break
        if not pieces:
            raise SwathwatchError(f"{info.name} holds no data: every pixel tried is zero, the fill value or not finite")
        return np.concatenate(pieces, axis=1)
