"""Dates and times of day in their common spellings."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

DateOrder = Literal["day-first", "month-first"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?<=\d)T|(?<!\d))(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)? ?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(?:at|of)\b")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(?:\d{4}|\d\d)(?!\d)")


class AmbiguousDateError(ValueError):
    """The day and the month could be either way round."""


def is_time(cell: str) -> bool:
    for order in ("day-first", "month-first"):
        try:
            to_seconds(cell, order)
        except ValueError:
            continue
        return True
    return False


def evident_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that a day above 12 gives away."""
    for cell in cells:
        if (match := _YEAR_LAST.match(cell)) and max(int(match[1]), int(match[3])) > 12:
            return "day-first" if int(match[1]) > 12 else "month-first"
    return None


def to_seconds(cell: str, order: DateOrder | None) -> float:
    """Unix seconds for a date, with or without a time; seconds since midnight for a time alone. UTC unless stated."""
    clock = _CLOCK.search(cell)
    if not clock:
        return _midnight_s(cell, order)
    hours, minutes, seconds = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hours > (12 if clock[4] else 24) or minutes > 59 or seconds >= 61:
        raise ValueError(cell)
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    if clock[5]:
        minutes -= int(f"{clock[5]}1") * (int(clock[6]) * 60 + int(clock[7] or 0))
    date = cell[: clock.start()].strip(" ,_")
    return (_midnight_s(date, order) if date else 0.0) + (hours * 3600 + minutes * 60 + seconds)


def _midnight_s(date: str, order: DateOrder | None) -> float:
    parts = re.findall(r"\d+|[^\W\d_]+", _ORDINAL.sub("", date.lower()))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3 or any(part.isdigit() and len(part) > 4 for part in parts):
        raise ValueError(date)
    if named := [part for part in parts if not part.isdigit()]:
        day, year = (int(part) for part in parts if part.isdigit())
        month = _MONTHS.index(named[0][:3]) + 1
        day, year = (year, day) if day > 31 else (day, year)
    elif len(parts[0]) == 4:
        year, month, day = map(int, parts)
    elif _YEAR_LAST.match(date):
        day, month, year = map(int, parts)
        # Nobody who writes dots puts the month first.
        if order is None and day != month and "." not in date:
            raise AmbiguousDateError(date)
        day, month = (month, day) if order == "month-first" else (day, month)
    else:
        raise ValueError(date)
    if year < 100:
        year += 2000 if year < 70 else 1900
    return datetime(year, month, day, tzinfo=UTC).timestamp()
