"""Decides which unknowns a flight can tell apart, and keeps the others as they were given."""

from dataclasses import dataclass

import numpy as np

from sensors.calibration.mounting import Unknown
from sensors.preparation.adjustment import Adjustment
from stream.arrays import Doubles, Mask

# An unknown whose standard error is above this is not fitted. The units are those of `Unknown`.
LARGEST_ERRORS = np.array([0.4, 0.4, 0.5, 0.02, 0.02, 0.02, 1.0, 1.0])
# An unknown that was not asked for is fitted only if it lies so many standard errors from 0, and would matter.
SIGNIFICANT = 4.0
NEGLIGIBLE = np.array([0, 0, 0, 0, 0.005, 0.005, 0.5, 0.5])
CONFOUNDED = 0.7
MAP_SHIFT = (Unknown.SOUTH, Unknown.EAST)


@dataclass(frozen=True)
class Held:
    """An unknown that the flight does not determine, and those that it is `mistaken_for`, which take up its error."""

    unknown: Unknown
    mistaken_for: tuple[Unknown, ...]


def hold_the_undetermined(adjustment: Adjustment, unasked: list[Unknown]) -> list[Held]:
    """Of two that look alike, one that is `unasked` gives way first, then the time, and an angle last."""
    free, held = adjustment.free.copy(), []
    order = [*unasked, *(u for u in (Unknown.TIME, *reversed(Unknown)) if u not in unasked)]
    for unknown in dict.fromkeys(u for u in order if free[u]):
        covariance = adjustment.solve(free).covariance
        errors, without = _errors(covariance), _without(free, unknown)
        is_loose, is_helped = errors > LARGEST_ERRORS, errors > 2 * _errors(adjustment.solve(without).covariance)
        if is_loose[unknown] or (is_loose & is_helped).any():
            likeness = np.abs(covariance[unknown]) / np.maximum(errors * errors[unknown], 1e-300)
            held.append(Held(unknown, tuple(u for u in Unknown if without[u] and likeness[u] > CONFOUNDED)))
            free = without
    for unknown in (u for u in unasked if free[u]):
        solution = adjustment.solve(free)
        least = max(SIGNIFICANT * _errors(solution.covariance)[unknown], NEGLIGIBLE[unknown])
        if abs(solution.parameters[unknown]) < least:
            free = _without(free, unknown)
    adjustment.adopt(free)
    return held


def _errors(covariance: Doubles) -> Doubles:
    return np.sqrt(np.diag(covariance))


def _without(free: Mask, unknown: Unknown) -> Mask:
    return np.asarray(free & (np.arange(len(free)) != unknown))
