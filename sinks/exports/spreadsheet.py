"""CSV (RFC 4180) that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sinks.exports.fields import COLUMNS, flat
from sinks.exports.markup import legible
from sinks.messages import Message

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each of these, quoted or not.
_CELL_BREAKS = ";\t\r\n"


def rows(alerts: Iterable[Message]) -> Iterator[str]:
    return table(COLUMNS, map(flat, alerts))


def table(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> Iterator[str]:
    yield _row(columns)
    for record in records:
        yield _row(_cell(record[name]) for name in columns)


def _row(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = legible(value)
    return "".join(
        f"'{character}" if _starts_formula(text, index) else character for index, character in enumerate(text)
    )


def _starts_formula(text: str, index: int) -> bool:
    starts_cell = index == 0 or text[index - 1] in _CELL_BREAKS
    return starts_cell and text[index:].lstrip(' "').startswith(_FORMULA_STARTS)
