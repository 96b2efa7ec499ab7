"""The clocks on which logs and line times are kept: UTC or GPS time, with a date or starting again each day or week."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from sensors.navigation.logs.columns import Column, find_column
from sensors.tables.table import Table
from stream.arrays import Doubles

DAY_S, WEEK_S = 86_400, 604_800
SPREADSHEET_DAYS_TO_1970 = 25_569
_SECONDS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# GPS time has no leap seconds. It was 13 s ahead of UTC from 1999, and gained one more in each of these months.
_LEAPS_S = [
    datetime(year, month, 1, tzinfo=UTC).timestamp()
    for year, month in ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))
]
_LEAD_IN_1999_S = 13

Scale = Literal["utc", "gps"]


@dataclass(frozen=True)
class Times:
    """A column of times. If it has dates, it reads 0 at Unix time `epoch_s`. `scale` is the one that it names."""

    seconds: Doubles
    epoch_s: float | None = None
    scale: Scale | None = None


def read_times(table: Table, column: Column) -> Times:
    """A count of seconds is Unix time only if its name says so."""
    heading = table.names[column.index].lower()
    if table.is_numeric(column.index):
        seconds = table.numbers(column.index) * _SECONDS.get(column.unit or "s", 1.0)
        return Times(seconds, 0.0, "utc") if re.search("unix|epoch", heading) else Times(seconds)
    date = find_column(table, "date", "utcdate", "gpsdate")
    if date and table.is_numeric(date.index) and not ((days := table.numbers(date.index)) > 1e5).any():
        seconds = (days - SPREADSHEET_DAYS_TO_1970) * DAY_S + table.times(column.index)
    else:
        seconds = table.times(date.index, column.index) if date else table.times(column.index)
    zoned = any(re.search(r"(?i)(z|utc|gmt)$", cell) for cell in table.texts(column.index)[:10])
    scale = "utc" if zoned else _named_scale(heading) or _named_scale(date.name if date else "")
    if not (seconds > 1e8).any():
        return Times(seconds, None, scale)
    return Times(seconds, -gps_lead_s(float(np.nanmax(seconds))) if scale == "gps" else 0.0, scale)


def _named_scale(heading: str) -> Scale | None:
    return "utc" if re.search("utc|gmt", heading) else "gps" if "gps" in heading else None


def gps_lead_s(unix_s: float = np.inf) -> float:
    """How far GPS time is ahead of UTC at a date, or else today."""
    return float(_LEAD_IN_1999_S + sum(unix_s >= leap_s for leap_s in _LEAPS_S))


def unwrap_clock(times_s: Doubles) -> Doubles:
    """Carry a clock on past the end of the day or of the GPS week."""
    times_s = times_s.copy()
    known = np.isfinite(times_s)
    if known.any():
        steps = np.diff(times_s[known], prepend=times_s[known][0])
        for period in (DAY_S, WEEK_S):
            times_s[known] -= period * np.cumsum(np.sign(steps) * (np.abs(np.abs(steps) - period) < 3600))
    return times_s


def into_period_of(times_s: Doubles, logged_s: Doubles) -> Doubles:
    """Move times by a day or a week, where only one of two clocks was carried on past the end of it."""
    first, last = np.nanmin(logged_s), np.nanmax(logged_s)
    shifts = [0]
    for period in (DAY_S, WEEK_S):
        shifts += [period] * bool(first < period < last)
        shifts += [-period] * bool(np.nanmin(times_s) < period < np.nanmax(times_s))
    return times_s + max(shifts, key=lambda shift: np.sum((times_s + shift >= first) & (times_s + shift <= last)))
