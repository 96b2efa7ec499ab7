"""The steps of `RunningMoments` that lie between its matrix products. Values are (dimensions, pixels)."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_allocating_kernel, brief_kernel
from stream.kernels.rings import MARGIN
from stream.kernels.whitening import whiten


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


@brief_allocating_kernel
def fit_moments(
    sums: tuple[float, Doubles, Doubles], origin: Doubles, floor: float, covariance: Doubles, whiteners: Doubles
) -> Doubles:
    """From the weight, sum and products about `origin`, return the mean's offset from it and fill the matrices.

    `whiteners` has the joint whitener, and below that the whitener of as many of the last dimensions as it has rows.
    """
    weight, total, products = sums
    size, level, spread = len(origin), 0.0, 0.0
    offset, variances = np.empty(size), np.empty(size)
    for i in range(size):
        offset[i] = total[i] / weight
        for j in range(i + 1):
            covariance[i, j] = products[i, j] / weight - offset[i] * offset[j]
            covariance[j, i] = covariance[i, j]
        variances[i] = covariance[i, i]
        level, spread = level + (origin[i] + offset[i]) ** 2 / size, spread + max(variances[i], 0) / size
    # Fewer pixels than a few for each dimension cannot show which directions are truly quiet.
    ridge = 1e-10 + 0.01 * max(1 - weight / (3 * size), 0) ** 2
    while ridge < np.inf:
        for i in range(size):
            least = max(variances[i], 0) + 1e-6 * spread + 1e-12 * level + 1e-30
            covariance[i, i] = variances[i] + (ridge * least + floor)
        if _whiten_last(covariance, whiteners[:size]) and _whiten_last(covariance, whiteners[size:]):
            break
        ridge *= 100
    return offset


@brief_allocating_kernel
def _whiten_last(covariance: Doubles, out: Doubles) -> bool:
    """Fill the last columns of `out` with the whitener of as many of the last dimensions as it has rows."""
    size, first = len(out), len(covariance) - len(out)
    part, whitener = np.empty((size, size)), np.empty((size, size))
    for i in range(size):
        for j in range(size):
            part[i, j] = covariance[first + i, first + j]
    if not whiten(part, whitener):
        return False
    for i in range(size):
        for j in range(size):
            out[i, first + j] = whitener[i, j]
    return True
