"""When each line was taken, on a navigation log's clock."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.navigation.logs.clocks import Times, gps_lead_s, into_period_of, read_times, unwrap_clock
from sensors.navigation.logs.columns import LINE_NAMES, TIME_NAMES, find_column
from sensors.navigation.logs.log import Log
from sensors.tables.reader import read_table
from stream.arrays import Doubles
from stream.errors import SwathwatchError


def read_line_times(path: Path) -> Times:
    """The column named for a time or, without one, the last column."""
    table = read_table(path)
    last = table.width - 1
    if column := find_column(table, *TIME_NAMES):
        times = read_times(table, column)
    elif (counter := find_column(table, *LINE_NAMES)) and counter.index == last:
        raise SwathwatchError(f"{path}: it numbers the lines, but has no column named time")
    else:
        times = Times(table.numbers(last) if table.is_numeric(last) else table.times(last))
    if not np.isfinite(times.seconds).any():
        raise SwathwatchError(f"{path}: its column of times is empty")
    return replace(times, seconds=np.where(np.isfinite(times.seconds), times.seconds, np.nan))


def on_log_clock(times: Times, log: Log) -> Doubles:
    """Times that do not name their scale are taken to be on the log's."""
    assert log.times_s is not None
    seconds = times.seconds
    if log.kind == "resonon":
        # The imager keeps its own clock, and the first rows of the two files are simultaneous.
        return seconds + float(log.times_s[0] - seconds[0])
    if times.scale and times.epoch_s is not None and log.epoch_s is not None:
        return seconds + (times.epoch_s - log.epoch_s)
    if log.kind == "headwall":
        return seconds * log.tick_s
    if times.scale and log.scale and times.scale != log.scale:
        seconds = seconds + (gps_lead_s() if log.scale == "gps" else -gps_lead_s())
    return into_period_of(unwrap_clock(seconds), log.times_s)


def vendor_line_times(log: Log, cubes: list[Path], lines: int, line_rate: float | None) -> Doubles | None:
    """From the files that a vendor's software leaves beside the cubes, or from the log's own sync messages."""
    if log.kind == "resonon":
        return on_log_clock(read_line_times(beside(cubes[0], ".times")), log)
    if log.kind == "headwall":
        return np.concatenate([on_log_clock(read_line_times(_frame_index(cube)), log) for cube in cubes])
    if log.syncs is None:
        return None
    frames, times_s = log.syncs.T
    if len(frames) > 1:
        line_rate = (frames[-1] - frames[0]) / (times_s[-1] - times_s[0]) if times_s[-1] > times_s[0] else None
    if not line_rate:
        return None
    numbers = np.arange(lines)
    beyond = numbers - np.clip(numbers, frames[0], frames[-1])
    return np.asarray(np.interp(numbers, frames, times_s) + beyond / line_rate)


def beside(cube: Path, suffix: str) -> Path:
    """For `x.bil` or `x.bil.hdr`, the file `x.bil.times` or `x.times`."""
    data = cube.with_suffix("") if cube.suffix.lower() == ".hdr" else cube
    return _find(cube, f"{data.name}{suffix}", f"{data.stem}{suffix}")


def _frame_index(cube: Path) -> Path:
    """For `raw_2000` or `raw_2000_rd`, the file `frameIndex_2000.txt`."""
    number = re.search(r"raw_(\d+)", cube.name, re.IGNORECASE)
    return _find(cube, f"frameIndex_{number[1] if number else 0}.txt")


def _find(cube: Path, *names: str) -> Path:
    files = {file.name.lower(): file for file in cube.parent.iterdir()}
    for name in names:
        if name.lower() in files:
            return files[name.lower()]
    raise SwathwatchError(f"{cube}: no {names[0]} lies beside it to time its lines; give --line-times")
