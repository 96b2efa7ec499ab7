"""Preallocated rings of lines, and the layout of a row of samples.

A row holds sample s at column MARGIN + s and zeros elsewhere, so that kernels can work in whole vectors and reach up
to MARGIN samples to either side without a test for the edge.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stream.arrays import Array, Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES

MARGIN = 32
_ALIGNMENT_BYTES = 64


def row_width(samples: int) -> int:
    """The columns of a padded row. Between its margins lie an even number of whole vectors, with a sample to spare."""
    return (samples // (2 * LANES) + 1) * 2 * LANES + 2 * MARGIN


def zeros(*shape: int, dtype: Any = np.float32) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    return _aligned(np.zeros, shape, dtype)


def unset(*shape: int) -> Floats:
    """Like `zeros`, for a large array that is written before it is read."""
    return _aligned(np.empty, shape, np.float32)


def _aligned(allocate: Callable[..., Array], shape: tuple[int, ...], dtype: Any) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = allocate(size + _ALIGNMENT_BYTES, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT_BYTES
    return np.asarray(memory[start : start + size].view(dtype).reshape(shape))


# NumPy lets the GIL go even for one row, and another thread may then keep it for far longer than these take.
@brief_kernel
def copy_row(source: Floats, out: Floats) -> None:
    for column in range(len(out)):
        out[column] = source[column]


@brief_kernel
def scale_present(source: Floats, factor: float, out: Floats) -> None:
    """out = factor * source, and NaN where the row `source` is 0."""
    for column in range(len(out)):
        out[column] = np.float32(factor) * source[column] if source[column] else np.float32(np.nan)


@brief_kernel
def count_scored(scores: Floats) -> int:
    count = 0
    for column in range(len(scores)):
        count += not np.isnan(scores[column])
    return count


class Ring:
    """The last `depth` entries, indexed by step. A new step overwrites the oldest; nothing waits."""

    def __init__(self, depth: int, *shape: int, dtype: Any = np.float32) -> None:
        self.depth = depth
        self.data = zeros(depth, *shape, dtype=dtype)
        self._entries: list[Array] = list(self.data)

    def __getitem__(self, step: int) -> Array:
        return self._entries[step % self.depth]


class PairRing(Ring):
    """Both passes in the sensor's geometry.

    An entry's rows are the reference's components, the test's components, and last a mask: 1 where both passes are
    present. Every row is 0 where the mask is.
    """

    def __init__(self, depth: int, reference_rank: int, test_rank: int, samples: int) -> None:
        super().__init__(depth, reference_rank + test_rank + 1, row_width(samples))
        self.reference_rank = reference_rank
        self.test_rank = test_rank
        self.samples = samples
        self.reference_rows = slice(0, reference_rank)
        self.test_rows = slice(reference_rank, reference_rank + test_rank)
        self.columns = slice(MARGIN, MARGIN + samples)
