"""A pose for each line of a recording, from its navigation log."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sensors.navigation.geodesy import wrap_degrees
from sensors.navigation.line_times import beside, on_log_clock, read_line_times, vendor_line_times
from sensors.navigation.logs.clocks import Times, unwrap_clock
from sensors.navigation.logs.columns import heading_error
from sensors.navigation.logs.formats import read_log
from sensors.navigation.logs.log import Log
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.navigation.timeline import resample
from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

LON, HEADING = 0, 5
SUSPECT_CRAB_DEG = 60


@dataclass(frozen=True)
class Cubes:
    """What a recording knows about its own lines. `unix_s` holds their times, if it has them."""

    paths: list[Path]
    lines: int
    line_rate: float | None = None
    unix_s: Doubles | None = None


@dataclass(frozen=True)
class Track:
    """`poses` is (lines, 6), NaN where the log has none. `times_ns` is Unix time, if the log tells the date.

    `times_s` is on any clock. Without it, the poses cannot be looked up at another time offset.
    """

    poses: Doubles
    line_rate: float | None
    times_ns: Array | None
    times_s: Doubles | None = None

    def pose(self, row: int) -> Pose | None:
        if not 0 <= row < len(self.poses) or np.isnan(self.poses[row, 0]):
            return None
        return Pose(*self.poses[row].tolist())

    def later(self, seconds: float | Doubles) -> "Track":
        """With the poses of so much later, for all lines or for each."""
        if not np.any(seconds):
            return self
        assert self.times_s is not None
        poses = resample(self.times_s, self.poses, self.times_s + seconds, (LON, HEADING))
        poses[:, LON], poses[:, HEADING] = wrap_degrees(poses[:, LON]), poses[:, HEADING] % 360
        return replace(self, poses=poses)


def read_track(path: Path, cubes: Cubes, camera: Camera) -> Track:
    given = read_line_times(camera.line_times) if camera.line_times else None
    shifted = None if given is None else unwrap_clock(given.seconds) + camera.time_offset_s
    log = read_log(path, camera, None if shifted is None else (np.nanmin(shifted), np.nanmax(shifted)))
    times_s: Doubles | None
    if log.kind == "resonon" and len(cubes.paths) > 1 and given is None:
        poses, times_s = _resonon_parts(cubes, camera)
    else:
        poses, times_s = _match(path, log, cubes, given, camera)
    poses[:, LON], poses[:, HEADING] = wrap_degrees(poses[:, LON]), poses[:, HEADING] % 360

    if unknown := int(np.isnan(poses[:, 0]).sum()):
        _log.warning("%s: it has no pose for %d of the %d lines, which get no positions", path, unknown, len(poses))
    if (crab := heading_error(poses[:, :2], poses[:, HEADING])) > SUSPECT_CRAB_DEG:
        _log.warning("%s: the heading is %.0f degrees off the course flown; check its unit and sign", path, crab)
    if times_s is None:
        return Track(poses, None, None)
    steps = np.diff(times_s)
    line_rate = float(1 / np.median(steps[steps > 0])) if (steps > 0).any() else None
    if log.epoch_s is None:
        return Track(poses, line_rate, None, times_s)
    times_ns = np.rint(np.nan_to_num(times_s + log.epoch_s) * 1e6).astype(np.int64) * 1000
    return Track(poses, line_rate, times_ns, times_s)


def _match(path: Path, log: Log, cubes: Cubes, given: Times | None, camera: Camera) -> tuple[Doubles, Doubles | None]:
    """Each line's pose, and its time on the log's clock."""
    lines = np.arange(cubes.lines, dtype=np.float64)
    if log.times_s is None:
        if given is not None or camera.time_offset_s:
            raise SwathwatchError(f"{path}: --line-times and --time-offset-s need a log with a column named time")
        return resample(_line_numbers(path, log, cubes.lines), log.poses, lines, (LON, HEADING)), None
    times_s = vendor_line_times(log, cubes.paths, cubes.lines, cubes.line_rate) if given is None else None
    if given is not None:
        times_s = on_log_clock(given, log)
    elif times_s is None and cubes.unix_s is not None and log.epoch_s is not None and log.line_numbers is None:
        times_s = cubes.unix_s - log.epoch_s
    elif times_s is None:
        if log.kind in ("sbet", "specim"):
            raise SwathwatchError(f"{path}: nothing in it says when each line was taken; give --line-times")
        numbers = _line_numbers(path, log, cubes.lines)
        times_s = resample(numbers, log.times_s[:, None], lines)[:, 0]
        if not camera.time_offset_s:
            return resample(numbers, log.poses, lines, (LON, HEADING)), times_s
    times_s = _one_for_each_line(times_s, cubes) + camera.time_offset_s
    return _by_time(path, log, times_s), times_s


def _resonon_parts(cubes: Cubes, camera: Camera) -> tuple[Doubles, Doubles]:
    """Each of a flight's cubes has its own log and its own times."""
    poses, times = [], []
    for cube in cubes.paths:
        path = beside(cube, ".lcf")
        log = read_log(path, camera)
        times.append(on_log_clock(read_line_times(beside(cube, ".times")), log) + camera.time_offset_s)
        poses.append(_by_time(path, log, times[-1]))
    times_s = _one_for_each_line(np.concatenate(times), cubes)
    return np.concatenate(poses)[: cubes.lines], times_s


def _one_for_each_line(times_s: Doubles, cubes: Cubes) -> Doubles:
    if len(times_s) < cubes.lines:
        raise SwathwatchError(f"{cubes.paths[0]}: it has {cubes.lines} lines, but there are times for {len(times_s)}")
    if len(times_s) > cubes.lines:
        _log.warning("%s: took the first %d of %d line times", cubes.paths[0], cubes.lines, len(times_s))
    return times_s[: cubes.lines]


def _by_time(path: Path, log: Log, times_s: Doubles) -> Doubles:
    assert log.times_s is not None
    poses = resample(log.times_s, log.poses, times_s, circular=(LON, HEADING))
    if np.isnan(poses).all():
        logged, taken = (f"{np.fmin.reduce(t):.1f} to {np.fmax.reduce(t):.1f} s" for t in (log.times_s, times_s))
        raise SwathwatchError(
            f"{path}: it runs from {logged} and the lines from {taken}; check --line-times and --time-offset-s"
        )
    return poses


def _line_numbers(path: Path, log: Log, lines: int) -> Doubles:
    """Each row's line. A log that does not number them must have a row for each line."""
    numbers = log.line_numbers
    if numbers is None:
        if len(log.poses) != lines:
            raise SwathwatchError(
                f"{path}: it has {len(log.poses)} rows for {lines} lines; give --line-times, or add a column named line"
            )
        numbers = np.arange(lines, dtype=np.float64)
        if log.times_s is not None and (np.diff(log.times_s) < 0).all():
            numbers = numbers[::-1]
    first, last = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    if first == 1 and last == lines:
        numbers, last = numbers - 1, last - 1
    if not first < lines:
        raise SwathwatchError(f"{path}: its line numbers start at {first:g}, beyond the flight's {lines} lines")
    if last >= lines:
        _log.warning("%s: it covers %d lines, and the flight is taken to be its first %d", path, last + 1, lines)
    return numbers
