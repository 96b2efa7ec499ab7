"""A small matrix applied to every sample of a line."""

import numpy as np

from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import HALF, LANES, filled_half, load_half, prefetch, store
from stream.rings import MARGIN


@lean_kernel
def multiply_lanes(matrix: Floats, rows: Floats, column: int, out: Floats, out_column: int) -> None:
    """out[i] = sum over j of matrix[i, j] * rows[j], for the lanes at `column` and `out_column`."""
    outputs, inputs = matrix.shape
    for j in range(inputs):
        prefetch(rows, j, column + LANES)
        prefetch(rows, j, column + LANES + HALF)
    for i in range(0, outputs, 4):
        a, b = np.uint64(i), np.uint64(min(i + 1, outputs - 1))
        c, d = np.uint64(min(i + 2, outputs - 1)), np.uint64(min(i + 3, outputs - 1))
        for half in range(0, LANES, HALF):
            first = second = third = fourth = filled_half(0)
            for j in range(inputs):
                value = load_half(rows, j, column + half)
                first += matrix[a, j] * value
                second += matrix[b, j] * value
                third += matrix[c, j] * value
                fourth += matrix[d, j] * value
            store(first, out, a, out_column + half)
            store(second, out, b, out_column + half)
            store(third, out, c, out_column + half)
            store(fourth, out, d, out_column + half)


@lean_kernel
def multiply(matrix: Floats, rows: Floats, out: Floats) -> None:
    """out[i] = sum over j of matrix[i, j] * rows[j], between the margins. Further rows of either are left alone.

    Unlike BLAS, this gives a sample the same bits wherever it lies in a row, which keeps replays deterministic.
    """
    for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
        multiply_lanes(matrix, rows, column, out, column)
