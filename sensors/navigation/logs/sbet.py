"""Applanix's smoothed best estimate of trajectory: records of 17 little-endian doubles."""

import bisect
from pathlib import Path

import numpy as np

from sensors.navigation.logs.clocks import unwrap_clock
from sensors.navigation.logs.fixes import NEIGHBOURS
from sensors.navigation.logs.log import Log
from stream.errors import SwathwatchError

FIELDS = 17
RECORD_BYTES = 8 * FIELDS
TIME, LATITUDE, LONGITUDE, HEIGHT, ROLL, PITCH, PLATFORM_HEADING, WANDER = 0, 1, 2, 3, 7, 8, 9, 10


def is_sbet(start: bytes) -> bool:
    """Text never decodes to a plausible time, place and attitude."""
    if len(start) < RECORD_BYTES:
        return False
    record = np.frombuffer(start, "<f8", FIELDS)
    angles = record[[LATITUDE, LONGITUDE, ROLL, PITCH, PLATFORM_HEADING]]
    return bool((np.abs(angles) < 7).all() and 0 <= record[TIME] < 1e10 and 1e-6 < abs(record[HEIGHT]) < 1e6)


def read_sbet(path: Path, span_s: tuple[float, float] | None) -> Log:
    """A day's trajectory is hundreds of megabytes, so only the records around `span_s` are read."""
    count = path.stat().st_size // RECORD_BYTES
    if not count:
        raise SwathwatchError(f"{path}: holds no whole SBET record of {RECORD_BYTES} bytes")
    records = np.memmap(path, "<f8", "r", shape=(count, FIELDS))[:]
    if span_s and records[0, TIME] <= min(span_s[1], records[-1, TIME]) and span_s[0] <= records[-1, TIME]:
        first, last = (bisect.bisect(records[:, TIME], time) for time in span_s)
        records = records[max(first - NEIGHBOURS, 0) : last + NEIGHBOURS]
    poses = np.degrees(np.array(records[:, [LONGITUDE, LATITUDE, HEIGHT, ROLL, PITCH, PLATFORM_HEADING]]))
    poses[:, 2] = records[:, HEIGHT]
    poses[:, 5] -= np.degrees(records[:, WANDER])
    return Log(poses, unwrap_clock(np.array(records[:, TIME])))
