"""What the object network is shown of each pass: its brightness and three colours, in a form that fits any sensor.

With c a pixel's leading components and L the usual size of the first, light = c0 / L + _DARKEST. Brightness is
2 sqrt(light), and a colour is c / L / light. Each is centred and scaled by its running mean and spread in that pass,
and then squashed, so that no value is beyond _SQUASH. A colour that the flight lacks is 0.
"""

from typing import Any

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, evens, filled, load, maximum, minimum, odds, sqrt, store, total
from stream.kernels.rings import MARGIN

INPUTS = 4
# The network was trained with these: see training/planting.py.
_DARKEST, _LEAST_SPREADS, _SQUASH = 0.15, (0.15, 0.01, 0.01, 0.01), 4.0
_MEMORY_LINES = 200
# One wild value must not spoil the statistics: this is the most that any counts for, in the usual brightness.
_BRIGHTEST = 20.0
# Rows of the statistics, which are (pass, STATISTICS, INPUTS). The first two use only their first column.
_WEIGHT, _LEVEL, _MEAN, _SQUARE, STATISTICS = range(5)


@lean_kernel
def _unscaled(pair: Floats, first_row: int, index: int, column: int, level: float) -> Any:
    scale = 1 / level
    light = minimum(maximum(scale * load(pair, first_row, column), 0), _BRIGHTEST) + _DARKEST
    if index == 0:
        return 2 * sqrt(light)
    return minimum(maximum(scale * load(pair, first_row + index, column) / light, -2), 2)


@lean_kernel
def learn_inputs(pair: Floats, statistics: Doubles, lines: int) -> None:
    """Fade an entry of the pair ring, which stands for so many `lines`, into the `statistics`."""
    rank, mask, end = len(pair) // 2, len(pair) - 1, pair.shape[1] - MARGIN
    for side in range(2):
        own, pixels, light = statistics[side], filled(0), filled(0)
        ceiling = _BRIGHTEST * own[_LEVEL, 0] if own[_WEIGHT, 0] else np.inf
        for column in range(MARGIN, end, LANES):
            pixels += load(pair, mask, column)
            light += minimum(maximum(load(pair, side * rank, column), 0), ceiling)
        count = total(pixels)
        if not total(light) > 0:
            continue
        own[_WEIGHT, 0] = own[_WEIGHT, 0] * (1 - lines / _MEMORY_LINES) + count
        share = count / own[_WEIGHT, 0]
        own[_LEVEL, 0] += share * (total(light) / count - own[_LEVEL, 0])
        for index in range(min(rank, INPUTS)):
            values, squares = filled(0), filled(0)
            for column in range(MARGIN, end, LANES):
                value = _unscaled(pair, side * rank, index, column, own[_LEVEL, 0]) * load(pair, mask, column)
                values, squares = values + value, squares + value * value
            own[_MEAN, index] += share * (total(values) / count - own[_MEAN, index])
            own[_SQUARE, index] += share * (total(squares) / count - own[_SQUARE, index])


@lean_kernel
def take_inputs(pair: Floats, statistics: Doubles, out: Floats) -> None:
    """From an entry of the pair ring, fill `out` (pass, parity of sample, INPUTS, cells of two samples)."""
    rank, mask = len(pair) // 2, len(pair) - 1
    for side in range(2):
        own, level = statistics[side], statistics[side, _LEVEL, 0] + 1e-20
        for index in range(min(rank, INPUTS)):
            mean = own[_MEAN, index]
            scale = 1 / np.sqrt(max(own[_SQUARE, index] - mean * mean, 0) + _LEAST_SPREADS[index] ** 2)
            for cell in range(0, out.shape[3] - 2 * MARGIN, LANES):
                left = right = filled(0)
                for column in range(MARGIN + 2 * cell, MARGIN + 2 * cell + 2 * LANES, LANES):
                    value = scale * (_unscaled(pair, side * rank, index, column, level) - mean)
                    left, right = right, load(pair, mask, column) * value / sqrt(1 + value * value * _SQUASH**-2)
                store(evens(left, right), out, side, 0, index, MARGIN + cell)
                store(odds(left, right), out, side, 1, index, MARGIN + cell)
