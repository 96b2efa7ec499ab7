"""A cubic that stands in for the map projection, either way, around the aircraft, at a tenth of its cost."""

from collections.abc import Callable

import numpy as np

from stream.arrays import Doubles
from stream.kernels.compiler import brief_kernel

_POWERS = [(i, j) for i in range(4) for j in range(4 - i)]
_NODES = np.stack(np.meshgrid(*[np.linspace(-1, 1, 6)] * 2), axis=-1).reshape(-1, 2)
_DESIGN = np.stack([_NODES[:, 0] ** i * _NODES[:, 1] ** j for i, j in _POWERS], axis=1)
_SOLVER = np.linalg.pinv(_DESIGN)
TOLERANCE_PIXELS, TOLERANCE_DEGREES = 1e-3, 1e-9
_REACH_IN_SWATHS = 1.5
_RETRY_LINES = 256


@brief_kernel
def evaluate_cubic(positions: Doubles, patch: Doubles, coefficients: Doubles, places: Doubles) -> bool:
    """Fill (2, samples) `places`. `patch` is a centre and a reach, in the units of (samples, 2) `positions`.

    Returns whether no position lies beyond it.
    """
    outside, first, second, scale = 0, patch[0], patch[1], 1 / patch[2]
    flat = positions.reshape(-1)
    for axis in range(2):
        c = coefficients[axis]
        for sample in range(len(positions)):
            u, v = (flat[2 * sample] - first) * scale, (flat[2 * sample + 1] - second) * scale
            outside += (abs(u) > 1) | (abs(v) > 1)
            value = c[4] + v * (c[5] + v * c[6]) + u * (c[7] + v * c[8] + u * c[9])
            places[axis, sample] = c[0] + v * (c[1] + v * (c[2] + v * c[3])) + u * value
    return outside == 0


class LocalMap:
    """Refits whenever a line leaves the patch. Where no cubic is close enough, as at a pole, the projection serves."""

    def __init__(self, exact: Callable[[Doubles], Doubles], tolerance: float) -> None:
        """`exact` takes (n, 2) to (2, n)."""
        self._exact, self._tolerance = exact, tolerance
        self._patch = np.array([np.inf, np.inf, 1.0])
        self._coefficients = np.zeros((2, len(_POWERS)))
        self._fits, self._misses = False, 0

    def __call__(self, positions: Doubles) -> Doubles:
        places = np.empty((2, len(positions)))
        inside = evaluate_cubic(positions, self._patch, self._coefficients, places)
        if inside and self._fits:
            return places
        self._misses += 1
        if not inside or self._misses % _RETRY_LINES == 0:
            self._refit(positions[np.isfinite(positions).all(axis=1)])
        return self._exact(positions)

    def _refit(self, positions: Doubles) -> None:
        if len(positions):
            low, high = positions.min(axis=0).clip(-1e9, 1e9), positions.max(axis=0).clip(-1e9, 1e9)
            self._patch[:] = *(low + high) / 2, _REACH_IN_SWATHS * (high - low).max() + 1e-6
            exact = self._exact(self._patch[:2] + self._patch[2] * _NODES)
            with np.errstate(invalid="ignore"):
                self._coefficients[:] = exact @ _SOLVER.T
                self._fits = bool(np.abs(self._coefficients @ _DESIGN.T - exact).max() < self._tolerance)
