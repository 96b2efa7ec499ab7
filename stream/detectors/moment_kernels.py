"""The steps of `RunningMoments` that lie between its matrix products. Values are (dimensions, pixels)."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_kernel
from stream.rings import MARGIN


@brief_kernel
def count_present(rows: Floats) -> int:
    count = 0
    for present in rows[len(rows) - 1]:
        count += present > 0
    return count


@brief_kernel
def gather(rows: Floats, samples: int, origin: Doubles, values: Doubles) -> None:
    """Fill `values` with the present pixels of padded rows, less `origin`."""
    present = rows[len(rows) - 1, MARGIN:]
    for i in range(len(values)):
        row, out, centre, count = rows[i, MARGIN:], values[i], origin[i], np.uint64(0)
        if len(out) == samples:
            for sample in range(samples):
                out[sample] = row[sample] - centre
            continue
        for sample in range(samples):
            if present[sample] > 0:
                out[count] = row[sample] - centre
                count += np.uint64(1)


@brief_kernel
def measure_distances(white: Doubles, centre: Doubles, dimensions: int, rank: int, out: Doubles) -> None:
    """Fill out[0] from pixels whitened jointly and then, with a reference's `rank`, as the test alone.

    out[1] and out[2] are left with the reference's and the test's own distances.
    """
    out[:] = 0
    for i in range(len(white)):
        total, row, middle = out[1 if i < rank else 0 if i < dimensions else 2], white[i], centre[i]
        for pixel in range(len(row)):
            total[pixel] += (row[pixel] - middle) ** 2
    for pixel in range(out.shape[1] if rank else 0):
        out[0, pixel] = (out[0, pixel] + out[1, pixel]) / max(min(out[1, pixel], out[2, pixel]) / (2 * rank), 1)


@brief_kernel
def weigh(values: Doubles, distances: Doubles, limit: float, weighted: Doubles) -> None:
    """Fill `weighted` with the values times their weights, and its last row with the weights."""
    weights = weighted[len(values)]
    for pixel in range(len(weights)):
        weights[pixel] = (limit / max(distances[pixel], limit)) ** 3
    for i in range(len(values)):
        for pixel in range(len(weights)):
            weighted[i, pixel] = values[i, pixel] * weights[pixel]
