"""A small matrix applied to every sample of a line."""

from stream.arrays import Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, load, store
from stream.rings import MARGIN


@lean_kernel
def multiply(matrix: Floats, rows: Floats, out: Floats) -> None:
    """out[i] = sum over j of matrix[i, j] * rows[j], between the margins. Further rows of either are left alone.

    Unlike BLAS, this gives a sample the same bits wherever it lies in a row, which keeps replays deterministic.
    """
    outputs, inputs = matrix.shape
    for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
        for i in range(0, outputs, 2):
            partner = min(i + 1, outputs - 1)
            first, second = filled(0), filled(0)
            for j in range(inputs):
                value = load(rows, j, column)
                first += matrix[i, j] * value
                second += matrix[partner, j] * value
            store(first, out, i, column)
            store(second, out, partner, column)
