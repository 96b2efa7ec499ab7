import numpy as np
import pytest

from stream.detectors.quartic import closed_form_minimum, quartic_of, with_prior
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, store
from tests.stream.detectors.twins import closed_form_twin
from tests.stream.rows import assert_close

PRECISION, START = np.array([[2, 0.5], [0.5, 1]], np.float32), np.array([0.2, -0.3], np.float32)


@lean_kernel
def minimise(errors, precision, start, signs, weight, out):
    quartic = with_prior(quartic_of(errors, (0, 5, 10, 15), 5), precision, start, signs, filled(weight))
    for row, value in enumerate(closed_form_minimum(quartic)):
        store(value, out, row, 0)


def minima(corners, signs=(1, 1), weight=0.0):
    out = np.zeros((3, LANES), np.float32)
    minimise(np.ascontiguousarray(corners.reshape(20, LANES), np.float32), PRECISION, START, signs, weight, out)
    return out.T


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("weight", [0.0, 1.5])
def test_the_closed_form_matches_its_twin_and_is_a_true_value_of_the_cost(signs, weight):
    corners = np.random.default_rng(0).normal(size=(4, 5, LANES))
    for lane, (least, *point) in enumerate(minima(corners, signs, weight)):

        def cost(alpha, beta, lane=lane):
            error = np.outer([1 - beta, beta], [1 - alpha, alpha]).ravel() @ corners[..., lane]
            shift = START + np.multiply(signs, (alpha, beta))
            return error @ error + weight * shift @ PRECISION @ shift

        assert 0 <= min(point) <= max(point) <= 1
        assert_close([cost(*point), cost(*closed_form_twin(cost))], least, 1e-3)


def test_a_shift_over_a_ramp_is_recovered_exactly():
    rng = np.random.default_rng(0)
    shifts, slopes = rng.random((2, 1, LANES)), rng.normal(size=(2, 5, LANES))
    corners = np.array([(a - shifts[0]) * slopes[0] + (b - shifts[1]) * slopes[1] for b, a in np.ndindex(2, 2)])
    assert_close(minima(corners).T, [np.zeros(LANES), *shifts[:, 0]], 1e-3)


def test_a_flat_cost_keeps_its_value_beside_a_lane_that_is_not_finite():
    corners = np.full((4, 5, LANES), 2.0)
    corners[..., 0] = np.nan
    found = minima(corners)
    assert_close(found[1:, 0], 20)
    assert ((found[:, 1:] >= 0) & (found[:, 1:] <= 1)).all()
