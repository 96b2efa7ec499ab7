import numpy as np
import pytest

from stream.kernels.cholesky import factorise, substitute
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, store
from stream.kernels.products import multiply
from tests.stream.rows import assert_close, blank, each_width, inner, padded


@lean_kernel
def measure(triangles, size, loading, vectors, out):
    factorise(triangles, 2, size, filled(loading))
    store(substitute(triangles, 2, vectors, 1, 0, size // 2), out, 0, 0)
    store(substitute(triangles, 2, vectors, 1, size // 2, size), out, 1, 0)


def distances(covariances, vectors, loading):
    """Those of the first half of each vector, and of the second given the first."""
    size = vectors.shape[1]
    triangles = np.vstack([np.zeros((2, LANES)), covariances[:, *np.tril_indices(size)].T])
    rows, out = np.vstack([np.zeros(LANES), vectors.T]), np.zeros((2, LANES), np.float32)
    measure(np.ascontiguousarray(triangles, np.float32), size, loading, np.ascontiguousarray(rows, np.float32), out)
    return out


def covariances_of(size, pixels):
    rng = np.random.default_rng(size)
    values = rng.normal(size=(LANES, size, pixels))
    return values @ values.transpose(0, 2, 1) / max(pixels, 1), rng.normal(size=(LANES, size))


@pytest.mark.parametrize("size", [1, 2, 5, 16])
@pytest.mark.parametrize("pixels", [0, 1, 60])
def test_distances_match_a_solve(size, pixels):
    covariances, vectors = covariances_of(size, pixels)
    first, second = distances(covariances, vectors, 0.1)
    for found, stop in ((first, size // 2), (first + second, size)):
        parts = zip(covariances[:, :stop, :stop] + 0.1 * np.eye(stop), vectors[:, :stop], strict=True)
        assert_close(found, [vector @ np.linalg.solve(covariance, vector) for covariance, vector in parts], 1e-3)


def test_a_singular_matrix_beyond_single_precision_still_has_a_factor():
    covariances, vectors = covariances_of(4, 1)
    assert np.isfinite(distances(1e12 * covariances, vectors, 1e-3)).all()


def test_a_lane_that_is_not_finite_leaves_the_others_alone():
    covariances, vectors = covariances_of(5, 60)
    expected = distances(covariances, vectors, 0.1)
    covariances[0], vectors[1] = np.nan, np.inf
    np.testing.assert_array_equal(distances(covariances, vectors, 0.1)[:, 2:], expected[:, 2:])


@each_width
@pytest.mark.parametrize(("outputs", "inputs"), [(1, 1), (4, 9), (7, 3), (13, 25)])
def test_multiply_matches_matmul_and_leaves_further_rows_alone(samples, outputs, inputs):
    rng = np.random.default_rng(0)
    matrix, values = rng.normal(size=(outputs, inputs)).astype(np.float32), rng.normal(size=(inputs + 1, samples))
    values[-1], values[0, 3::11] = np.nan, np.nan
    out = padded(np.full((outputs + 1, samples), 9))
    multiply(matrix, padded(values), out)
    assert_close(inner(out, samples), np.vstack([matrix @ values[:-1], np.full(samples, 9)]))


def test_multiply_gives_a_sample_the_same_bits_anywhere_in_a_row():
    rng, out = np.random.default_rng(0), blank(5, 130)
    multiply(rng.normal(size=(5, 40)).astype(np.float32), padded(rng.normal(size=(40, 1)).repeat(130, axis=1)), out)
    assert np.ptp(inner(out, 130), axis=1).max() == 0
