"""The ring of raw test lines."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Array, Doubles, Floats, Mask
from stream.errors import SwathwatchError
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES
from stream.kernels.rings import Ring
from stream.records import Flight, HeadStart, ScanLine
from stream.schedule import STEP_DEPTH
from stream.spectra.projection import copy_raw, kernel_type, read_only, saturation_of, suits_kernel

_PROBES = 8


@brief_kernel
def band_went_flat(raw: Array, samples: int, lively: Mask) -> bool:
    """Whether a band that varied on the last line holds one value on this one, while most others still vary."""
    went_flat, varying = False, 0
    for band in range(len(raw) if samples > _PROBES else 0):
        start, changes = (samples - _PROBES) // 2, 0
        for sample in range(start, start + _PROBES):
            changes += raw[band, sample] != raw[band, sample + 1]
        flat = lively[band] and changes == 0
        for sample in range(samples if flat else 0):
            flat &= raw[band, sample] == raw[band, 0]
        went_flat |= flat
        lively[band] = changes == _PROBES
        varying += changes > 0
    return went_flat and 2 * varying > len(raw)


@dataclass(eq=False, slots=True)
class HeldLine:
    """A line inside the engine. `raw` is good until the line is scored, and `spectrum` nearly as long."""

    number: int
    raw: Array
    time_ns: int
    received_s: float
    positions: Doubles | None
    head_start: HeadStart | None
    degraded: bool = False
    lost_a_band: bool = False
    spectrum: Floats | None = None
    in_turn: bool = False


class Intake:
    """Checks lines, and copies each whose buffer the caller may reuse or whose layout no kernel takes."""

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._ring: Ring | None = None
        self._given_type: np.dtype[np.generic] | None = None
        self.taken = 0
        self._lively = np.zeros(flight.bands, bool)
        self.last_number: int | None = None
        self.saturation = flight.saturation

    def take(self, line: ScanLine) -> HeldLine:
        self._check(line)
        if line.values.dtype is not self._given_type:
            self._expect(line.values.dtype)
        self.taken += 1
        self.last_number = line.number
        values = line.values
        if line.head_start:
            raw = line.head_start.raw
        elif line.given_up and suits_kernel(values):
            raw = read_only(values)
        else:
            raw = self._copy(values)
        positions = line.positions
        if positions is not None and not (line.given_up and positions.dtype == np.float64 and positions.flags.carray):
            positions = np.array(positions, np.float64, order="C")
        held = HeldLine(line.number, raw, line.time_ns, line.received_s, positions, line.head_start)
        held.lost_a_band = band_went_flat(held.raw, self._flight.samples, self._lively)
        return held

    def _expect(self, given: np.dtype[np.generic]) -> None:
        if self._given_type is None or kernel_type(self._given_type) != kernel_type(given):
            self._ring, self.saturation = None, saturation_of(given, self._flight.saturation)
        self._given_type = given

    def _copy(self, values: Array) -> Array:
        """The ring is made only when it is needed, which in a live flight is seldom."""
        if self._ring is None:
            bands, samples = values.shape
            self._ring = Ring(STEP_DEPTH + 1, bands, max(samples, LANES), dtype=kernel_type(values.dtype))
        copy_raw(values, self._ring[self.taken])
        return read_only(self._ring[self.taken])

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
