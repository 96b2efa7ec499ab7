"""The poses that a recording keeps, as a track that another camera model can place."""

from pathlib import Path
from typing import Any

import numpy as np

from sensors.navigation.logs.fixes import mended_fixes
from sensors.navigation.settings import Camera
from sensors.navigation.timeline import resample
from sensors.navigation.track import HEADING, LON, Track
from stream.arrays import Array, Doubles, Mask
from stream.errors import SwathwatchError

# Time stamps within this many lines of a steady rate are taken to jitter about it.
JITTER_LINES = 2


def sent_offset_s(stored: Array, is_posed: Mask) -> float:
    return float(np.median(stored["time_offset_s"][is_posed]))


def camera_for(given: Camera, recorded: dict[str, Any], offset_s: float) -> Camera:
    """Settings that can place a pose by themselves are taken whole. Others amend those of the run that recorded."""
    kept = {} if given.is_complete else dict(recorded)
    if given.has_angles:
        kept = {name: value for name, value in kept.items() if name not in ("field_of_view_deg", "view_angles")}
    if offset_s:
        kept["time_offset_s"] = offset_s
    return Camera(**kept | given.model_dump(exclude_unset=True))


def recorded_track(
    path: Path, stored: Array, is_posed: Mask, times_ns: Array, line_rate: float | None, camera: Camera
) -> Track:
    """A pose for each of `times_ns`. Of the camera's time offset, only what the sender had not applied is."""
    rows = np.arange(len(times_ns), dtype=np.float64)
    poses, sent_s = np.full((len(rows), 6), np.nan), np.full(len(rows), sent_offset_s(stored, is_posed))
    posed = np.flatnonzero(is_posed)
    poses[posed], sent_s[posed] = stored["pose"][posed], stored["time_offset_s"][posed]
    poses[:, :3] = mended_fixes(rows, poses[:, :3], path)
    if (gaps := np.isnan(poses).any(axis=1)).any():
        poses[gaps] = resample(rows, poses, rows[gaps], (LON, HEADING))
    times_s = _line_times(times_ns, line_rate)
    remaining_s = camera.time_offset_s - sent_s
    if times_s is None and remaining_s.any():
        raise SwathwatchError(f"{path}: --time-offset-s needs lines with rising times, or a line rate")
    return Track(poses, line_rate, None, times_s).later(remaining_s)


def _line_times(times_ns: Array, line_rate: float | None) -> Doubles | None:
    rows, stamped = np.arange(len(times_ns)), np.flatnonzero(times_ns)
    seconds = (times_ns[stamped] - times_ns[stamped[:1]]) / 1e9
    if len(stamped) > 1:
        step, start = np.polyfit(stamped, seconds, 1)
        if np.abs(seconds - start - step * stamped).max() < JITTER_LINES * step:
            return np.asarray(step * rows)
        if (np.diff(seconds) > 0).all():
            return np.asarray(np.interp(rows, stamped, seconds, np.nan, np.nan))
    return rows / line_rate if line_rate else None
