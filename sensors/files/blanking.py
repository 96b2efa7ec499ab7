"""Makes pixels absent that a file holds as values: those of an undeclared margin, or under a mask."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.files.file_raster import DerivedRaster, FileRaster
from sensors.files.masks import open_mask
from stream.arrays import Array, Mask
from stream.errors import SwathwatchError


class Blanked(DerivedRaster):
    """The values keep their type. Where it has no NaN and the file no fill value, zero in every band means absent."""

    def read(self, rows: slice, columns: slice) -> Array:
        window, hidden = self._read_with_hidden(rows, columns)
        if not hidden.any():
            return window
        window, fill = window.copy("K"), self.info.no_data
        if window.dtype.kind == "f":
            fill = np.nan
        elif fill is None or not np.iinfo(window.dtype).min <= fill <= np.iinfo(window.dtype).max:
            fill = 0
        window.transpose(0, 2, 1)[hidden] = fill
        return window

    @abstractmethod
    def _read_with_hidden(self, rows: slice, columns: slice) -> tuple[Array, Mask]:
        """The source's window, and which of its (rows, columns) to make absent."""


class Masked(Blanked):
    """Hides the pixels that a mask marks."""

    def __init__(self, source: FileRaster, path: Path) -> None:
        self._mask = open_mask(path)
        ours, theirs = source.info, self._mask.info
        if (ours.lines, ours.samples) != (theirs.lines, theirs.samples):
            self._mask.close()
            raise SwathwatchError(
                f"{path}: the mask is {theirs.lines} lines of {theirs.samples} samples, but {ours.name} is "
                f"{ours.lines} of {ours.samples}"
            )
        applied = (*source.details.applied, f"the mask {path.name}: what it marks is absent")
        super().__init__(source, details=replace(source.details, applied=applied))

    def _read_with_hidden(self, rows: slice, columns: slice) -> tuple[Array, Mask]:
        return self.source.read(rows, columns), self._mask.read(rows, columns)[:, 0]

    def close(self) -> None:
        super().close()
        self._mask.close()
