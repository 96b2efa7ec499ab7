import itertools

import numpy as np
import pytest

from stream.detectors.published.local.windows import NO_GUARD, LocalCovariances
from stream.detectors.published.search.trials import Rows
from stream.kernels.rings import MARGIN, Ring, row_width
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import assert_close, each_pair, fly, seeded_pair

HALVES = list(itertools.product(np.arange(-2, 3) / 2, repeat=2))


def compensated(reference, test, method="ce"):
    x, y = twins.both_present(reference, test)
    return twins.predictor(x, y, method)(x), y


@each_pair
@pytest.mark.parametrize(
    ("given", "twin"),
    [
        ({}, {}),
        ({"mean_window": 5, "covariance_window": 7}, {"mean_side": 5, "covariance_side": 7}),
        ({"mean_window": 9, "covariance_window": 3}, {"mean_side": 9, "covariance_side": 3}),
        ({"mean_window": 1, "covariance_window": 31}, {"mean_side": 1, "covariance_side": 31}),
        ({"predictor": "cc", "lcra": 1}, {"shifts": twins.SQUARE}),
        ({"lcra": 1, "lcra_subpixel": 2}, {"shifts": HALVES}),
        ({"detector": "cv-acd-sl"}, {"covariance_side": None}),
        ({"detector": "cv-acd-sl", "lcra": 1}, {"covariance_side": None, "shifts": twins.SQUARE}),
    ],
    ids=str,
)
def test_combined_vector_matches_its_twin(make_pair, given, twin):
    x, y = compensated(*make_pair(), given.get("predictor", "ce"))
    assert_close(fly(*make_pair(), **{"detector": "cv-acd-l"} | given), twins.combined_vector(x, y, **twin), 3e-3)


@each_pair
@pytest.mark.parametrize(("detector", "side"), [("cv-acd-l", 15), ("cv-acd-sl", None)])
def test_symmetric_combined_vector_exchanges_the_passes(make_pair, detector, side):
    x, y = compensated(*make_pair())
    both = [twins.combined_vector(*passes, 3, side, twins.SQUARE) for passes in ((x, y), (y, x))]
    assert_close(fly(*make_pair(), detector=detector, lcra=1, symmetric=True), np.maximum(*both))


@each_pair
@pytest.mark.parametrize(("radius", "shifts", "kept"), [(0, [(0, 0)], np.s_[5:9]), (1, twins.SQUARE, np.s_[:6, :7])])
def test_glrt_searches_around_each_lcra_shift(make_pair, radius, shifts, kept):
    pair = [cube[kept] for cube in make_pair()]
    expected = twins.combined_vector(*compensated(*pair), shifts=shifts, sigma=2)
    assert_close(fly(*pair, detector="cv-acd-l", lcra=radius, glrt=True, glrt_sigma=2), expected)


def test_widest_lcra_that_the_look_ahead_allows():
    pair, shifts = seeded_pair(18, 5), list(itertools.product(range(-7, 8), repeat=2))
    assert_close(fly(*pair, detector="cv-acd-l", lcra=7), twins.combined_vector(*compensated(*pair), shifts=shifts))


@pytest.mark.parametrize("bands", [1, 2, 3, 5, 16, 41])
def test_any_rank(bands):
    pair = seeded_pair(15, 16, bands)
    assert_close(fly(*pair, detector="cv-acd-l"), twins.combined_vector(*compensated(*pair)), 3e-3)


def test_only_the_symmetric_form_sees_a_departure():
    reference, test = seeded_pair(30, 30)
    reference[8, 8] += [90, -90, 90, -90]
    one_way, symmetric = (fly(reference, test, detector="cv-acd-l", symmetric=both) for both in (False, True))
    assert one_way[8, 8] < one_way[15, 15] / 2
    assert symmetric[8, 8] == symmetric.max()


@each_pair
@pytest.mark.parametrize(
    ("given", "minimise", "sides"),
    [
        ({"detector": "cc-local"}, twins.over([(0, 0)]), (9, 9, 1)),
        ({"mean_window": 7, "covariance_window": 11, "guard_window": 3}, twins.over([(0, 0)]), (7, 11, 3)),
        ({"lcra": 1, "symmetric": True}, twins.over(twins.SQUARE), (9, 9, 1)),
        ({"lcra": 1, "lcra_subpixel": 2}, twins.over(HALVES), (9, 9, 1)),
        ({"glrt": True, "glrt_sigma": 0.5}, twins.glrt_over(twins.cells_within(1), np.eye(2) / 4), (9, 9, 1)),
    ],
)
def test_local_error_matches_its_twin(make_pair, given, minimise, sides):
    given = {"detector": "ce-local"} | given
    pair = [cube[:, :12] for cube in make_pair()] if "glrt" in given else make_pair()
    x, y = compensated(*pair, given["detector"][:2])
    assert_close(fly(*pair, **given), twins.local_error(x, y, minimise, sides, given.get("symmetric")))


def test_a_window_far_from_zero_keeps_its_precision():
    reference, test = seeded_pair(20, 40)
    reference[:, 20:] += 20_000
    test[:, 20:] += 20_000
    expected = twins.combined_vector(*compensated(reference, test))
    assert_close(fly(reference, test, detector="cv-acd-l")[:, 28:], expected[:, 28:], 1e-2)


def factors_after(cube, first_line):
    ring = Ring(32, cube.shape[-1] + 1, row_width(cube.shape[1]))
    covariances = LocalCovariances(Rows(ring.data, 0, cube.shape[-1]), 7, NO_GUARD)
    for line in range(first_line, len(cube)):
        ring[line][:, MARGIN : MARGIN + cube.shape[1]] = np.vstack([cube[line].T, np.ones(cube.shape[1])])
        factors = covariances.factors_at(line - 7)
    return factors


@pytest.mark.parametrize("glint_line", [100, 5000 - 16])
def test_a_long_flight_and_a_glint_leave_nothing_behind(glint_line):
    cube = 5000 + np.random.default_rng(0).normal(size=(5000, 20, 3))
    cube[glint_line, 10] = 1e11
    np.testing.assert_allclose(factors_after(cube, 0), factors_after(cube, len(cube) - 15), rtol=1e-4, atol=1e-5)
