"""Reads a few rows of a large file."""

from pathlib import Path
from typing import Any

import numpy as np

from stream.arrays import Array


def evenly(count: int, most: int) -> Array:
    """At most `most` of the indices below `count`, with the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def row_count(path: Path, record: np.dtype[Any]) -> int:
    return path.stat().st_size // record.itemsize if path.exists() else 0


def read_rows(path: Path, record: np.dtype[Any], rows: Array) -> Array:
    """A memory map reads so far around each row that a few thousand rows would bring in the whole file."""
    if not len(rows):
        return np.zeros(0, record)
    content = bytearray()
    with path.open("rb", buffering=0) as file:
        for row in rows.tolist():
            file.seek(row * record.itemsize)
            content += file.read(record.itemsize)
    return np.frombuffer(content, record)
