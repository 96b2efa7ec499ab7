"""How one flight's raw values and the reference's become comparable components."""

import numpy as np

from stream.arrays import Doubles, Floats, Mask
from stream.detectors.catalogue import Plan
from stream.pipeline.intake import HeldLine
from stream.records import Flight
from stream.reference.reference import Reference
from stream.spectra.bands import BandMatch, usable_bands
from stream.spectra.basis import fit_basis, whole_basis
from stream.spectra.noise import RUN_LENGTH, whole_runs
from stream.spectra.projection import channel_rows, make_binning, present_channels, project_line, saturation_of

_PIXELS_FOR_FITTING = 4096
_WIDEST_GAIN_SPREAD = 1e4


def sample_of(lines: list[HeldLine], samples: int) -> Floats:
    """(bands, pixels): a few runs of neighbours from all over the lines."""
    starts = np.arange(0, max(samples - RUN_LENGTH + 1, 1), RUN_LENGTH)
    stride = -(-len(lines) * samples // _PIXELS_FOR_FITTING)
    chosen = [
        (starts[i % stride :: stride, None] + np.arange(min(RUN_LENGTH, samples))).ravel() for i in range(len(lines))
    ]
    return np.concatenate([line.raw[:, columns] for line, columns in zip(lines, chosen, strict=True)], axis=1).astype(
        np.float32
    )


def usable_in(pixels: Floats, flight: Flight, saturation: float | None) -> Mask:
    return usable_bands(np.where(pixels < (saturation or np.inf), pixels, np.nan), flight.no_data, flight.bad_bands)


def _level(pixels: Doubles) -> Doubles:
    """Each channel's root mean square, which one wild value cannot raise."""
    squares = pixels**2
    ceiling = 100 * np.quantile(squares[:: 1 + len(squares) // 256], 0.9, axis=0)
    return np.asarray(np.sqrt(np.minimum(squares, np.where(ceiling > 0, ceiling, np.inf)).mean(axis=0)) + 1e-20)


class Spectra:
    """The basis is fitted to the reference once, so cached tiles stay good for the whole flight.

    `gain` is each channel's level in the test over its level in the reference. It only brings the passes near each
    other: what differs beyond it is left to the detector's running statistics.
    """

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        plan: Plan,
        match: BandMatch,
        saturation: float | None,
        targets: Doubles,
    ) -> None:
        self.match, self.samples = match, flight.samples
        self.targets = np.where(np.isnan(targets) @ match.test.T > 0, np.nan, np.nan_to_num(targets) @ match.test.T)
        self.reference_binning = make_binning(
            match.reference, reference.info.no_data, saturation_of(reference.sample.dtype, None)
        )
        self.test_binning = make_binning(match.test, flight.no_data, saturation)
        pixels = present_channels(reference.sample, self.reference_binning)
        self.reference_pixels = pixels[np.isfinite(pixels[:, 0])]
        if not len(self.reference_pixels):
            self.reference_pixels = np.ones((1, pixels.shape[1]))
        if plan.rank is None:
            self.reference_basis, self.test_basis = whole_basis(len(match.reference)), whole_basis(len(match.test))
        else:
            self.reference_basis = self.test_basis = fit_basis(self.reference_pixels, whole_runs(pixels), plan.rank)
        self.gain = np.ones(len(match.test))
        self._matrix = self.test_basis.kernel_matrix
        self.channels = channel_rows(self.test_binning, flight.samples)

    def fit_gain(self, test_pixels: Doubles, reference_components: Doubles) -> None:
        """From (pixels, channels) of the test and (pixels, components) of about the same ground."""
        basis, ground = self.reference_basis, self.reference_pixels
        if len(reference_components) >= RUN_LENGTH:
            ground = reference_components @ basis.reconstruction.T + basis.offset
        test, reference = (_level(pixels) for pixels in (test_pixels, ground))
        gain = test / (reference if self.match.common else reference.mean())
        self.gain = gain.clip(np.median(gain) / _WIDEST_GAIN_SPREAD, np.median(gain) * _WIDEST_GAIN_SPREAD)
        if basis.reduces:
            self.test_basis = basis.for_gain(self.gain)
            self._matrix = self.test_basis.kernel_matrix

    def project(self, line: HeldLine, out: Floats) -> float:
        """Returns the number of pixels present, and leaves the line's channels in `channels`."""
        return project_line(line.raw, self.test_binning, self._matrix, self.channels, out)
