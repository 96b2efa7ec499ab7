"""Turns stored values into calibrated ones: gains and offsets, dark and white frames, and destriping."""

from dataclasses import replace

import numpy as np

from sensors.files.file_raster import READ_AHEAD_BYTES, DerivedRaster, FileRaster
from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError

# An element that sees less than this share of its band's typical white signal is dead.
DEAD_RESPONSE = 0.02


class Corrected(DerivedRaster):
    """value * gain + offset in floating point, each given by band or by band and sample.

    Fill and saturation are known only by their stored values, so they become NaN here.
    """

    def __init__(
        self, source: FileRaster, gain: Array | float = 1.0, offset: Array | float = 0.0, what: str = ""
    ) -> None:
        applied = (*source.details.applied, what) if what else source.details.applied
        details = replace(source.details, gains=None, offsets=None, saturation=None, applied=applied)
        super().__init__(source, replace(source.info, no_data=None), details)
        self._type = np.result_type(source.details.dtype, np.float32)
        line = (self.info.bands, self.info.samples)
        self._gain, self._offset = (np.broadcast_to(np.asarray(term, self._type), line) for term in (gain, offset))

    def read(self, rows: slice, columns: slice) -> Array:
        stored = self.source.read(rows, columns)
        with np.errstate(over="ignore", invalid="ignore"):
            values: Array = np.multiply(stored, self._gain[:, columns], dtype=self._type)
            values += self._offset[:, columns]
        if self.source.info.no_data is not None:
            np.copyto(values, np.nan, where=stored == self.source.info.no_data)
        if self.source.details.saturation is not None:
            np.copyto(values, np.nan, where=stored >= self.source.details.saturation)
        return values


def with_own_gains(raster: FileRaster) -> FileRaster:
    """Apply the gains and offsets that the file states, unless they change nothing."""
    gains, offsets = np.array(raster.details.gains or (1.0,)), np.array(raster.details.offsets or (0.0,))
    if np.all(gains == 1) and np.all(offsets == 0):
        return raster
    return Corrected(raster, gains[:, np.newaxis], offsets[:, np.newaxis], "the file's gains and offsets")


def alike(rasters: list[FileRaster]) -> list[FileRaster]:
    """The rasters as they are if they mark absent values in one way, or else all with NaN."""
    kinds = {(r.info.no_data, r.details.saturation, r.read(slice(0, 1), slice(0, 1)).dtype) for r in rasters}
    return rasters if len(kinds) == 1 else [Corrected(raster) for raster in rasters]


def with_frames(raster: FileRaster, dark: FileRaster | None, white: FileRaster | None) -> FileRaster:
    """(value - dark) / (white - dark), with each frame averaged over its lines."""
    floor = np.zeros((1, 1)) if dark is None else _mean_frame(raster, dark, use_dark_lines=True)
    steps = [] if dark is None else [f"dark frames from {dark.details.files[0].name}"]
    gain = np.ones((1, 1))
    if white is not None:
        response = _mean_frame(raster, white, use_dark_lines=False) - floor
        if np.mean(response > 0) < 0.5:
            raise SwathwatchError(
                f"{white.details.files[0]}: most of the white frame is saturated or no brighter than the dark frame; "
                "are --dark and --white swapped?"
            )
        typical = np.median(np.nan_to_num(response), axis=1, keepdims=True)
        gain = 1 / np.where(response > np.maximum(DEAD_RESPONSE * typical, 0), response, np.nan)
        steps.append(f"white frames from {white.details.files[0].name}")
    return Corrected(raster, gain, -floor * gain, " and ".join(steps))


def _mean_frame(raster: FileRaster, frames: FileRaster, use_dark_lines: bool) -> Doubles:
    """(bands, samples). Frames of one sample, a single spectrum, serve every sample."""
    ours, theirs = raster.info, frames.info
    if theirs.bands != ours.bands or theirs.samples not in (1, ours.samples):
        raise SwathwatchError(
            f"{frames.details.files[0]}: its frames are {theirs.samples} samples x {theirs.bands} bands, but those of "
            f"{ours.name} are {ours.samples} x {ours.bands}"
        )
    first, stop = 0, theirs.lines
    if use_dark_lines and frames.details.dark_lines:
        first, stop = stop, stop + frames.details.dark_lines
    total, count = np.zeros((2, theirs.bands, theirs.samples))
    step = max(1, READ_AHEAD_BYTES // total.nbytes)
    with_nan = Corrected(frames)
    for row in range(first, stop, step):
        block = with_nan.read(slice(row, min(row + step, stop)), slice(0, theirs.samples))
        present = np.isfinite(block)
        total += block.sum(axis=0, where=present, dtype=np.float64)
        count += present.sum(axis=0)
    return np.asarray(total / np.where(count > 0, count, np.nan), np.float64)
