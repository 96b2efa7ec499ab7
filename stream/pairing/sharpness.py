"""Measures how sharp each pass is, along the track and across it, and softens the sharper to match the other.

Sharpness is the energy of second differences at one pixel over that at three. Each is multiplied with its neighbour on
the other axis, where the ground is nearly the same and the noise is not, so that noise does not pass for sharpness.
"""

from typing import Any

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, sqrt, store, total
from stream.kernels.rings import MARGIN, Ring, copy_row, row_width, zeros
from stream.schedule import SOFTENING_LINES
from stream.tuning import tuned

_COARSE_LAG = 3
_REACH_SAMPLES = 5
_LEAST_VARIANCE = tuned("sharpness.least_variance", 0.08, "pixels squared", "Less is within the measure's own error.")
_MEMORY_LINES = tuned("sharpness.memory_lines", 300, "lines", "Focus and speed change slowly.")
_CROSSTALK = tuned(
    "sharpness.crosstalk", 0.27, "share", "Blur on one axis makes a pass seem this much sharper on the other."
)
_FEWEST_PIXELS = 300
_LEAST_TEXTURE = tuned("sharpness.least_texture", 0.25, "correlation", "With less, a pass is too bare to measure.")
_FIRST_LINES, _REFIT_LINES = 24, 16
_REFERENCE, _TEST, _MASK = range(3)

Window = tuple[Floats, ...]


def _kernels(reach: int, variances: Doubles) -> Doubles:
    """Sampled Gaussians, cut at `reach`, whose own variances are about those asked for."""
    taps, widths = np.arange(-reach, reach + 1), np.geomspace(0.2, 8, 200)
    family = np.exp(-0.5 * (taps / widths[:, None]) ** 2)
    family /= family.sum(axis=1, keepdims=True)
    return np.asarray(family[np.searchsorted(family @ taps**2, variances).clip(max=len(widths) - 1)])


def _sharpness_table(kernels: Doubles) -> Doubles:
    """(blurs of the ground, kernels): the log sharpness of ground whose power falls as the square of frequency."""
    frequencies, reach = np.linspace(0.05, np.pi, 64), kernels.shape[1] // 2
    ground = np.exp(-np.linspace(-0.3, 3, 67)[:, None] * frequencies**2) / frequencies**2
    passed = (kernels @ np.cos(np.outer(np.arange(-reach, reach + 1), frequencies))) ** 2
    fine, coarse = (ground * np.sin(lag * frequencies / 2) ** 4 @ passed.T for lag in (1, _COARSE_LAG))
    return np.asarray(np.log(fine / coarse))


_VARIANCES = np.linspace(0, 2, 80) ** 2
_KERNELS = _kernels(SOFTENING_LINES, _VARIANCES), _kernels(_REACH_SAMPLES, _VARIANCES)
# Beyond its lowest point a kernel that is cut short lets the finest detail through again.
_TABLES = [np.minimum.accumulate(_sharpness_table(kernels), axis=1) for kernels in _KERNELS]


@brief_kernel
def _keep_brightness(reference: Floats, test: Floats, out: Floats) -> None:
    copy_row(reference[0], out[_REFERENCE])
    copy_row(test[0], out[_TEST])
    for column in range(out.shape[1]):
        out[_MASK, column] = reference[len(reference) - 1, column] * test[len(test) - 1, column]


@brief_kernel
def measure(ring: Floats, step: int, scales: Doubles, sums: Doubles) -> float:
    """Add the line `step` of `ring` (lines, both passes and the mask, columns) to `sums` (axis, pass, 3).

    The three are the fine products, the coarse ones, and the coarse squares. A pixel counts less the further its
    squares exceed `scales` (pass, coarse or fine), and less again if they do so in one pass only, so that no changed
    object or stripe rules. Sets `scales` to their usual size on this line, and returns the number of pixels.
    """
    depth, pixels, sizes = len(ring), 0.0, (0.0, 0.0, 0.0, 0.0)
    for axis in range(2):
        down, aside = 1 - axis, axis
        for column in range(MARGIN, ring.shape[2] - MARGIN, LANES):
            present = filled(1)
            for lag in (-_COARSE_LAG, -1, 0, 1, _COARSE_LAG):
                line, place = step + lag * down, column + lag * aside
                present *= load(ring, line % depth, _MASK, place) * load(
                    ring, (line - aside) % depth, _MASK, place - down
                )
            old, new = _products(ring, step, column, _REFERENCE, down), _products(ring, step, column, _TEST, down)
            first = 1 + old[2] / scales[0, 0] + old[3] / scales[0, 1]
            second = 1 + new[2] / scales[1, 0] + new[3] / scales[1, 1]
            balance = 4 * first * second / ((first + second) * (first + second))
            weight = present * balance * balance * balance / (2 + first + second)
            for i in range(3):
                sums[axis, _REFERENCE, i] += total(weight * old[i]) / scales[0, 0]
                sums[axis, _TEST, i] += total(weight * new[i]) / scales[1, 0]
            pixels += total(present)
            sizes = (
                sizes[0] + total(present * sqrt(old[2])),
                sizes[1] + total(present * sqrt(old[3])),
                sizes[2] + total(present * sqrt(new[2])),
                sizes[3] + total(present * sqrt(new[3])),
            )
    for i in range(4 if pixels else 0):
        scales[i // 2, i % 2] = 2 * (sizes[i] / pixels) ** 2 + 1e-9
    return pixels / 2


@lean_kernel
def _products(ring: Floats, step: int, column: int, row: int, down: int) -> tuple[Any, Any, Any, Any]:
    """With the neighbour on the other axis: the fine product, the coarse one, and the coarse and fine squares."""
    fine, coarse = _bends(ring, step, column, row, down)
    next_fine, next_coarse = _bends(ring, step - 1 + down, column - down, row, down)
    squares = (coarse * coarse + next_coarse * next_coarse) / 2, (fine * fine + next_fine * next_fine) / 2
    return fine * next_fine, coarse * next_coarse, squares[0], squares[1]


@lean_kernel
def _bends(ring: Floats, step: int, column: int, row: int, down: int) -> tuple[Any, Any]:
    """The second differences at one pixel and at _COARSE_LAG, along the track if `down` is 1, else across it."""
    depth, aside, far = len(ring), 1 - down, _COARSE_LAG
    twice = 2 * load(ring, step % depth, row, column)
    near = load(ring, (step - down) % depth, row, column - aside) + load(
        ring, (step + down) % depth, row, column + aside
    )
    wide = load(ring, (step - far * down) % depth, row, column - far * aside)
    return near - twice, wide + load(ring, (step + far * down) % depth, row, column + far * aside) - twice


@lean_kernel
def soften(lines: Window, along: Floats, across: Floats, scratch: Floats, out: Floats) -> None:
    """Fill `out` with the middle one of five `lines` (components and the mask, columns), blurred by both kernels.

    Each value is the weighted mean of the present ones around it. `scratch` is (2, columns).
    """
    mask, reach = len(out) - 1, len(across) // 2
    for row in range(mask, -1, -1):
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            value = filled(0)
            for tap in range(len(lines)):
                if along[tap]:
                    value += along[tap] * load(lines[tap], row, column) * load(lines[tap], mask, column)
            store(value, scratch, 0, column)
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            value = filled(0)
            for tap in range(len(across)):
                value += across[tap] * load(scratch, 0, column + tap - reach)
            if row == mask:
                present = load(lines[SOFTENING_LINES], mask, column)
                store(if_less(0, present, 1 / value, 0), scratch, 1, column)
                store(present, out, mask, column)
            else:
                store(value * load(scratch, 1, column), out, row, column)


class Sharpness:
    """`variances` (along, across) is the blur that is added, in pixels squared: to the test if positive."""

    def __init__(self, samples: int, reference_rank: int, test_rank: int) -> None:
        width = row_width(samples)
        self._ring = Ring(2 * _COARSE_LAG + 1, 3, width)
        self._scratch, self._softened = (
            zeros(2, width),
            [zeros(rank + 1, width) for rank in (reference_rank, test_rank)],
        )
        self._sums, self._scales = np.zeros((2, 2, 3)), np.full((2, 2), np.inf)
        self._pixels, self._lines, self._every = 0.0, 0, 1 + samples // 300
        self._kernels: list[tuple[Floats, Floats] | None] = [None, None]
        self.variances, self.mean_variance = np.zeros(2), 0.0

    def learn(self, step: int, reference: Floats, test: Floats, is_locked: bool) -> None:
        """Take every step's two passes, as they are."""
        _keep_brightness(reference, test, self._ring[step])
        is_early = self._lines < _FIRST_LINES
        if not is_locked or not (is_early or step % self._every == 0):
            return
        if self._scales[0, 0] == np.inf:
            measure(self._ring.data, step - _COARSE_LAG, self._scales, np.zeros_like(self._sums))
        if pixels := measure(self._ring.data, step - _COARSE_LAG, self._scales, self._sums):
            self._pixels, self._lines = self._pixels + pixels, self._lines + 1
            if self._pixels > _FEWEST_PIXELS and self._lines % (2 if is_early else _REFIT_LINES) == 0:
                self._refit()
                self._sums *= 1 if is_early else max(1 - _REFIT_LINES * self._every / _MEMORY_LINES, 0.5)

    def matched(self, side: int, lines: Window) -> Floats:
        """The middle one of five lines of the reference (0) or the test (1), softened if that is the sharper."""
        if (kernels := self._kernels[side]) is None:
            return lines[SOFTENING_LINES]
        soften(lines, *kernels, self._scratch, self._softened[side])
        return self._softened[side]

    def _refit(self) -> None:
        measured = np.zeros(2)
        for axis, (table, sums) in enumerate(zip(_TABLES, self._sums, strict=True)):
            if (sums[:, 1] > _LEAST_TEXTURE * sums[:, 2]).all():
                sharpness = np.log(np.maximum(sums[:, 0] / sums[:, 1], 1e-4))
                curve = table[np.abs(table[:, 0] - sharpness.max()).argmin()]
                variance = _VARIANCES[np.abs(curve - curve[0] + np.ptp(sharpness)).argmin()]
                measured[axis] = variance if sharpness.argmax() == _TEST else -variance
        variances = measured + _CROSSTALK * measured[::-1].clip(-1, 1)
        self.variances = np.where(np.abs(variances) < _LEAST_VARIANCE, 0, variances)
        self.mean_variance = float(np.abs(self.variances).mean())
        chosen = np.abs(_VARIANCES - np.array([-self.variances, self.variances])[..., None]).argmin(axis=-1)
        for side, (along, across) in enumerate(chosen):
            kernels = _KERNELS[0][along], _KERNELS[1][across]
            down, aside = (np.where(taps > 2e-3, taps, 0).astype(np.float32) for taps in kernels)
            self._kernels[side] = (down, np.trim_zeros(aside)) if along or across else None
