"""The reference pass, with the bounded sample of it that every flight's basis is fitted to."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError
from stream.reference.map_frame import MapFrame
from stream.reference.raster import Raster
from stream.spectra.bands import usable_bands
from stream.spectra.basis import Basis, fit_basis, whole_basis
from stream.spectra.noise import RUN_LENGTH, whole_runs
from stream.spectra.projection import Binning, make_binning, present_channels, saturation_of

_SAMPLE_PIXELS = 4096
_PIECE_COLUMNS = 64
_MOST_PIECES = 4096
# The fractional parts of the multiples of these cover a rectangle evenly, however few are taken.
_ROW_STEP, _COLUMN_STEP = 0.7548776662466927, 0.5698402909980532


class Fit(NamedTuple):
    """`pixels` is the present part of the sample, as (pixels, channels)."""

    binning: Binning
    pixels: Doubles
    basis: Basis


class Reference:
    """Open once for a run and shared by its flights. Only the sample is held in memory."""

    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        self.info = raster.info
        self.frame = MapFrame(raster.info.grid) if raster.info.grid else None
        self.sample = self._draw_sample()
        self.usable_bands = usable_bands(self.sample.astype(np.float32), self.info.no_data, self.info.bad_bands)
        if not self.usable_bands.any():
            raise SwathwatchError(f"{self.info.name} has no usable band: each is bad or absent")
        self._last_fit: tuple[Doubles, int | None, Fit] | None = None

    def fit(self, to_channels: Doubles, rank: int | None) -> Fit:
        """For a (channels, bands) matrix. The last fit is kept, because a run's flights mostly ask for the same."""
        if (last := self._last_fit) and last[1] == rank and np.array_equal(last[0], to_channels):
            return last[2]
        binning = make_binning(to_channels, self.info.no_data, saturation_of(self.sample.dtype, None))
        pixels = present_channels(self.sample, binning)
        present = pixels[np.isfinite(pixels[:, 0])]
        if not len(present):
            present = np.ones((1, len(to_channels)))
        basis = fit_basis(present, whole_runs(pixels), rank) if rank else whole_basis(len(to_channels))
        self._last_fit = to_channels, rank, (fit := Fit(binning, present, basis))
        return fit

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
