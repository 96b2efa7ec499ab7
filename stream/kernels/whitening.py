"""The inverse Cholesky factor of one covariance. For a small one, LAPACK's wrappers cost far more than the work."""

import numpy as np

from stream.arrays import Doubles
from stream.kernels.compiler import brief_kernel


@brief_kernel
def whiten(spoilt: Doubles, out: Doubles) -> bool:
    """Fill `out` with the lower triangular W for which W @ `spoilt` @ W.T = I. False if there is none."""
    size = len(spoilt)
    for i in range(size):
        for j in range(size):
            out[i, j] = i == j
    for k in range(size):
        pivot = spoilt[k, k]
        if pivot <= 0:
            return False
        for i in range(k + 1, size):
            share, rest, above = spoilt[k, i] / pivot, spoilt[i, i:], spoilt[k, i:]
            for j in range(len(rest)):
                rest[j] -= share * above[j]
            for j in range(k + 1):
                out[i, j] -= share * out[k, j]
        for j in range(k + 1):
            out[k, j] /= np.sqrt(pivot)
    return True
