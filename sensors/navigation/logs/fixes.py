"""Mends what receivers do to a log: a fix that is held over several rows, and a fix far from the track."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from sensors.navigation.geodesy import EQUATOR_RADIUS_M, wrap_degrees
from sensors.navigation.logs.log import Log
from sensors.navigation.timeline import LONGEST_GAP_STEPS, resample
from stream.arrays import Array, Doubles, Mask

_log = logging.getLogger(__name__)

POSITION, HEIGHT, ATTITUDE = slice(0, 2), slice(2, 3), slice(3, 6)
# A fix is judged against this many around it, so up to ten strays in a row are found.
NEIGHBOURS = 21
# A stray lies further from the track than a receiver's noise and a few steps of the flight.
STRAY_M, STRAY_STEPS = 10.0, 3
# Fewer runs of equal values than this show no rhythm.
LEAST_RUNS = 5


def mended(log: Log, path: Path) -> Log:
    """The same rows, with held values interpolated and stray fixes left out."""
    rows = np.arange(len(log.poses), dtype=np.float64) if log.line_numbers is None else log.line_numbers
    times_s = log.times_s
    if times_s is not None:
        times_s = _through_regular_holds(rows, times_s[:, np.newaxis])[:, 0]
    is_timed = times_s is not None and len(np.unique(times_s[np.isfinite(times_s)])) == len(times_s)
    at = times_s if times_s is not None and is_timed else rows
    poses = log.poses.copy()
    poses[:, :3] = mended_fixes(at, poses[:, :3], path)
    poses[:, ATTITUDE] = _through_regular_holds(at, poses[:, ATTITUDE], circular=(2,))
    return replace(log, poses=poses, times_s=times_s)


def mended_fixes(at: Doubles, fixes: Doubles, path: Path) -> Doubles:
    """(rows, 3) longitudes, latitudes and heights, known `at` some times or line numbers in any order."""
    fixes = fixes.copy()
    if (strays := stray_fixes(at, fixes)).any():
        _log.warning(
            "%s: left out fixes that lie far from the track: %d, the first in record %d",
            *(path, strays.sum(), strays.argmax() + 1),
        )
        fixes[strays] = np.nan
    order, starts, lengths = _runs(at, fixes[:, POSITION])
    held = _are_held(at[order[starts]], fixes[order[starts]], lengths)
    if held.any():
        fixes[:, POSITION] = _interpolated(at, fixes[:, POSITION], held, circular=(0,))
        _log.warning(
            "%s: %d of its %d records repeat the fix before them, so positions are interpolated between new fixes",
            *(path, (lengths[held] - 1).sum(), len(fixes)),
        )
    fixes[:, HEIGHT] = _through_regular_holds(at, fixes[:, HEIGHT])
    return fixes


def stray_fixes(at: Doubles, fixes: Doubles) -> Mask:
    """Which rows of longitude, latitude and perhaps height leave the track and come back to it."""
    strays = np.zeros(len(fixes), bool)
    order, starts, lengths = _runs(at, fixes[:, POSITION])
    if len(starts) < LEAST_RUNS:
        return strays
    at, fixes = at[order[starts]], fixes[order[starts]]
    gaps = np.flatnonzero(np.diff(at) > LONGEST_GAP_STEPS * np.median(np.diff(at))) + 1
    stretches = zip(np.split(at, gaps), np.split(fixes, gaps), strict=True)
    strays[order] = np.repeat(np.concatenate([_strays_without_gaps(*stretch) for stretch in stretches]), lengths)
    return strays


def _strays_without_gaps(at: Doubles, fixes: Doubles) -> Mask:
    if len(at) < LEAST_RUNS:
        return np.zeros(len(at), bool)
    steps, waits = np.nan_to_num(_steps_m(fixes)), np.diff(at)[:, np.newaxis]
    velocities = _running_median(np.divide(steps, waits, out=np.zeros_like(steps), where=waits > 0))
    # Less the usual motion, a sound track stands nearly still, also in a turn.
    drift = np.cumsum(np.vstack([0 * steps[0], steps - velocities * waits]), axis=0)
    away_m = np.linalg.norm(drift - _running_median(drift), axis=1)
    usual_m = _running_median(np.linalg.norm(steps, axis=1, keepdims=True))[:, 0]
    return np.asarray(away_m > STRAY_M + STRAY_STEPS * np.append(usual_m, usual_m[-1]))


def _are_held(at: Doubles, fixes: Doubles, lengths: Array) -> Mask:
    """For each run of one position: whether the aircraft flew on meanwhile. After a hover it has no way to make up."""
    if len(lengths) < 3 or lengths.max() == 1:
        return np.zeros(len(lengths), bool)
    speeds = np.linalg.norm(_steps_m(fixes[:, POSITION]), axis=1) / np.maximum(np.diff(at), 1e-9)
    catches_up = np.append(speeds > _running_median(speeds[:, np.newaxis])[:, 0] / 2, False)
    return np.asarray((lengths > 1) & (catches_up | (lengths <= np.median(lengths) + 1)))


def _through_regular_holds(at: Doubles, values: Doubles, circular: tuple[int, ...] = ()) -> Doubles:
    """A time, a height or an attitude may truly stay the same, so only a steady rhythm of repeats counts as holding."""
    lengths = _runs(at, values)[2]
    if len(lengths) < LEAST_RUNS or (usual := np.median(lengths)) < 2 or np.mean(np.abs(lengths - usual) <= 1) < 0.6:
        return values
    return _interpolated(at, values, (lengths > 1) & (lengths <= 2 * usual + 1), circular)


def _interpolated(at: Doubles, values: Doubles, held: Mask, circular: tuple[int, ...]) -> Doubles:
    """Of each run that is `held`, only the first row is believed."""
    order, starts, lengths = _runs(at, values)
    repeats = np.repeat(held, lengths)
    repeats[starts] = False
    # A log that opens in the middle of a hold does not tell when its first value was measured.
    repeats[: lengths[0]] |= lengths[0] < lengths[1:-1].min()
    result = values.copy()
    believed = order[~repeats]
    usual = float(np.median(np.diff(at[order[starts]])))
    result[order[repeats]] = resample(at[believed], values[believed], at[order[repeats]], circular, usual)
    return result


def _runs(at: Doubles, values: Doubles) -> tuple[Array, Array, Array]:
    """The complete rows in order of `at`; and where in that order each run of equal rows starts, and its length."""
    known = np.flatnonzero(np.isfinite(at) & np.isfinite(values).all(axis=1))
    order = known[np.argsort(at[known], kind="stable")]
    starts = np.flatnonzero(np.diff(values[order], axis=0, prepend=np.nan).any(axis=1))
    return order, starts, np.diff(starts, append=len(order))


def _steps_m(fixes: Doubles) -> Doubles:
    """East, north and perhaps up, from each fix to the next."""
    steps = np.diff(fixes, axis=0)
    steps[:, POSITION] = EQUATOR_RADIUS_M * np.radians(wrap_degrees(steps[:, POSITION]))
    steps[:, 0] *= np.cos(np.radians(np.median(fixes[:, 1])))
    return steps


def _running_median(values: Doubles) -> Doubles:
    return np.column_stack([median_filter(column, min(NEIGHBOURS, len(column)), mode="mirror") for column in values.T])
