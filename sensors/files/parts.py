"""Joins the files into which a recorder cut one flight."""

import bisect
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.files.corrections import alike
from sensors.files.file_raster import FileRaster, OwnPositions
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

# Header keys for the exposure: Resonon's two, and Specim's.
EXPOSURE_KEYS = ("gain", "shutter", "tint", "tint1", "tint2")


class JoinedRaster(FileRaster):
    def __init__(self, parts: list[FileRaster]) -> None:
        first = parts[0]
        for part in parts[1:]:
            _check_fit(first, part)
        self._parts = alike(parts)
        self._starts = [0, *itertools.accumulate(part.info.lines for part in parts)]
        assumed = list(dict.fromkeys(note for part in parts for note in part.details.assumed))
        if any(len({part.details.fields.get(key) for part in parts}) > 1 for key in EXPOSURE_KEYS):
            assumed.append("the exposure changes between the parts, and their values are not rescaled")
        grid = first.info.grid
        if grid and not all(
            _continues(grid, part.info.grid, row) for part, row in zip(parts, self._starts, strict=False)
        ):
            assumed.append("the parts do not continue one map grid, so none is used")
            grid = None
        bad_bands = tuple(sorted({band for part in parts for band in part.info.bad_bands}))
        self.info = replace(self._parts[0].info, lines=self._starts[-1], bad_bands=bad_bands, grid=grid)
        self.details = replace(
            self._parts[0].details,
            files=tuple(file for part in parts for file in part.details.files),
            dark_lines=0,
            positions=_joined_positions(parts),
            assumed=tuple(assumed),
        )

    def read(self, rows: slice, columns: slice) -> Array:
        pieces = []
        for index in range(
            bisect.bisect_right(self._starts, rows.start) - 1, bisect.bisect_left(self._starts, rows.stop)
        ):
            start, stop = self._starts[index : index + 2]
            own_rows = slice(max(rows.start, start) - start, min(rows.stop, stop) - start)
            pieces.append(self._parts[index].read(own_rows, columns))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def close(self) -> None:
        for part in self._parts:
            part.close()


def _joined_positions(parts: list[FileRaster]) -> OwnPositions | None:
    own = [part.details.positions for part in parts if part.details.positions]
    if len(own) < len(parts):
        return None
    return OwnPositions(own[0].name, lambda: JoinedRaster([positions.open() for positions in own]))


def in_flight_order(paths: Sequence[Path]) -> list[Path]:
    """The order given, unless it is a shell's, which puts raw_10000 before raw_2000."""
    names = [str(path) for path in paths]
    # Most locales sort without regard to punctuation.
    alphabetical = names in (sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name)))
    return sorted(paths, key=natural_key) if alphabetical and are_one_series(paths) else list(paths)


def are_one_series(paths: Sequence[Path]) -> bool:
    """Whether the names differ only in their numbers and extensions."""
    return len({re.sub(r"\d+", "0", path.name.lower().partition(".")[0]) for path in paths}) == 1


def natural_key(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), str(path).lower())


def _check_fit(first: FileRaster, part: FileRaster) -> None:
    ours, theirs = first.info, part.info
    subject = f"{part.details.files[0]} cannot continue {first.details.files[0].name}"
    if (ours.samples, ours.bands) != (theirs.samples, theirs.bands):
        raise SwathwatchError(
            f"{subject}: it has {theirs.samples} samples x {theirs.bands} bands, not {ours.samples} x {ours.bands}"
        )
    if (
        ours.wavelengths_nm
        and theirs.wavelengths_nm
        and not np.allclose(ours.wavelengths_nm, theirs.wavelengths_nm, 1e-3)
    ):
        raise SwathwatchError(f"{subject}: its wavelengths differ")


def _continues(grid: MapGrid, later: MapGrid | None, row: int) -> bool:
    a, b, c, d, e, f = grid.transform
    expected = (a, b, c + b * row, d, e, f + e * row)
    pixel = abs(a) + abs(b)
    return later is not None and later.crs == grid.crs and np.allclose(later.transform, expected, 0, pixel / 100)
