"""Interpolation of many bands at once, as one sparse matrix product."""

import numpy as np
from scipy import sparse

from stream.arrays import Array, Doubles, Floats

# Rows are the powers 0 to 3 of the fractional position, and columns the taps.
B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# The middle piece of the natural cubic spline through six points.
SIX_POINT_SPLINE = (
    np.array(
        [
            [0, 0, 209, 0, 0, 0],
            [26, -156, -3, 168, -42, 7],
            [-45, 270, -453, 288, -72, 12],
            [19, -114, 247, -247, 114, -19],
        ]
    )
    / 209
)
LINEAR = np.array([[1, 0], [-1, 1]], np.float64)


def _matrix(pixels: Doubles, shape: tuple[int, ...], kernel: Doubles) -> sparse.csr_array:
    """Takes an image of `shape`, flattened, to its values at (n, 2) rows and columns. It is mirrored at its edges."""
    (rows, row_weights), (columns, column_weights) = (_taps(pixels[:, axis], shape[axis], kernel) for axis in (0, 1))
    weights = (row_weights[:, :, None] * column_weights[:, None, :]).ravel()
    indices = (rows[:, :, None] * shape[1] + columns[:, None, :]).ravel()
    starts = np.arange(0, len(indices) + 1, kernel.shape[1] ** 2, dtype=np.int32)
    return sparse.csr_array((weights, indices, starts), shape=(len(pixels), shape[0] * shape[1]))


def interpolate(image: Floats, pixels: Doubles, kernel: Doubles) -> Floats:
    """Values of a (rows, columns, channels) image at (..., 2) rows and columns."""
    matrix = _matrix(pixels.reshape(-1, 2), image.shape, kernel)
    values: Floats = (matrix @ image.reshape(-1, image.shape[2])).reshape(*pixels.shape[:-1], image.shape[2])
    return values


def _taps(positions: Doubles, size: int, kernel: Doubles) -> tuple[Array, Floats]:
    whole = np.floor(positions)
    weights = np.vander(positions - whole, len(kernel), increasing=True) @ kernel
    reach = kernel.shape[1] // 2
    period = max(2 * size - 2, 1)
    taps = (whole.astype(np.int32)[:, None] + np.arange(1 - reach, 1 + reach, dtype=np.int32)) % period
    return np.minimum(taps, period - taps), weights.astype(np.float32)
