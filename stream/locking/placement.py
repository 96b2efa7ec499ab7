"""Where a line lies in the reference before alignment."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Doubles
from stream.intake.lines import HeldLine
from stream.kernels.compiler import brief_kernel
from stream.reference.local_map import TOLERANCE_PIXELS, LocalMap
from stream.reference.reference import Reference

_COARSEST_DECIMATION, _FINEST_SPACING = 16, 0.05


@dataclass(frozen=True)
class Heading:
    """For a flight without positions: whether lines run up the reference's rows, and samples against its columns."""

    upward: bool = False
    mirrored: bool = False


HEADINGS = (Heading(), Heading(True, True), Heading(True, False), Heading(False, True))


@dataclass(frozen=True)
class Fitting:
    """What the imagery has shown of a flight. `factor` turns and stretches each line about its middle sample."""

    heading: Heading = HEADINGS[0]
    factor: complex = 1


@brief_kernel
def turn_line(places: Doubles, factor: complex, out: Doubles) -> None:
    """Multiply each place's way from the middle one, as row + i column. Both are (2, samples)."""
    middle = places.shape[1] // 2
    centre = complex(places[0, middle], places[1, middle])
    for sample in range(places.shape[1]):
        turned = centre + factor * (complex(places[0, sample], places[1, sample]) - centre)
        out[0, sample], out[1, sample] = turned.real, turned.imag


@brief_kernel
def _along_row(row: int, first_column: int, step: int, places: Doubles) -> None:
    for sample in range(places.shape[1]):
        places[0, sample], places[1, sample] = row, first_column + step * sample


class Placement:
    """Uses the map if the reference has one and the first lines have positions; else line n lies on row n.

    Places count pixels of the tile cache, each `decimation` pixels of the reference across. Neighbouring samples are
    `spacing` of them apart.
    """

    def __init__(self, reference: Reference, samples: int, first_lines: list[HeldLine]) -> None:
        self._info, self._samples = reference.info, samples
        located = [line.positions for line in first_lines if line.positions is not None]
        self._to_pixels = LocalMap(reference.frame.to_pixels, TOLERANCE_PIXELS) if located and reference.frame else None
        self.fitting = Fitting()
        spacing = 1.0
        if self._to_pixels and (measured := [p for p in located if np.isfinite(p).any()][::4]):
            with np.errstate(invalid="ignore"):
                steps = np.concatenate([np.hypot(*np.diff(self._to_pixels(p))) for p in measured])
            if np.isfinite(steps).any():
                spacing = float(np.median(steps[np.isfinite(steps)]))
        self.decimation = min(max(int(spacing + 0.25), 1), _COARSEST_DECIMATION)
        self.spacing = min(max(spacing / self.decimation, _FINEST_SPACING), 2.0)
        self.swath_pixels = int(samples * max(self.spacing, 1))

    def serves_for(self, other: "Placement") -> bool:
        alike = (self.on_map, self.decimation) == (other.on_map, other.decimation)
        return alike and abs(self.spacing / other.spacing - 1) < 0.1

    @property
    def on_map(self) -> bool:
        return self._to_pixels is not None

    def nominal(self, line: HeldLine) -> Doubles:
        return self.fitted(line.number, self.mapped(line), self.fitting)

    def mapped(self, line: HeldLine) -> Doubles | None:
        """Where a line's positions say that it is, NaN if it has none. None if the map is not used."""
        if self._to_pixels is None:
            return None
        if line.positions is None:
            return np.full((2, self._samples), np.nan)
        places = self._to_pixels(line.positions)
        return places if self.decimation == 1 else (places + 0.5) / self.decimation - 0.5

    def fitted(self, number: int, mapped: Doubles | None, fitting: Fitting) -> Doubles:
        if (places := mapped) is None:
            places = np.empty((2, self._samples))
            row = self._info.lines - 1 - number if fitting.heading.upward else number
            _along_row(row, *((self._info.samples - 1, -1) if fitting.heading.mirrored else (0, 1)), places)
        if fitting.factor == 1:
            return places
        turned = np.empty(places.shape)
        turn_line(np.ascontiguousarray(places), complex(fitting.factor), turned)
        return turned

    def in_raster(self, places: Doubles) -> Doubles:
        return (places + 0.5) * self.decimation - 0.5
