"""The exact minimum of the GLRT's quartic over a cell. `stream.detectors.quartic` defines its coefficients."""

from typing import Any

import numpy as np

from stream.detectors.quartic import quartic_at
from stream.kernels.compiler import kernel
from stream.kernels.lanes import filled, if_less, maximum, minimum

_INTERVALS = 8
_HALVINGS = 12


@kernel
def interior_minimum(quartic: Any) -> Any:
    """The least of q away from the edges beta = 0 and beta = 1, which the closed form solves exactly.

    For a given beta, q is a convex parabola in alpha. What is left has at most three minima in beta, and each is found
    by bisection on the sign of its slope.
    """
    a, b, c, d, e, f, g, h, _ = quartic
    best = filled(np.inf)
    for interval in range(_INTERVALS):
        beta, stride = filled((interval + 0.5) / _INTERVALS), 0.25 / _INTERVALS
        alpha = solved = beta
        for _ in range(_HALVINGS):
            alpha = minimum(maximum((beta * (c * beta + d) + g) / (-2 * (beta * (a * beta + b) + e)), 0), 1)
            slope = 2 * beta * (alpha * (a * alpha + c) + f) + alpha * (b * alpha + d) + h
            solved, beta = beta, beta + if_less(slope, 0, stride, -stride)
            stride /= 2
        best = minimum(quartic_at(quartic, alpha, solved), best)
    return best
