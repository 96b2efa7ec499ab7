"""The misregistered pairs of Theiler and Wohlberg's simulation framework, made from one image."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import ndimage

from sensors.resampling import LINEAR, interpolate
from sensors.simulator.ground import Ground
from sensors.simulator.scenario import Scenario
from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError

SMOOTHING = 10
LARGEST_BINNING = 16


def misregistered_pair(scenario: Scenario, ground: Ground, rng: np.random.Generator) -> tuple[Ground, Floats, Doubles]:
    """The reference's ground, the test's layers, and the reference row and column that each test pixel shows.

    Whole and sub-pixel shifts are along the lines' samples. Both images are trimmed to what they share.
    """
    if scenario.pair == "smooth":
        return _smoothly_warped(ground, scenario.pair_shift, rng)
    shift = Fraction(scenario.pair_shift).limit_denominator(LARGEST_BINNING if scenario.pair == "sub-pixel" else 1)
    if abs(shift - scenario.pair_shift) > 0.005:
        wanted = "a whole number" if scenario.pair == "whole" else f"a fraction n/s with s up to {LARGEST_BINNING}"
        raise SwathwatchError(f"--pair {scenario.pair} needs --pair-shift to be {wanted}, not {scenario.pair_shift:g}")
    step, binning = shift.numerator, shift.denominator
    rows, columns = ground.shape[0] // binning, (ground.shape[1] - step) // binning
    _check_size(ground, rows, columns)

    def binned(image: Array, first_column: int = 0) -> Array:
        kept = image[: rows * binning, first_column : first_column + columns * binning]
        return np.asarray(kept.reshape(rows, binning, columns, binning, *image.shape[2:]).mean(axis=(1, 3)))

    reference = replace(
        ground, layers=binned(ground.layers), relief=binned(ground.relief), valid=binned(ground.valid) == 1, grid=None
    )
    return reference, binned(ground.layers, step), pixel_grid((rows, columns)) + np.array([0, float(shift)])


def pixel_grid(shape: tuple[int, int]) -> Doubles:
    """Each pixel's own row and column."""
    return np.moveaxis(np.indices(shape, np.float64), 0, -1)


def _smoothly_warped(ground: Ground, largest: float, rng: np.random.Generator) -> tuple[Ground, Floats, Doubles]:
    trim = int(np.ceil(largest))
    rows, columns = (size - 2 * trim for size in ground.shape)
    _check_size(ground, rows, columns)
    shifts = ndimage.gaussian_filter(rng.uniform(-1, 1, (rows, columns, 2)), (SMOOTHING, SMOOTHING, 0), mode="wrap")
    places = pixel_grid((rows, columns)) + largest * shifts / np.abs(shifts).max(axis=(0, 1))
    kept = np.s_[trim : trim + rows, trim : trim + columns]
    reference = replace(
        ground, layers=ground.layers[kept], relief=ground.relief[kept], valid=ground.valid[kept], grid=None
    )
    return reference, interpolate(ground.layers, places + trim, LINEAR), places


def _check_size(ground: Ground, rows: int, columns: int) -> None:
    if min(rows, columns) < 8:
        raise SwathwatchError(
            f"that shift leaves too little of a {ground.shape[0]} x {ground.shape[1]} image; change --pair-shift"
        )
