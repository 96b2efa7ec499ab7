import numpy as np
import pytest
from scipy import ndimage
from sklearn.covariance import MinCovDet

from stream.pairing.misregistration import match_features, minimum_covariance_determinant, summarise
from tests.stream.flights import countryside, seen

MEAN, COVARIANCE = np.array([0.4, -0.7]), np.array([[0.09, 0.03], [0.03, 0.04]])


def displacements(count, outliers=0, seed=0):
    rng = np.random.default_rng(seed)
    return np.vstack([rng.multivariate_normal(MEAN, COVARIANCE, count), rng.uniform(-5, 20, (outliers, 2))])


@pytest.mark.parametrize("outliers", [0, 40, 150])
def test_the_mcd_agrees_with_scikit_learn_and_with_the_truth(outliers):
    points = displacements(400, outliers)
    mean, covariance = minimum_covariance_determinant(points)
    theirs = MinCovDet(random_state=0).fit(points)
    for expected_mean, expected_covariance in ((theirs.location_, theirs.covariance_), (MEAN, COVARIANCE)):
        np.testing.assert_allclose(mean, expected_mean, atol=0.03)
        np.testing.assert_allclose(covariance, expected_covariance, rtol=0.2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("others", [0, 5, 14])
def test_displacements_that_mostly_coincide_have_no_spread(others):
    estimate = summarise(np.vstack([np.tile(MEAN, (20, 1)), displacements(others)]))
    np.testing.assert_allclose(estimate.mean, MEAN, atol=1e-3)
    np.testing.assert_allclose(estimate.covariance, 0, atol=1e-3)


def test_a_few_matches_give_no_estimate():
    assert summarise(displacements(5)) is None


@pytest.mark.parametrize("degrees", [10, 90, 150])
def test_parallax_has_the_direction_of_the_far_matches(degrees):
    points, direction = displacements(300), np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    assert summarise(points).parallax_direction_deg is None
    points[:30] += np.outer(np.tile([3, -3], 15), direction)
    estimate = summarise(points)
    assert estimate.parallax_direction_deg == pytest.approx(degrees, abs=4)
    assert (estimate.parallax_share, np.hypot(*estimate.parallax)) == pytest.approx((0.1, 3), rel=0.1)


@pytest.mark.parametrize("sigma", [0, 0.3, 0.6])
def test_a_known_warp_is_measured_within_a_tenth_of_a_pixel(sigma):
    ground = countryside(320, 160)[..., [1, 3, 6]]
    warp = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 320, 160)), (0, 12, 12))
    warp = (warp - warp.mean(axis=(1, 2), keepdims=True)) / warp.std(axis=(1, 2), keepdims=True)
    places = np.indices((320, 160)) + MEAN[:, None, None] + sigma * warp
    test = np.stack([ndimage.map_coordinates(ground[..., band], places, mode="mirror") for band in range(3)], axis=-1)
    estimate = summarise(match_features(seen(ground, 1), seen(test, 2, True), np.ones((320, 160), bool)))
    np.testing.assert_allclose(estimate.mean, MEAN, atol=0.1)
    np.testing.assert_allclose(np.sqrt(np.diag(estimate.covariance)), sigma, atol=0.1)


@pytest.mark.parametrize("present", [False, True])
def test_constant_or_absent_ground_has_no_features(present):
    flat = np.ones((48, 64, 2), np.float32)
    assert match_features(flat, flat, np.full((48, 64), present)).shape == (0, 2)
