"""Numbers as different countries and spreadsheets spell them."""

import re
from collections.abc import Iterable

BLANKS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "?",
    "#value!",
    "#div/0!",
    "#num!",
    "#ref!",
    "#name?",
}
_NUMBER = re.compile(
    r"[-+\u2212]?(?:\d+|(?=[.,]\d))(?:[.,'\u2019 ]\d{3}(?!\d))*(?:[.,]\d*)?(?:[eEdD][-+]?\d+)? ?[%\u00b0]?"
)
_ONE_GROUP = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans({"\u2212": "-", "d": "e", "D": "e", " ": None, "'": None, "\u2019": None, "\u00b0": None})


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANKS


def is_ambiguous(cell: str) -> bool:
    """1,234 and 1.234 are each about one in some countries and over a thousand in others."""
    return _ONE_GROUP.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    return {mark for cell in cells if is_number(cell) and not is_ambiguous(cell) and (mark := _own_mark(cell))}


def to_number(cell: str, decimal_mark: str) -> float:
    """`decimal_mark` settles only an ambiguous cell. Raises ValueError for what is not a number."""
    if not is_number(cell):
        raise ValueError(cell)
    mark = decimal_mark if is_ambiguous(cell) else _own_mark(cell)
    for grouping in {".", ","} - {mark}:
        cell = cell.replace(grouping, "")
    value = float(cell.translate(_PLAIN).replace(",", ".").removesuffix("%"))
    return value / 100 if cell.endswith("%") else value


def _own_mark(cell: str) -> str:
    last = max(cell.rfind("."), cell.rfind(","))
    return cell[last] if last >= 0 and cell.count(cell[last]) == 1 else ""
