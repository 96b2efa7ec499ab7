"""Cholesky factors and Mahalanobis distances, a different matrix in each lane.

A symmetric or lower triangular matrix is packed by rows: entry (i, j), j <= i, is row `packed(i) + j` of a
(entries, LANES) array. A factor holds the reciprocals of its diagonal.
"""

from typing import Any

from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import filled, load, maximum, sqrt, store


@lean_kernel
def packed(size: int) -> int:
    """The entries in a triangle of `size` rows."""
    return size * (size + 1) >> 1


@lean_kernel
def factorise(matrix: Floats, start: int, size: int, loading: Any) -> None:
    """Replace the triangle at row `start` by the factor of itself plus `loading` times the identity.

    No true pivot can fall below the loading, so one that rounding took there is raised: a factor always exists.
    """
    for i in range(size):
        row = start + packed(i)
        diagonal = load(matrix, row + i, 0) + loading
        for j in range(i):
            other = start + packed(j)
            value = load(matrix, row + j, 0)
            for t in range(j):
                value -= load(matrix, row + t, 0) * load(matrix, other + t, 0)
            value *= load(matrix, other + j, 0)
            store(value, matrix, row + j, 0)
            diagonal -= value * value
        floor = loading + 1e-6 * load(matrix, row + i, 0)
        store(1 / sqrt(maximum(diagonal, floor)), matrix, row + i, 0)


@lean_kernel
def substitute(factor: Floats, start: int, vectors: Floats, offset: int, first: int, stop: int) -> Any:
    """Whiten entries `first` to `stop` of the vector at row `offset` in place; return the sum of their squares.

    The entries before `first` must be whitened already.
    """
    distance = filled(0)
    for i in range(first, stop):
        row = start + packed(i)
        value = load(vectors, offset + i, 0)
        for t in range(i):
            value -= load(factor, row + t, 0) * load(vectors, offset + t, 0)
        value *= load(factor, row + i, 0)
        store(value, vectors, offset + i, 0)
        distance += value * value
    return distance
