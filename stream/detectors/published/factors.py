"""Cholesky factors for large ranks, a different matrix in each lane, laid out as in `stream.kernels.cholesky`."""

from typing import Any

from stream.arrays import Floats
from stream.kernels.cholesky import packed
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, load, maximum, sqrt, store

# In noise variances, the reduced basis's unit.
_LOADING = 1e-3
# Covers float32's rounding, so that a window with one very bright pixel stays positive definite.
_RELATIVE_LOADING = 2e-6
_PIXELS_PER_COMPONENT = 1.5


@kernel
def factorise_blocked(matrix: Floats, size: int, loading: Any) -> None:
    """Three rows at a time, because at full rank a triangle outgrows the cache and reading it is the whole cost."""
    for top in range(0, size, 3):
        first, second, third = packed(top), packed(min(top + 1, size - 1)), packed(min(top + 2, size - 1))
        for j in range(top):
            other = packed(j)
            a, b, c = load(matrix, first + j, 0), load(matrix, second + j, 0), load(matrix, third + j, 0)
            for t in range(j):
                shared = load(matrix, other + t, 0)
                a -= load(matrix, first + t, 0) * shared
                b -= load(matrix, second + t, 0) * shared
                c -= load(matrix, third + t, 0) * shared
            pivot = load(matrix, other + j, 0)
            store(a * pivot, matrix, first + j, 0)
            store(b * pivot, matrix, second + j, 0)
            store(c * pivot, matrix, third + j, 0)
        for i in range(top, min(top + 3, size)):
            row = packed(i)
            for j in range(top, i + 1):
                other = packed(j)
                value = start = load(matrix, row + j, 0)
                for t in range(j):
                    value -= load(matrix, row + t, 0) * load(matrix, other + t, 0)
                if j < i:
                    store(value * load(matrix, other + j, 0), matrix, row + j, 0)
                else:
                    least = loading + _RELATIVE_LOADING * maximum(start, 0)
                    store(1 / sqrt(maximum(value, 0) + least), matrix, row + i, 0)


@kernel
def factorise_tiles(matrices: Floats, size: int, counts: Floats) -> None:
    """A window with too few pixels for its covariance, as at a corner, is loaded with up to one noise variance."""
    for tile in range(len(matrices)):
        shortfall = maximum(1 - load(counts, tile * LANES) / (_PIXELS_PER_COMPONENT * size), 0)
        factorise_blocked(matrices[tile], size, _LOADING + shortfall)
