"""A search keeps each pixel's least cost in each direction. Infinity means that no pair of pixels was present."""

from typing import Any

import numpy as np

from stream.arrays import Floats
from stream.kernels.compiler import kernel
from stream.kernels.lanes import if_less, minimum

HIGHEST_COST = 1e30


@kernel
def cost_where(present: Any, cost: Any) -> Any:
    """An interpolated mask is just under 1 where all its corners are present."""
    return if_less(0.999, present, minimum(cost, HIGHEST_COST), np.inf)


@kernel
def write_scores(costs: Floats, directions: int, row: int, out: Floats) -> None:
    """From (directions, rows, columns): the higher direction's cost, or NaN."""
    for column in range(len(out)):
        cost = max(costs[0, row, column], costs[directions - 1, row, column])
        out[column] = cost if cost < np.inf else np.nan
