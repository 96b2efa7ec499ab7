"""Cholesky factors of a line's local covariances."""

from stream.arrays import Floats
from stream.kernels.cholesky import factorise, packed
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, load, maximum, store

# In noise variances, the reduced basis's unit.
LOADING = 1e-3
# Covers float32's rounding, so that a window with one very bright pixel stays positive definite.
RELATIVE_LOADING = 2e-6
PIXELS_PER_COMPONENT = 1.5


@kernel
def factorise_tiles(matrices: Floats, size: int, counts: Floats) -> None:
    """A window with too few pixels for its covariance, as at a corner, is loaded with up to one noise variance."""
    for tile in range(len(matrices)):
        matrix = matrices[tile]
        for i in range(size):
            store(load(matrix, packed(i) + i, 0) * (1 + RELATIVE_LOADING), matrix, packed(i) + i, 0)
        shortfall = maximum(1 - load(counts, tile * LANES) / (PIXELS_PER_COMPONENT * size), 0)
        factorise(matrix, 0, size, LOADING + shortfall)
