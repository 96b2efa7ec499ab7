"""The spectrum that is kept of every pixel beside its components: the channels, averaged in groups if they are many.

It is compared in *cells*. Cell (j, c) is a weighted mean of the 3 x 3 pixels around line 2j and sample 2c. Cells
overlap, so an object counts nearly the same wherever it lies, at a quarter of the cost of scoring every pixel.
"""

from typing import Any

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_kernel, inlined_kernel
from stream.kernels.lanes import LANES, evens, filled, load, odds, store
from stream.kernels.rings import MARGIN
from stream.tuning import tuned

FEWEST_CHANNELS = tuned("spectrum.fewest_channels", 14, "channels", "Of fewer, the components leave next to nothing.")
_MOST_CHANNELS = tuned("spectrum.most_channels", 56, "channels", "The cost grows as their square, and the gain slowly.")
SIDE_WEIGHT = tuned("spectrum.side_weight", 0.28, "share", "An object between two cells must count in both.")


def kept_count(channels: int) -> int:
    """How many are kept of so many channels. With too few, none are."""
    return -(-channels // -(-channels // _MOST_CHANNELS)) if channels >= FEWEST_CHANNELS else 0


def grouping(channels: int, kept: int) -> Doubles:
    """The (kept, channels) matrix of the means that are kept."""
    belongs = np.arange(channels) // -(-channels // kept) == np.arange(kept)[:, None]
    return np.asarray(belongs / belongs.sum(axis=1, keepdims=True))


def cells_in(samples: int) -> int:
    return (samples + 1) // 2


@inlined_kernel
def members(channels: Floats, kept: int, count: int) -> range:
    """Which of the rows that `bin_line` filled make up one of `count` kept channels."""
    group = (len(channels) - 2 + count - 1) // count
    return range(kept * group, min((kept + 1) * group, len(channels) - 2))


@inlined_kernel
def across_cells(rows: Floats, row: int, column: int) -> Any:
    """A row's weighted means around every other one of the 2 * LANES samples from `column` on."""
    first, second = load(rows, row, column), load(rows, row, column + LANES)
    beside = odds(first, second) + evens(load(rows, row, column - 1), load(rows, row, column + LANES - 1))
    return SIDE_WEIGHT * beside + (1 - 2 * SIDE_WEIGHT) * evens(first, second)


@brief_kernel
def keep_line(channels: Floats, out: Floats) -> None:
    """Fill (kept, padded cells) from the rows of `bin_line`. A cell with an absent pixel may hold anything."""
    for kept in range(len(out)):
        group = members(channels, kept, len(out))
        for cell in range(0, channels.shape[1] // 2 - MARGIN, LANES):
            summed = filled(0)
            for channel in group:
                summed += across_cells(channels, channel, MARGIN + 2 * cell)
            store(summed * np.float32(1 / len(group)), out, kept, MARGIN + cell)
