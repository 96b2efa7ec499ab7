"""Finds a table's columns by name, and settles their units."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from sensors.navigation.geodesy import wrap_degrees
from sensors.tables.table import Table
from stream.arrays import Doubles
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

TIME_NAMES = (
    *("unixtime", "unix", "epoch", "gpstime", "gpsseconds", "gps", "gpssow", "sow", "timestamp", "datetime"),
    *("utctime", "timeutc", "utc", "time", "seconds", "t"),
)
LINE_NAMES = ("line", "scanline", "linenumber", "frame")
_UNITS = {
    "deg": "deg|degs|degree|degrees|dd|°",
    "rad": "rad|rads|radian|radians",
    "m": "m|metres?|meters?",
    "ft": "ft|feet|foot",
    "s": "s|sec|secs|seconds",
    "ms": "ms|millis|milliseconds?",
    "us": "us|\u00b5s|\u03bcs|microseconds?",
    "ns": "ns|nanoseconds?",
}
_COURSE_POINTS = 40


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str | None


def find_column(table: Table, *aliases: str) -> Column | None:
    """`Roll`, `roll_deg`, `ROLL (rad)` and `Roll [°]` are all the column `roll`."""
    columns = [_column(index, name) for index, name in enumerate(table.names)]
    return next((column for alias in aliases for column in columns if column.name == alias), None)


def _column(index: int, heading: str) -> Column:
    bracketed = " ".join(re.findall(r"[(\[](.*?)[)\]]", heading.lower()))
    words = re.findall(r"[^\W_]+|°", re.sub(r"[(\[].*?[)\]]", "", heading.lower()))
    if len(words) > 1 and (unit := _unit(words[-1])):
        return Column(index, "".join(words[:-1]), unit)
    return Column(index, "".join(words), next(filter(None, map(_unit, re.findall(r"\w+|°", bracketed))), None))


def _unit(word: str) -> str | None:
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, word)), None)


def attitude_in_degrees(table: Table, points: Doubles, angles: Doubles, unit: str | None) -> Doubles:
    """Roll, pitch and heading, (rows, 3). With no unit given, the heading must agree with the course flown."""
    if unit is None and (np.abs(angles) > 2 * np.pi + 0.01).any():
        unit = "degrees"
    if unit is None and (np.abs(angles) > 0).any():
        as_degrees, as_radians = (heading_error(points, angles[:, 2] * scale) for scale in (1, 180 / np.pi))
        if not (min(as_degrees, as_radians) < 30 and abs(as_degrees - as_radians) > 20):
            raise SwathwatchError(f"{table.path}: the angles could be degrees or radians; give --angle-unit")
        unit = "degrees" if as_degrees < as_radians else "radians"
        _log.warning("%s: took the angles to be %s, as the heading then follows the course", table.path, unit)
    return np.degrees(angles) if unit == "radians" else angles


def heading_error(points: Doubles, headings_deg: Doubles) -> float:
    """The typical angle between the heading and the course over the ground; NaN if the aircraft stands still."""
    known = np.flatnonzero(np.isfinite(points).all(axis=1) & np.isfinite(headings_deg) & points.any(axis=1))
    chosen = known[:: len(known) // _COURSE_POINTS + 1]
    east, north = wrap_degrees(np.diff(points[chosen], axis=0)).T
    east = east * np.cos(np.radians(points[chosen[1:], 1]))
    errors = np.abs(wrap_degrees(np.degrees(np.arctan2(east, north)) - headings_deg[chosen[1:]]))
    moving = np.hypot(east, north) > 1e-6
    return float(np.median(errors[moving])) if moving.any() else np.nan
