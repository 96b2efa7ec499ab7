"""Levels the gains of a pushbroom sensor's detector elements, from the recording itself.

Neighbouring elements see nearly the same ground, so the median along the flight of the log of their ratio is the step
between their gains. The steps add up to a profile across the swath. Its broad shape belongs to the scene and the
optics and is kept; the rest is stripes.
"""

import numpy as np

from sensors.files.corrections import Corrected
from sensors.files.file_raster import FileRaster
from stream.arrays import Array
from stream.errors import SwathwatchError

GROUPS = 15
GROUP_LINES = 31
PROFILE_SAMPLES = 15
LEAST_LINES = 32


def destriped(raster: FileRaster) -> FileRaster:
    from scipy.ndimage import median_filter, uniform_filter1d

    info = raster.info
    if info.lines < LEAST_LINES or info.samples < PROFILE_SAMPLES:
        raise SwathwatchError(f"{info.name}: destriping needs {LEAST_LINES} lines of {PROFILE_SAMPLES} samples or more")
    with_nan = Corrected(raster)
    rows = np.linspace(0, info.lines - 1, min(info.lines, GROUPS * GROUP_LINES)).round().astype(int)
    groups = -(-len(rows) // GROUP_LINES)
    # A median of medians needs only one group in memory. Each group spans the whole flight.
    steps = _median(np.stack([_median(_log_steps(with_nan, rows[group::groups])) for group in range(groups)]))
    profile = np.pad(np.cumsum(np.nan_to_num(steps), axis=1), ((0, 0), (1, 0)))
    broad = median_filter(profile, (1, PROFILE_SAMPLES), mode="mirror")
    broad = uniform_filter1d(broad, PROFILE_SAMPLES, axis=1, mode="mirror")
    return Corrected(raster, np.exp(broad - profile), what=f"destriping, from {len(rows)} lines")


def _log_steps(raster: FileRaster, rows: Array) -> Array:
    lines = np.concatenate([raster.read(slice(row, row + 1), slice(0, raster.info.samples)) for row in rows.tolist()])
    lines[~((lines > 0) & np.isfinite(lines))] = np.nan
    return np.asarray(np.diff(np.log(lines, out=lines), axis=2))


def _median(values: Array) -> Array:
    """Along the first axis and past NaN, which sorts last. NumPy's nanmedian is slow on short axes."""
    values.sort(axis=0)
    count = np.isfinite(values).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(values, index, 0)[0] for index in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.asarray((low + high) / 2)
