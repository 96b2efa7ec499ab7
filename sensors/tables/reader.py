"""Finds the table in a text file: its delimiter, its header, and the rows that hold data."""

import csv
import itertools
import logging
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from sensors.tables.dates import is_time
from sensors.tables.numbers import is_blank, is_number
from sensors.tables.table import Table
from sensors.text import read_text
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|//|%|;(?=\s*[A-Za-z][^;]*$))")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,1000}"(?![^,;\t\n])')
_RULE = re.compile(r"[-=_*~+|:,;\"\s]*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-?|[%\u00b0]|[nu\u00b5\u03bck]?m|m?s|sec\w*|deg\w*|rad\w*|ft|feet|\w*met[er]+s?|microns?|cm-1|m/s",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum):?", re.IGNORECASE)
_FOOTER = re.compile(r"(?:totals?|mean|average|count|end)\b", re.IGNORECASE)
_SAMPLE_LINES = 200
_TITLE_LINES = 50

Line = tuple[int, str]


@dataclass(frozen=True)
class _Shape:
    """What a typical row of data looks like: its width, and the columns that hold numbers or times."""

    width: int
    valued: tuple[int, ...]

    def values_in(self, cells: list[str]) -> int:
        return sum(_is_value(cells[column]) for column in self.valued if column < len(cells))

    def words_in(self, cells: list[str]) -> int:
        return sum(_is_word(cells[column]) for column in self.valued if column < len(cells))

    def is_header(self, cells: list[str]) -> bool:
        return self.words_in(cells) == len(self.valued)

    def is_data(self, cells: list[str]) -> bool:
        """A plain word where a value belongs makes the row a header, as in `wavelength,1,2,3`."""
        held = [cells[column] for column in self.valued if column < len(cells)]
        named = any(_is_word(cell) and not re.search(r"\d", cell) for cell in held)
        return self.values_in(cells) >= max(1, self.words_in(cells)) and not named and 2 * len(cells) > self.width

    def is_damaged_data(self, cells: list[str]) -> bool:
        return len(cells) == self.width and self.values_in(cells) > 0


def read_table(path: Path) -> Table:
    return parse_table(read_text(path), path)


def parse_table(text: str, path: Path) -> Table:
    """Titles, comments, rules, empty rows, repeated headers and a footer are passed over; nothing else is."""
    numbered = [(number, line) for number, line in _records(text) if not _RULE.fullmatch(line)]
    declared = _DECLARED.fullmatch(numbered[0][1]) if numbered else None
    numbered = numbered[1:] if declared else numbered
    lines = [line for line in numbered if not _COMMENT.match(line[1])]
    if not lines:
        raise SwathwatchError(f"{path}: holds no rows")
    sample = _sample(lines)
    delimiter = declared[1] if declared else ";" if _is_one_column(lines) else _delimiter(sample)
    shape = _shape([_split(line, delimiter) for line in sample])
    if not shape.valued:
        raise SwathwatchError(f"{path}: holds no table of numbers")
    first = _first_data_row(lines, delimiter, shape)
    names, titles = _header([line for line in numbered if line[0] < lines[first][0]], delimiter, shape)
    body = _body(lines[first:], delimiter, shape, [_split(line, delimiter) for _, line in lines[:first]])
    if len(body) > 1 and len(body[-1][1]) < shape.width and not text.endswith("\n"):
        _log.warning("%s: line %d is cut short, and is left out", path, body.pop()[0])
    return _rectangular(path, names, body, titles, delimiter, shape)


def _records(text: str) -> list[Line]:
    """Numbered lines. A quoted cell that a spreadsheet broke over several lines stays with its first."""
    if '"' in text:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    lines = text.split("\n")
    numbers = itertools.accumulate((1 + line.count("\r") for line in lines), initial=1)
    return [(number, line.replace("\r", " ")) for number, line in zip(numbers, lines, strict=False)]


def _sample(lines: list[Line]) -> list[str]:
    """Lines that are likely data: near the end, the unbroken run of lines with digits that holds the most digits."""
    last = [line for _, line in lines[-_SAMPLE_LINES:]]
    runs = [list(run) for _, run in itertools.groupby(last, lambda line: bool(re.search(r"\d", line)))]
    return max(reversed(runs), key=lambda run: sum(map(str.isdigit, "".join(run))))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:
            pass
    return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or (any(letter.isdigit() for letter in cell) and is_time(cell))


def _is_word(cell: str) -> bool:
    return not is_blank(cell) and not _is_value(cell)


def _is_one_column(lines: list[Line]) -> bool:
    """Below a single name, 400,5 is one number."""
    name = lines[0][1]
    is_named = len(lines) > 1 and not re.search(r"[,;\t]", name)
    return is_named and all(re.fullmatch(r" *-?\d+(?:,\d+)? *", line) for _, line in lines[1:])


def _delimiter(sample: list[str]) -> str:
    """The one that lays bare the most values. A comma may be a decimal mark, so it comes after the others."""

    def values(delimiter: str) -> int:
        return sum(_is_value(cell) for line in sample[-30:] for cell in _split(line, delimiter))

    bare = [re.sub(r'"[^"]*"', "", line) for line in sample]
    for delimiter in ";|":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    # Spaces and commas: 400,5 0,25 has two columns, and so has 400, 25.
    if 2 * sum(bool(re.fullmatch(r"\s*(?:[-+]?\d+(?:,\d[-+\deE]*)?(?:\s+|$)){2,}", line)) for line in bare) > len(bare):
        candidates = "\t "
    else:
        candidates = ",\t "
    candidates = "".join(
        mark for mark in candidates if mark == " " or 2 * sum(mark in line for line in bare) > len(bare)
    )
    for delimiter in sorted(candidates, key="\t, ".index):
        cells = [cell for line in sample[-30:] for cell in _split(line, delimiter)]
        glued = sum(_is_word(cell) and all(map(is_number, cell.split())) for cell in cells)
        if values(delimiter) and 10 * glued < values(delimiter) and not _loose_commas(delimiter, cells):
            return delimiter
    return max(candidates, key=values)


def _loose_commas(delimiter: str, cells: list[str]) -> bool:
    """A comma and then a tab, as people line columns up."""
    return delimiter == "\t" and 4 * sum(cell.endswith(",") for cell in cells) > len(cells)


def _shape(rows: list[list[str]]) -> _Shape:
    rows = [row for row in rows if any(map(_is_value, row))]
    if not rows:
        return _Shape(0, ())
    width = max(Counter(map(len, rows)).items(), key=lambda item: (item[1], item[0]))[0]
    typical = [row for row in rows if len(row) == width][-30:]
    return _Shape(
        width,
        tuple(
            column
            for column, cells in enumerate(zip(*typical, strict=True))
            if sum(map(_is_value, cells)) >= max(1, sum(map(_is_word, cells)))
        ),
    )


def _first_data_row(lines: list[Line], delimiter: str, shape: _Shape) -> int:
    """A damaged first row must not pass for the header, nor a title such as `Samples,384` for data."""
    first = None
    rows: list[list[str]] = []
    for index, (_, line) in enumerate(lines):
        cells = _split(line, delimiter)
        if first is None:
            if shape.is_data(cells) or (rows and shape.is_header(rows[-1]) and shape.is_damaged_data(cells)):
                first = index
        elif index > first + _TITLE_LINES:
            break
        elif shape.is_header(cells) and cells not in rows and index + 1 < len(lines):
            has_sound_row = any(len(row) == shape.width and not shape.words_in(row) for row in rows[first:])
            first = first if has_sound_row else None
        rows.append(cells)
    return len(lines) - 1 if first is None else first


def _header(above: list[Line], delimiter: str, shape: _Shape) -> tuple[list[str], list[str]]:
    """The column names, and the lines above them. A header may be a comment, as NumPy writes it."""
    texts = [line for _, line in above]
    plain = [index for index, line in enumerate(texts) if not _COMMENT.match(line)]
    for candidates in (plain, list(range(len(texts)))):
        rows = [_names(re.sub(r"^\s*(?:#+|//|%)\s*", "", texts[index]), delimiter, shape) for index in candidates[-2:]]
        if not rows or not rows[-1]:
            continue
        if len(rows) == 2 and rows[0] and all(_UNIT.fullmatch(cell) for cell in rows[1]):
            units = [f" ({unit.strip('()[]')})" if unit else "" for unit in rows[1]] + [""] * len(rows[0])
            return [name + unit for name, unit in zip(rows[0], units, strict=False)], texts[: candidates[-2]]
        return rows[-1], texts[: candidates[-1]]
    return [], texts


def _names(line: str, delimiter: str, shape: _Shape) -> list[str]:
    """The line's cells if they can be the header, or else nothing."""
    cells = _split(line, delimiter)
    if delimiter == " ":
        if re.search(r"[:=] +\S", line) and not line.rstrip().endswith(":"):
            return []
        with_units = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
        splits = (cells, re.split(r"\s{2,}|\t", line.strip()), with_units, _split(line, ","))
        return next((names for names in splits if len(names) == shape.width), [])
    named = sum(bool(cells[column]) for column in shape.valued if column < len(cells))
    return cells if 2 * named >= len(shape.valued) and sum(map(bool, cells)) >= min(2, len(shape.valued) - 1) else []


def _body(lines: list[Line], delimiter: str, shape: _Shape, above: list[list[str]]) -> list[tuple[int, list[str]]]:
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    rows = [row for row in rows if row[1] not in above] or rows
    while len(rows) > 1:
        cells = rows[-1][1]
        is_footer = _FOOTER.match(cells[0]) and (0 in shape.valued or len(cells) != shape.width)
        if shape.values_in(cells) and not is_footer and not _TOTAL.fullmatch(cells[0]):
            break
        rows.pop()
    return rows


def _rectangular(
    path: Path, names: list[str], body: list[tuple[int, list[str]]], titles: list[str], delimiter: str, shape: _Shape
) -> Table:
    width = len(names) or shape.width
    for number, cells in body:
        # Between spaces an empty cell leaves no trace, so nobody can tell which one a short row lacks.
        if any(cells[width:]) or (len(cells) < width and delimiter == " "):
            hint = (
                "; if commas are decimal marks here, separate the columns with semicolons" if delimiter == "," else ""
            )
            raise SwathwatchError(f"{path}, line {number}: {len(cells)} cells in a table of {width} columns{hint}")
    rows = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    used = [column for column in range(width) if (names and names[column]) or any(row[column] for row in rows)]
    if len(used) < width:
        rows = [[row[column] for column in used] for row in rows]
    kept_names = tuple(names[column] for column in used) if names else ()
    return Table(path, kept_names, rows, [number for number, _ in body], tuple(titles), delimiter)
