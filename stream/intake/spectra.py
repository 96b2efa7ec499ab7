"""How one flight's raw values and the reference's become comparable components."""

import math
from collections import deque

import numpy as np

from stream.arrays import Array, Doubles, Floats, Mask
from stream.intake.lines import HeldLine
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import row_width, zeros
from stream.records import Flight, HeadStart
from stream.reference.reference import Reference
from stream.reference.tile_loader import TileLoader
from stream.schedule import pairing_delay
from stream.spectra.bands import BandMatch, usable_bands
from stream.spectra.basis import whole_basis
from stream.spectra.kept import cells_in, keep_line, kept_count
from stream.spectra.noise import RUN_LENGTH
from stream.spectra.projection import channel_rows, kernel_raw, make_binning, project_line, suits_kernel
from stream.stages import WIDE_SAMPLES, Stages

_PIXELS_FOR_FITTING = 4096
_WIDE_RUN_LENGTH, _WIDE_PIXELS = 4 * RUN_LENGTH, 1536
_WIDEST_GAIN_SPREAD = 1e4
_SPARE_LINES = 16
# A line is paired after the alignment's delay, and is part of a cell for two lines more.
_SPECTRA_IN_USE = pairing_delay(align=True) + 3


def sample_of(lines: list[HeldLine], samples: int) -> Floats:
    """(bands, pixels): runs of neighbours from all over the lines.

    A wide swath gives fewer and longer ones, because each run costs a cache miss in every band.
    """
    length, wanted = (_WIDE_RUN_LENGTH, _WIDE_PIXELS) if samples >= WIDE_SAMPLES else (RUN_LENGTH, _PIXELS_FOR_FITTING)
    starts, length = np.arange(0, max(samples - length + 1, 1), length), min(length, samples)
    stride = -(-len(lines) * samples // wanted)
    chosen = [starts[i % stride :: stride].copy() for i in range(len(lines))]
    sample, filled = np.empty((len(lines[0].raw), length * sum(map(len, chosen))), np.float32), 0
    for line, runs in zip(lines, chosen, strict=True):
        _copy_runs(line.raw, runs, length, sample, filled)
        filled += length * len(runs)
    return sample


@brief_kernel
def _copy_runs(raw: Array, starts: Array, length: int, out: Floats, first: int) -> None:
    for band in range(len(raw)):
        for run, start in enumerate(starts):
            for i in range(length):
                out[band, np.uint64(first + run * length + i)] = raw[band, np.uint64(start + i)]


def usable_in(pixels: Floats, flight: Flight, saturation: float | None) -> Mask:
    return usable_bands(pixels, flight.no_data, flight.bad_bands, saturation or np.inf)


def level_of(pixels: Doubles) -> Doubles:
    """Each channel's root mean square, which one wild value cannot raise. Spoils (pixels, channels)."""
    squares = np.square(pixels, out=pixels)
    few = np.sort(squares[:: 1 + len(squares) // 256].T)
    ceiling = 100 * few[:, math.ceil(0.9 * (few.shape[1] - 1))]
    np.minimum(squares, np.where(ceiling > 0, ceiling, np.inf), out=squares)
    return np.asarray(np.sqrt(squares.mean(axis=0)) + 1e-20)


class Spectra:
    """The basis is fitted to the reference once, so cached tiles stay good for the whole flight.

    `gain` is each channel's level in the test over its level in the reference. It only brings the passes near each
    other: what differs beyond it is left to the detector's running statistics.
    """

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        stages: Stages,
        match: BandMatch,
        saturation: float | None,
        targets: Doubles,
    ) -> None:
        self.match, self.samples, self._raster, rank = match, flight.samples, reference.raster, stages.rank
        self.kept_channels = kept_count(len(match.test)) if stages.keeps_spectra else 0
        self.keeps_spectra = True
        self.targets = np.where(np.isnan(targets) @ match.test.T > 0, np.nan, np.nan_to_num(targets) @ match.test.T)
        self.test_binning = make_binning(match.test, flight.no_data, saturation)
        self.reference_binning, self.reference_pixels, self.reference_basis = reference.fit(match.reference, rank)
        self.test_basis = self.reference_basis if rank else whole_basis(len(match.test))
        self.gain = np.ones(len(match.test))
        self._matrix = self.test_basis.kernel_matrix
        self._channels, self._other_channels = (channel_rows(self.test_binning, flight.samples) for _ in range(2))
        self._spare_rows: deque[Floats] = deque(maxlen=_SPARE_LINES)
        self._spare_spectra: deque[Floats] = deque(maxlen=_SPARE_LINES)
        self._spectra_in_use: deque[Floats] = deque()

    def tile_loader(self, decimation: int) -> TileLoader:
        return TileLoader(self._raster, self.reference_binning, self.reference_basis, decimation, self.kept_channels)

    def fit_gain(self, test_level: Doubles, reference_components: Doubles) -> None:
        """From the test's `level_of` and (pixels, components) of about the same ground."""
        basis = self.reference_basis
        if len(reference_components) >= RUN_LENGTH:
            ground = reference_components @ basis.reconstruction.T
            ground += basis.offset
        else:
            ground = self.reference_pixels.copy()
        reference = level_of(ground)
        gain = test_level / (reference if self.match.common else reference.mean())
        self.gain = gain.clip(np.median(gain) / _WIDEST_GAIN_SPREAD, np.median(gain) * _WIDEST_GAIN_SPREAD)
        if basis.reduces:
            self.test_basis = basis.for_gain(self.gain)
            self._matrix = self.test_basis.kernel_matrix

    def head_start(self, values: Array) -> HeadStart:
        """For one other thread."""
        raw = kernel_raw(values)
        done = self._project(raw, self._other_channels, self._spare_rows.pop() if self._spare_rows else self.new_rows())
        done.extra_bytes += 0 if suits_kernel(values) else raw.nbytes
        return done

    def project(self, line: HeldLine) -> HeadStart:
        """A line's components and mask at the present gain, which it keeps until they are taken."""
        if line.head_start is None or line.head_start.matrix is not self._matrix:
            line.head_start = self._project(line.raw, self._channels, self.new_rows())
        line.spectrum = line.head_start.spectrum
        return line.head_start

    def take(self, line: HeldLine, unused: Floats) -> tuple[Floats, float]:
        """Those rows and the number of pixels present. The caller gives up `unused` rows in exchange."""
        done, line.head_start = line.head_start, None
        if done is None or done.matrix is not self._matrix:
            done = self._project(line.raw, self._channels, unused)
        else:
            self._spare_rows.append(unused)
        line.spectrum = done.spectrum
        if done.spectrum is not None:
            self._spectra_in_use.append(done.spectrum)
            if len(self._spectra_in_use) > _SPECTRA_IN_USE:
                self._spare_spectra.append(self._spectra_in_use.popleft())
        return done.rows, done.pixels_present

    def _project(self, raw: Array, channels: Floats, rows: Floats) -> HeadStart:
        matrix = self._matrix
        done = HeadStart(raw, matrix, rows, project_line(raw, self.test_binning, matrix, channels, rows), rows.nbytes)
        if self.kept_channels and self.keeps_spectra:
            try:
                done.spectrum = self._spare_spectra.pop()
            except IndexError:  # Looking first would race with the other thread.
                done.spectrum = zeros(self.kept_channels, row_width(cells_in(self.samples)))
            keep_line(channels, done.spectrum)
            done.extra_bytes += done.spectrum.nbytes
        return done

    def new_rows(self) -> Floats:
        return zeros(self.test_basis.rank + 1, row_width(self.samples))
