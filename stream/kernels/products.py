"""A small matrix applied to every sample of a line."""

import numpy as np

from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, PART, filled_part, load_part, prefetch, store
from stream.kernels.rings import MARGIN


@lean_kernel
def multiply_lanes(matrix: Floats, rows: Floats, column: int, out: Floats, out_column: int) -> None:
    """out[i] = sum over j of matrix[i, j] * rows[j], for the lanes at `column` and `out_column`."""
    outputs, inputs = matrix.shape
    for j in range(inputs):
        prefetch(rows, j, column + LANES)
        prefetch(rows, j, column + LANES + LANES // 2)
    for i in range(0, outputs, 4):
        a, b = np.uint64(i), np.uint64(min(i + 1, outputs - 1))
        c, d = np.uint64(min(i + 2, outputs - 1)), np.uint64(min(i + 3, outputs - 1))
        for part in range(0, LANES, PART):
            first = second = third = fourth = filled_part(0)
            for j in range(inputs):
                value = load_part(rows, j, column + part)
                first += matrix[a, j] * value
                second += matrix[b, j] * value
                third += matrix[c, j] * value
                fourth += matrix[d, j] * value
            store(first, out, a, out_column + part)
            store(second, out, b, out_column + part)
            store(third, out, c, out_column + part)
            store(fourth, out, d, out_column + part)


@lean_kernel
def multiply(matrix: Floats, rows: Floats, out: Floats) -> None:
    """out[i] = sum over j of matrix[i, j] * rows[j], between the margins. Further rows of either are left alone.

    Unlike BLAS, this gives a sample the same bits wherever it lies in a row, which keeps replays deterministic.
    """
    for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
        multiply_lanes(matrix, rows, column, out, column)
