"""Logs that are tables of text: named columns, HySpex, Resonon and Headwall."""

import logging

import numpy as np

from sensors.navigation.logs.clocks import gps_lead_s, read_times, unwrap_clock
from sensors.navigation.logs.columns import LINE_NAMES, TIME_NAMES, Column, attitude_in_degrees, find_column
from sensors.navigation.logs.log import Log
from sensors.navigation.settings import Camera
from sensors.tables.table import Table
from stream.arrays import Doubles
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

FOOT_M = 0.3048
# GPS time began on 6 January 1980.
GPS_EPOCH_S = 315_964_800
HYSPEX_COLUMNS = 8
_POSE_NAMES = {
    "lon": ("lon", "longitude", "long", "lng", "gpslon", "gpslongitude"),
    "lat": ("lat", "latitude", "gpslat", "gpslatitude"),
    "height": ("height", "ellipsoidheight", "ellipsoidalheight", "hell", "altitude", "alt", "gpsalt", "gpsaltitude"),
    "roll": ("roll",),
    "pitch": ("pitch",),
    "heading": ("heading", "trueheading", "yaw", "hdg"),
}


def read_named_columns(table: Table, camera: Camera) -> Log:
    found = {field: find_column(table, *names) for field, names in _POSE_NAMES.items()}
    if missing := [field for field, column in found.items() if column is None]:
        has = f"its columns are {', '.join(table.names)[:200]}" if table.names else "it has no header row"
        raise SwathwatchError(
            f"{table.path}: no column is named {' or '.join(missing)}; {has}. "
            "Name the columns, or give --navigation-format for a vendor's log"
        )
    columns = [column for column in found.values() if column]
    poses = np.column_stack([table.numbers(column.index) for column in columns])
    if empty := [table.names[column.index] for column, v in zip(columns, poses.T, strict=True) if np.isnan(v).all()]:
        raise SwathwatchError(f"{table.path}: the column {empty[0]} is empty")
    poses[:, 2] *= FOOT_M if columns[2].unit == "ft" else 1
    poses[:, :2] *= [180 / np.pi if column.unit == "rad" else 1 for column in columns[:2]]
    poses[:, 3:] = _attitude(table, columns[3:], poses, camera)
    time, line = find_column(table, *TIME_NAMES), find_column(table, *LINE_NAMES)
    line_numbers = table.numbers(line.index) if line else None
    if time is None:
        return Log(poses, line_numbers=line_numbers)
    times = read_times(table, time)
    if times.scale == "gps":
        _log.warning(
            "%s: took its times for GPS time, which is %d s ahead of UTC; if they are UTC, name the column utc_time",
            *(table.path, -times.epoch_s if times.epoch_s else gps_lead_s()),
        )
    return Log(poses, unwrap_clock(times.seconds), times.epoch_s, line_numbers, scale=times.scale)


def read_hyspex(table: Table, _: Camera) -> Log:
    """A row for each line: its count from 1, longitude, latitude, height, roll, pitch, heading, GPS seconds."""
    values = _leading_columns(table, HYSPEX_COLUMNS, "HySpex")
    return Log(values[:, 1:7], unwrap_clock(values[:, 7]), line_numbers=values[:, 0] - np.nanmin(values[:, 0]))


def read_resonon(table: Table, _: Camera) -> Log:
    """GPS seconds, roll (right wing up), pitch and yaw in radians, longitude, latitude, height."""
    values = _leading_columns(table, 7, "Resonon")
    poses = np.column_stack([values[:, 4:7], np.degrees(values[:, 1:4]) * (-1, 1, 1)])
    epoch_s = GPS_EPOCH_S - gps_lead_s(GPS_EPOCH_S + values[0, 0]) if values[0, 0] > 1e9 else None
    return Log(poses, unwrap_clock(values[:, 0]), epoch_s)


def read_headwall(table: Table, camera: Camera) -> Log:
    """Roll, pitch, yaw, latitude, longitude, height, a time stamp in the camera's ticks, and the UTC date and time."""
    values = _leading_columns(table, 7, "Headwall")
    date = find_column(table, "gpsutcdatetime")
    if date is None:
        raise SwathwatchError(f"{table.path}: a Headwall log has a column Gps_UTC_Date&Time, and this one does not")
    points, ticks, unix_s = values[:, [4, 3]], values[:, 6], table.times(date.index)
    known = np.isfinite(ticks + unix_s) & points.any(axis=1)
    if known.sum() < 2 or not np.ptp(ticks[known]) or not np.ptp(unix_s[known]):
        raise SwathwatchError(f"{table.path}: its time stamps do not advance")
    tick_s = float(np.polyfit(ticks[known] - ticks[known][0], unix_s[known] - unix_s[known][0], 1)[0])
    poses = np.column_stack(
        [points, values[:, 5], attitude_in_degrees(table, points, values[:, :3], camera.angle_unit)]
    )
    return Log(poses, ticks * tick_s, float(np.median((unix_s - ticks * tick_s)[known])), tick_s=tick_s)


def _attitude(table: Table, columns: list[Column], poses: Doubles, camera: Camera) -> Doubles:
    stated = [{"deg": "degrees", "rad": "radians"}.get(column.unit or "") for column in columns]
    default = next((unit for unit in (camera.angle_unit, *stated) if unit), None)
    if default is None:
        return attitude_in_degrees(table, poses[:, :2], poses[:, 3:], None)
    return np.where([(unit or default) == "radians" for unit in stated], np.degrees(poses[:, 3:]), poses[:, 3:])


def _leading_columns(table: Table, count: int, vendor: str) -> Doubles:
    if table.width < count:
        raise SwathwatchError(f"{table.path}: a {vendor} log has at least {count} columns, not {table.width}")
    return np.column_stack([table.numbers(column) for column in range(count)])
