"""A table's cells, and its columns as numbers or times."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sensors.tables import dates
from sensors.tables.numbers import decimal_marks, is_ambiguous, is_blank, is_number, to_number
from stream.arrays import Doubles
from stream.errors import SwathwatchError

_BRACKETED = re.compile(r"[(\[].*?[)\]]")


@dataclass(frozen=True)
class Table:
    """Trimmed cells in rows of one width.

    `names` is empty without a header; a row of units below it is added to them in brackets. `line_numbers` counts from
    1, as editors do. `titles` holds the lines above the header. `delimiter` is a space for any run of white space.
    """

    path: Path
    names: tuple[str, ...]
    rows: list[list[str]]
    line_numbers: list[int]
    titles: tuple[str, ...]
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, *aliases: str) -> int | None:
        """The column named by the first alias that names one, whatever its case, punctuation and bracketed units."""
        keys = [_key(name) for name in self.names]
        return next((keys.index(_key(alias)) for alias in aliases if _key(alias) in keys), None)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = [cell for cell in self.texts(column)[:1000] if not is_blank(cell)]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def numbers(self, column: int) -> Doubles:
        """The column's values, with NaN for an empty cell or a mark such as N/A."""
        cells = self.texts(column)
        if "," not in self._marks:
            try:
                return np.array(cells, np.float64)
            except ValueError:
                pass
        marks = decimal_marks(cells) or self._marks
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_blank(cell):
                continue
            if not is_number(cell):
                raise self.fault(row, column, "is not a number")
            mark = "." if not is_ambiguous(cell) else self._settled_mark(marks, row, column)
            values[row] = to_number(cell, mark)
        return values

    def times(self, *columns: int, order: dates.DateOrder | None = None, option: str | None = None) -> Doubles:
        """Unix seconds from one column, or from a date column and a time column; NaN for an empty cell.

        A time of day alone gives seconds since midnight. Where 01/02/2024 could be either month, `order` decides;
        without it the error names `option`, the flag that sets it.
        """
        cells = [" ".join(row[column] for column in columns).strip() for row in self.rows]
        order = order or dates.evident_order(cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                if not any(is_blank(self.rows[row][column]) for column in columns):
                    values[row] = dates.to_seconds(cell, order)
            except dates.AmbiguousDateError:
                remedy = f"give {option}, or " if option else ""
                reason = f"could have the day or the month first; {remedy}write dates as 2024-02-01"
                raise self.fault(row, columns[0], reason) from None
            except ValueError:
                raise self.fault(row, columns[0], "is not a date or time") from None
        return values

    def fault(self, row: int, column: int, reason: str) -> SwathwatchError:
        name = self.names[column] if self.names and self.names[column] else column + 1
        cell = self.rows[row][column][:40]
        return SwathwatchError(f"{self.path}, line {self.line_numbers[row]}, column {name}: {cell!r} {reason}")

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for row in self.rows[:: len(self.rows) // 500 + 1] for cell in row)

    def _settled_mark(self, marks: set[str], row: int, column: int) -> str:
        if len(marks) == 1:
            return next(iter(marks))
        if "." in self.rows[row][column]:
            return "."
        if not marks and self.delimiter == ";":
            return ","
        raise self.fault(row, column, "could hold a decimal comma or a thousands mark; write it without the comma")


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", _BRACKETED.sub("", name).casefold())
