"""Takes cloud and its rim out of alignment, out of the pair, and out of the scores."""

import math
from typing import NamedTuple

import numpy as np

from stream.arrays import Bytes, Floats
from stream.clouds.recognition import CLEAR, CLOUD, COLUMN_ROWS, LINES, Sky, observe
from stream.intake.spectra import Spectra
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import QUAD
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.tuning import tuned

_RIM = tuned("cloud.rim", 2, "pixels", "Cloud too thin to recognise still changes the spectrum.")
_NEAR = tuned("cloud.near", 10, "pixels", "The coarser scorers compare a place with the ground this far around.")
_BESIDE, _CLOUDY_LINES = 1, 200
_OVER_BRIGHT_GROUND = tuned("cloud.over_bright_ground", 1.4, "factor", "Concrete and dry soil are no brighter.")
_OVER_USUAL_GROUND = tuned("cloud.over_usual_ground", 2.5, "factor", "Cloud reflects 0.6, and usual ground 0.2.")
# Steps: more than lie between a line and its repetition after a flush.
_DEPTH = 64


class SkyAt(NamedTuple):
    """For verifiers. `clear_gain` is the test's brightness over the reference's on clear ground.

    It `is_cloudy` if there has been cloud lately, anywhere across the swath.
    """

    clear_gain: float = 1.0
    is_beside_cloud: bool = False
    is_near_cloud: bool = False
    is_cloudy: bool = False


def brightness_weights(spectra: Spectra) -> Floats:
    """For a pixel's components and then a 1: a mean of its channels that is 1 on the reference's median ground.

    Dim channels are raised, but not so far that their noise and haze rule. Values about zero, as of standardised bands,
    are no brightness: all weights are then 0, and nothing is cloud.
    """
    basis, pixels = spectra.reference_basis, spectra.reference_pixels[:: 1 + len(spectra.reference_pixels) // 256]
    ground = np.median(pixels, axis=0).clip(min=0)
    if not ground.sum() > 0.25 * np.abs(np.percentile(pixels, 10, axis=0)).sum():
        return np.zeros(basis.rank + 1, np.float32)
    shares = 1 / (ground + ground.mean())
    return np.asarray(shares @ np.column_stack([basis.reconstruction, basis.offset]) / (shares @ ground), np.float32)


def _least_brightness(spectra: Spectra, weights: Floats) -> float:
    """The brightest of the reference may be cloud itself, so the ground's usual brightness sets a ceiling."""
    brightness = spectra.reference_pixels @ (weights[:-1] @ spectra.reference_basis.projection) + weights[-1]
    usual, bright = np.percentile(brightness, (65, 95))
    return float(min(_OVER_BRIGHT_GROUND * bright, _OVER_USUAL_GROUND * usual))


@brief_kernel
def fill_near_cloud(marks: Bytes, steps: tuple[int, int], near: Bytes, row: Floats, value: float) -> int:
    """Put `value` in the samples of a padded `row` that are within _RIM of cloud on the first to the last of `steps`.

    `marks` is a ring, and the scratch `near` has one entry for each sample. Returns their number.
    """
    near[:] = 0
    for step in range(steps[0], steps[1] + 1):
        for offset in range(-_RIM, _RIM + 1):
            shifted = marks[step % len(marks), MARGIN + offset :]
            for sample in range(len(near)):
                near[sample] |= shifted[sample] == CLOUD
    count = 0
    for sample in range(len(near)):
        if near[sample]:
            row[MARGIN + sample], count = value, count + 1
    return count


class CloudMask:
    """Every step is `observed`, `repeated` or `skipped`, in order. `spacing` is the reference's pixels for each sample.

    Later lines show more of a cloud's leading edge, so each stage asks for a step's mask when it comes to that step.
    """

    def __init__(self, spectra: Spectra, spacing: float) -> None:
        width, self._marks = row_width(spectra.samples), zeros(_DEPTH, row_width(spectra.samples), dtype=np.uint8)
        rows = zeros(2, LINES, width), zeros(2, width), zeros(2, COLUMN_ROWS, width)
        weights = brightness_weights(spectra)
        self._sky = Sky(
            weights, *rows, self._marks, np.zeros(2), _least_brightness(spectra, weights), min(spacing, 1.0)
        )
        self._near, self._cleared = zeros(spectra.samples, dtype=np.uint8), spectra.new_rows()
        self._steps_by_number = [0] * _DEPTH
        self._newest, self._last_cloud = 0, -_CLOUDY_LINES

    def at(self, step: int, sample: int) -> SkyAt:
        beside, near = (self._has_cloud_within(reach, step, sample) for reach in (_RIM + _BESIDE, _NEAR))
        return SkyAt(math.exp(self._sky.gain[0]), beside, near, step < self._last_cloud + _CLOUDY_LINES)

    def _has_cloud_within(self, reach: int, step: int, sample: int) -> bool:
        if step > self._last_cloud + reach or step - reach <= self._newest - _DEPTH:
            return False
        lines = np.arange(step - reach, min(step + reach, self._newest) + 1) % _DEPTH
        return bool((self._marks[lines, MARGIN + sample - reach : MARGIN + sample + reach + 1] == CLOUD).any())

    def observe(self, step: int, number: int, reference: Floats, test: Floats) -> None:
        """Both are padded rows with a mask last. The first QUAD components are read, which alignment samples too."""
        self._newest = self._steps_by_number[number % _DEPTH] = step
        if observe(self._sky, step, reference, test, min(len(test) - 1, QUAD)):
            self._last_cloud = step

    def repeat(self, step: int, number: int) -> None:
        self._marks[step % _DEPTH] = self._marks[self._steps_by_number[number % _DEPTH] % _DEPTH]
        self._newest = self._steps_by_number[number % _DEPTH] = step
        if (self._marks[step % _DEPTH] == CLOUD).any():
            self._last_cloud = step

    def skip(self, step: int) -> None:
        self._newest, self._marks[step % _DEPTH], self._sky.brightness[:, step % LINES] = step, CLEAR, 0

    def cleared(self, step: int, test: Floats) -> Floats:
        """A line that is yet to be observed, without the pixels that follow cloud on the lines before."""
        if step > self._last_cloud + _RIM:
            return test
        self._cleared[:] = test
        self.hide(step, self._cleared[-1], 0.0)
        return self._cleared

    def hide(self, step: int, row: Floats, value: float) -> int:
        """Put `value` in a padded row wherever the step has cloud or its rim. Returns the number of such pixels."""
        if step > self._last_cloud + _RIM:
            return 0
        return fill_near_cloud(self._marks, (step - _RIM, min(step + _RIM, self._newest)), self._near, row, value)
