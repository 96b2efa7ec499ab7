"""Where a line lies in the reference before alignment."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles
from stream.intake.lines import HeldLine
from stream.kernels.compiler import brief_kernel
from stream.reference.local_map import TOLERANCE_PIXELS, LocalMap
from stream.reference.reference import Reference

_COARSEST_DECIMATION = 16


@dataclass(frozen=True)
class Heading:
    """For a flight without positions: whether lines run up the reference's rows, and samples against its columns."""

    upward: bool = False
    mirrored: bool = False


HEADINGS = (Heading(), Heading(True, True), Heading(True, False), Heading(False, True))


@brief_kernel
def _along_row(row: int, first_column: int, step: int, places: Doubles) -> None:
    for sample in range(places.shape[1]):
        places[0, sample], places[1, sample] = row, first_column + step * sample


class Placement:
    """Uses the map if the reference has one and the first lines have positions; else line n lies on row n.

    Places count pixels of the tile cache, each `decimation` pixels of the reference across.
    """

    def __init__(self, reference: Reference, samples: int, first_lines: list[HeldLine]) -> None:
        self._info, self._samples = reference.info, samples
        located = [line.positions for line in first_lines if line.positions is not None]
        self._to_pixels = LocalMap(reference.frame.to_pixels, TOLERANCE_PIXELS) if located and reference.frame else None
        self.heading = Heading()
        spacing = 1.0
        if self._to_pixels and (measured := [p for p in located if np.isfinite(p).any()][::4]):
            with np.errstate(invalid="ignore"):
                steps = np.concatenate([np.hypot(*np.diff(self._to_pixels(p))) for p in measured])
            if np.isfinite(steps).any():
                spacing = float(np.median(steps[np.isfinite(steps)]))
        self.decimation = min(max(int(spacing + 0.25), 1), _COARSEST_DECIMATION)
        self.swath_pixels = int(samples * min(max(spacing / self.decimation, 1), 2))

    def serves_for(self, other: "Placement") -> bool:
        alike = (self.on_map, self.decimation) == (other.on_map, other.decimation)
        return alike and self.swath_pixels > 0.9 * other.swath_pixels

    @property
    def on_map(self) -> bool:
        return self._to_pixels is not None

    def nominal(self, line: HeldLine) -> Doubles:
        if self._to_pixels is None:
            places = np.empty((2, self._samples))
            row = self._info.lines - 1 - line.number if self.heading.upward else line.number
            _along_row(row, *((self._info.samples - 1, -1) if self.heading.mirrored else (0, 1)), places)
            return places
        if line.positions is None:
            return np.full((2, self._samples), np.nan)
        places = self._to_pixels(line.positions)
        return places if self.decimation == 1 else (places + 0.5) / self.decimation - 0.5

    def in_raster(self, places: Doubles) -> Doubles:
        return (places + 0.5) * self.decimation - 0.5
