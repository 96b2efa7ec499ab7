"""Broad change between dates: the equalised error's distance, pooled over 3 x 3 pixels."""

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context, Detector
from stream.detectors.equaliser import Equaliser
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, sqrt, store
from stream.kernels.products import multiply_lanes
from stream.kernels.rings import MARGIN, Ring, row_width, zeros
from stream.statistics.tail import TailShape

_NOISE_FLOOR = 0.01


@lean_kernel
def error_length(matrix: Floats, pair: Floats, errors: Floats, out: Floats) -> None:
    """Fill two rows: the length of each pixel's error, and the mask. `errors` is scratch."""
    for column in range(MARGIN, pair.shape[1] - MARGIN, LANES):
        multiply_lanes(matrix, pair, column, errors, 0)
        square = filled(0)
        for i in range(len(errors)):
            square += load(errors, i, 0) * load(errors, i, 0)
        store(sqrt(square), out, 0, column)
        store(load(pair, len(pair) - 1, column), out, 1, column)


@lean_kernel
def pool(lengths: Floats, step: int, out: Floats) -> None:
    """The square of the binomially weighted mean of the lengths around each pixel of `step`."""
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        length = weight = filled(0)
        for line in range(-1, 2):
            for offset in range(-1, 2):
                share = (2 - abs(line)) * (2 - abs(offset))
                length += share * load(lengths, (step + line) % len(lengths), 0, column + offset)
                weight += share * load(lengths, (step + line) % len(lengths), 1, column + offset)
        mean = length / weight
        store(if_less(0, load(lengths, step % len(lengths), 1, column), mean * mean, np.nan), out, column)


class LandCoverDetector(Detector):
    look_ahead = 1
    # Much of a scene may have changed, so only the body of the scores tells what unchanged ground is like.
    tail_shape = TailShape(power_law=False, shallowest=0.2, deepest=0.2)

    def __init__(self, context: Context) -> None:
        self._pair = context.pair
        self._equaliser = Equaliser(context, context.settings.predictor or "ce", _NOISE_FLOOR, blocks=1)
        self._errors = zeros(context.pair.test_rank, LANES)
        self._lengths = Ring(3, 2, row_width(context.pair.samples))

    def score(self, step: int, out: Floats) -> None:
        error_length(self._equaliser.matrix_for(step), self._pair[step], self._errors, self._lengths[step])
        pool(self._lengths.data, step - 1, out)
