"""The ring of raw test lines."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError
from stream.kernels.lanes import LANES
from stream.records import LOOK_AHEAD_LINES, Flight, ScanLine
from stream.rings import Ring
from stream.spectra.projection import copy_raw, kernel_type, read_only, saturation_of, suits_kernel


@dataclass(eq=False)
class HeldLine:
    """A line inside the engine. `raw` is good until the line is scored.

    `nominal` and `places` are its (2, samples) rows and columns in the tile cache, before and after alignment.
    """

    number: int
    raw: Array
    time_ns: int
    received_s: float
    positions: Doubles | None
    nominal: Doubles | None = None
    places: Doubles | None = None
    degraded: bool = False


class Intake:
    """Checks lines, and copies each whose buffer the caller may reuse or whose layout no kernel takes."""

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._ring: Ring | None = None
        self._taken = 0
        self.last_number: int | None = None
        self.saturation = flight.saturation

    def take(self, line: ScanLine) -> HeldLine:
        self._check(line)
        dtype = kernel_type(line.values.dtype)
        if self._ring is None or self._ring.data.dtype != dtype:
            self._ring = Ring(LOOK_AHEAD_LINES + 2, self._flight.bands, max(self._flight.samples, LANES), dtype=dtype)
            self.saturation = saturation_of(line.values.dtype, self._flight.saturation)
        self._taken += 1
        self.last_number = line.number
        raw = line.values
        if not (line.given_up and suits_kernel(raw)):
            raw = self._ring[self._taken]
            copy_raw(line.values, raw)
        positions = None if line.positions is None else np.array(line.positions, np.float64)
        return HeldLine(line.number, read_only(raw), line.time_ns, line.received_s, positions)

    def _check(self, line: ScanLine) -> None:
        flight = self._flight
        if line.values.shape != (flight.bands, flight.samples) or line.values.dtype.kind not in "iuf":
            raise SwathwatchError(
                f"line {line.number} is {line.values.shape} of {line.values.dtype}, "
                f"but the flight has real values in {flight.bands} bands by {flight.samples} samples"
            )
        if line.positions is not None and np.shape(line.positions) != (flight.samples, 2):
            raise SwathwatchError(
                f"line {line.number} has positions of shape {np.shape(line.positions)}, not ({flight.samples}, 2)"
            )
        if self.last_number is not None and line.number <= self.last_number:
            raise SwathwatchError(f"line {line.number} came after line {self.last_number}: numbers must rise")
