"""Distances between a pixel and its shifted counterparts, under the Cholesky factors of one line.

A trial is two places relative to a factor's own pixel: that of the pixel which is scored, and that of what it is
compared with. For a fractional shift or a cell, the second is the lowest of four corners.
"""

from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.detectors.published.search.costs import cost_where
from stream.detectors.published.search.window import QUADRANTS, Search
from stream.kernels.cholesky import substitute
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, minimum, store, total
from stream.kernels.rings import MARGIN


class Rows(NamedTuple):
    """`size` rows of each entry of a ring, from row `first` on. The entry's last row is their mask."""

    lines: Floats
    first: int
    size: int


class Trials(NamedTuple):
    """`points` and `cells` are (trials, 4): the line and sample of both places. `fractions` go with `points`."""

    points: Array
    fractions: Floats
    cells: Array
    precision: Floats


def trials_of(search: Search, glrt: bool, factor_moves: bool = False) -> Trials:
    """With `factor_moves` the factor is that of the shifted place, and serves all the pixels that reach it."""
    shifts = np.zeros((1, 2)) if glrt else search.shifts
    scored = -np.round(shifts) if factor_moves else np.zeros_like(shifts)
    compared = scored + shifts
    cells: Doubles = np.hstack([np.zeros(search.cells.shape), search.cells])
    if factor_moves:
        cells = np.array([[*-shift, *quadrant] for shift in search.shifts for quadrant in QUADRANTS])
    return Trials(
        np.ascontiguousarray(np.hstack([scored, np.floor(compared)]), np.int64),
        np.ascontiguousarray(compared % 1, np.float32),
        np.ascontiguousarray(cells if glrt else cells[:0], np.int64),
        np.ascontiguousarray(search.precision, np.float32),
    )


@kernel
def lower_cost(cost: Any, present: Any, best: Floats, line: int, column: int) -> None:
    entry = line % len(best)
    store(minimum(cost_where(present, cost), load(best, entry, column)), best, entry, column)


@kernel
def try_points(
    scored: Rows, compared: Rows, line: int, factors: Floats, trials: Trials, error: Floats, best: Floats
) -> None:
    """Lower the ring `best` to each trial's squared Mahalanobis distance. `error` is scratch.

    `factors` is (tiles, entries, LANES). If it has one tile, that serves the whole line.
    """
    own, other, size = scored.lines, compared.lines, scored.size
    for tile in range((best.shape[1] - 2 * MARGIN) // LANES):
        column, factor = MARGIN + tile * LANES, factors[tile % len(factors)]
        for trial in range(len(trials.points)):
            own_line, own_column = line + trials.points[trial, 0], column + trials.points[trial, 1]
            entry = own_line % len(own)
            present = load(own, entry, own.shape[1] - 1, own_column)
            if total(present) == 0:
                continue
            for i in range(size):
                store(load(own, entry, scored.first + i, own_column), error, i, 0)
            down, across = trials.fractions[trial, 0], trials.fractions[trial, 1]
            for lower in range(1 + (down > 0)):
                for right in range(1 + (across > 0)):
                    weight = filled((down if lower else 1 - down) * (across if right else 1 - across))
                    corner = (line + trials.points[trial, 2] + lower) % len(other)
                    start = column + trials.points[trial, 3] + right
                    present *= load(other, corner, other.shape[1] - 1, start)
                    for i in range(size):
                        store(load(error, i, 0) - weight * load(other, corner, compared.first + i, start), error, i, 0)
            lower_cost(substitute(factor, 0, error, 0, 0, size), present, best, own_line, own_column)
