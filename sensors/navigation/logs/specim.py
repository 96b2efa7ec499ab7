"""Specim's text `.nav`: NMEA sentences for position and attitude, and its own for the times of frames."""

import functools
import logging
import operator
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from sensors.navigation.logs.clocks import DAY_S
from sensors.navigation.logs.fixes import mended_fixes
from sensors.navigation.logs.frame_counter import lines_and_times
from sensors.navigation.logs.log import Log
from sensors.navigation.timeline import resample
from stream.arrays import Doubles
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

SENTENCE = re.compile(r"\$([A-Z0-9]{5,7},[^$*\n]*)(?:\*([0-9A-Fa-f]{2}))?")


def read_specim(text: str, path: Path) -> Log:
    heard, damaged = _Sentences(), 0
    for body, checksum in SENTENCE.findall(text):
        try:
            if checksum and int(checksum, 16) != functools.reduce(operator.xor, body.encode()):
                raise ValueError(body)
            heard.take(body.strip().split(","))
        except (ValueError, IndexError, OverflowError):
            damaged += 1
    if not heard.fixes or not heard.attitudes:
        lacking = "PASHR or PRDID sentence with the attitude" if heard.fixes else "GGA sentence with a fix"
        raise SwathwatchError(f"{path}: holds no sound {lacking}")
    if damaged:
        _log.warning("%s: left out %d damaged sentences", path, damaged)
    fixes, attitudes = np.array(heard.fixes), np.array(heard.attitudes)
    times_s = np.union1d(fixes[:, 0], attitudes[:, 0])
    position = resample(fixes[:, 0], mended_fixes(fixes[:, 0], fixes[:, 1:], path), times_s, circular=(0,))
    poses = np.column_stack([position, resample(attitudes[:, 0], attitudes[:, 1:], times_s, circular=(2,))])
    return Log(poses, times_s, heard.epoch_s, syncs=_timed_lines(heard, path), scale="utc")


def _timed_lines(heard: "_Sentences", path: Path) -> Doubles | None:
    # With several starts the log covers several recordings, and nothing in it tells which is which.
    if len(heard.starts_s) > 1:
        return None
    start_s = heard.starts_s[0] if heard.starts_s else None
    syncs = lines_and_times(np.array(heard.syncs).reshape(-1, 2), start_s)
    if syncs is not None or start_s is None:
        return syncs
    if heard.syncs:
        _log.warning("%s: its SPTSMP frame counts do not rise steadily, so lines are timed from SPTSMP2", path)
    return np.array([[0, start_s]])


class _Sentences:
    """Times are seconds from the midnight before the first sentence."""

    def __init__(self) -> None:
        self.fixes: list[tuple[float, float, float, float]] = []
        self.attitudes: list[tuple[float, float, float, float]] = []
        self.syncs: list[tuple[float, float]] = []
        self.starts_s: list[float] = []
        self.epoch_s: float | None = None
        self._now_s: float | None = None

    def take(self, fields: list[str]) -> None:
        kind = fields[0]
        last_fix_s = self.fixes[-1][0] if self.fixes else None
        if kind.endswith("GGA") and fields[6] not in ("", "0"):
            lon, lat = _degrees(fields[4], fields[5], "EW"), _degrees(fields[2], fields[3], "NS")
            self.fixes.append((self._clock(fields[1]), lon, lat, float(fields[9]) + float(fields[11] or 0)))
        elif kind.endswith("ZDA"):
            midnight = datetime(int(fields[4]), int(fields[3]), int(fields[2]), tzinfo=UTC)
            self.epoch_s = midnight.timestamp() - self._clock(fields[1]) // DAY_S * DAY_S
        elif kind == "PASHR":
            self.attitudes.append((self._clock(fields[1]), float(fields[4]), float(fields[5]), float(fields[2])))
        elif last_fix_s is None:
            return
        elif kind == "PRDID" and (not self.attitudes or self.attitudes[-1][0] < last_fix_s):
            # It carries no time, so only the one that follows a fix is of use.
            self.attitudes.append((last_fix_s, float(fields[2]), float(fields[1]), float(fields[3])))
        elif kind == "SPTSMP":
            # The frame came this many tenths of a millisecond after the pulse that began the second.
            self.syncs.append((int(fields[2]), last_fix_s // 1 + float(fields[1]) / 10_000))
        elif kind == "SPTSMP2":
            self.starts_s.append(last_fix_s // 1 + 1 - float(fields[1]) / 1000)

    def _clock(self, hhmmss: str) -> float:
        seconds = int(hhmmss[:2]) * 3600 + int(hhmmss[2:4]) * 60 + float(hhmmss[4:])
        if self._now_s is not None:
            seconds += DAY_S * round((self._now_s - seconds) / DAY_S)
        self._now_s = seconds
        return seconds


def _degrees(degrees_and_minutes: str, side: str, sides: str) -> float:
    degrees, minutes = divmod(float(degrees_and_minutes), 100)
    return (degrees + minutes / 60) * {sides[0]: 1, sides[1]: -1}.get(side, np.nan)
