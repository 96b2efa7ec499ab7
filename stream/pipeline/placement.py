"""Where a line lies in the reference before alignment."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles
from stream.pipeline.intake import HeldLine
from stream.reference.local_map import TOLERANCE_PIXELS, LocalMap
from stream.reference.reference import Reference

_COARSEST_DECIMATION = 16


@dataclass(frozen=True)
class Heading:
    """For a flight without positions: whether lines run up the reference's rows, and samples against its columns."""

    upward: bool = False
    mirrored: bool = False


HEADINGS = (Heading(), Heading(True, True), Heading(True, False), Heading(False, True))


class Placement:
    """Uses the map if the reference has one and the first lines have positions; else line n lies on row n.

    Places count pixels of the tile cache, each `decimation` pixels of the reference across.
    """

    def __init__(self, reference: Reference, samples: int, first_lines: list[HeldLine]) -> None:
        self._info, self._samples = reference.info, samples
        self._columns = np.arange(samples, dtype=np.float64)
        located = [line.positions for line in first_lines if line.positions is not None]
        self._to_pixels = LocalMap(reference.frame.to_pixels, TOLERANCE_PIXELS) if located and reference.frame else None
        self.heading = Heading()
        spacing = 1.0
        if self._to_pixels:
            with np.errstate(invalid="ignore"):
                steps = np.concatenate([np.hypot(*np.diff(self._to_pixels(p))) for p in located])
            if np.isfinite(steps).any():
                spacing = float(np.median(steps[np.isfinite(steps)]))
        self.decimation = min(max(int(spacing + 0.25), 1), _COARSEST_DECIMATION)
        self.swath_pixels = int(samples * min(max(spacing / self.decimation, 1), 2))

    @property
    def on_map(self) -> bool:
        return self._to_pixels is not None

    def nominal(self, line: HeldLine) -> Doubles:
        if self._to_pixels is None:
            places = np.empty((2, self._samples))
            places[0] = self._info.lines - 1 - line.number if self.heading.upward else line.number
            places[1] = self._info.samples - 1 - self._columns if self.heading.mirrored else self._columns
            return places
        if line.positions is None:
            return np.full((2, self._samples), np.nan)
        places = self._to_pixels(line.positions)
        return places if self.decimation == 1 else (places + 0.5) / self.decimation - 0.5

    def in_raster(self, places: Doubles) -> Doubles:
        return (places + 0.5) * self.decimation - 0.5
