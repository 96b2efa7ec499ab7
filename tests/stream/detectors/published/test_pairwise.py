import itertools

import numpy as np
import pytest

from stream.pairing.misregistration import Misregistration
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import assert_close, each_pair, fly, pair_with_holes, seeded_pair

ANGLES, QUADRATIC = ["sam", "pcc", "scm"], ["dv", "cc", "ce", "jv", "hacd"]
ALL = ["cva", *ANGLES, *QUADRATIC, "ec-hacd"]


def grid(radius, steps=1):
    return list(itertools.product(np.arange(-radius * steps, radius * steps + 1) / steps, repeat=2))


def twin(name, pair, minimise, symmetric=False):
    x, y = twins.both_present(*pair)
    return twins.search(twins.cost_of(name, x, y), x, y, minimise, symmetric)


@each_pair
@pytest.mark.parametrize("name", ALL)
def test_pixel_by_pixel(make_pair, name):
    assert_close(fly(*make_pair(), detector=name), twin(name, make_pair(), twins.over([(0, 0)])))


@each_pair
@pytest.mark.parametrize("name", ALL)
def test_symmetric_lcra(make_pair, name):
    expected = twin(name, make_pair(), twins.over(twins.SQUARE), symmetric=True)
    assert_close(fly(*make_pair(), detector=name, lcra=1, symmetric=True), expected)


@pytest.mark.parametrize("predictor", ["cc", "ce"])
@pytest.mark.parametrize("name", ["cva", *ANGLES])
def test_spectral_methods_after_a_predictor(name, predictor):
    x, y = twins.both_present(*pair_with_holes())
    expected = twin(name, (twins.predictor(x, y, predictor)(x), y), twins.over([(0, 0)]))
    assert_close(fly(*pair_with_holes(), detector=name, predictor=predictor), expected)


@pytest.mark.parametrize("name", ["cva", "sam", "hacd", "ec-hacd"])
@pytest.mark.parametrize(
    ("given", "shifts"),
    [
        ({"lcra": 2, "lcra_window": "circle"}, [s for s in grid(2) if np.hypot(*s) <= 2]),
        ({"lcra": 1, "lcra_subpixel": 3, "lcra_window": "circle"}, [s for s in grid(1, 3) if np.hypot(*s) <= 1]),
        ({"lcra": 1, "lcra_subpixel": 2, "symmetric": True}, grid(1, 2)),
    ],
)
def test_lcra_windows(name, given, shifts):
    pair = [cube[:7, :9] for cube in pair_with_holes()]
    assert_close(fly(*pair, detector=name, **given), twin(name, pair, twins.over(shifts), given.get("symmetric")))


def test_widest_lcra_window():
    pair = seeded_pair(15, 14)
    assert_close(fly(*pair, detector="cva", lcra=12), twin("cva", pair, twins.over(grid(12))))


def test_a_measured_window_is_centred_and_sized_within_the_radius():
    measured = Misregistration(np.array([2.2, -3.8]), np.diag([0.3, 0.1]) ** 2, np.zeros(2), matches=50)
    shifts = list(itertools.product([1, 2, 3], [-4]))
    scores = fly(*seeded_pair(), detector="cc", lcra=4, lcra_window="measured", symmetric=True, measured=measured)
    assert_close(scores, twin("cc", seeded_pair(), twins.over(shifts), symmetric=True))


def test_a_measured_window_is_whole_until_there_is_a_measurement():
    scores = [fly(*seeded_pair(), detector="cc", lcra=3, lcra_window=shape) for shape in ("measured", "square")]
    np.testing.assert_array_equal(*scores)


@each_pair
@pytest.mark.parametrize(("name", "radius"), [("cc", 0), ("jv", 1), ("hacd", 1)])
def test_quadratic_fit(make_pair, name, radius):
    pair = [cube[:8, :10] for cube in make_pair()]
    expected = twin(name, pair, twins.with_parabolas(grid(radius)), symmetric=True)
    assert_close(fly(*pair, detector=name, lcra=radius, lcra_fit=True, symmetric=True), expected, 2e-3)


def best_pairs(cost, x, y, symmetric):
    paired_x, paired_y = x.copy(), y.copy()
    for place in np.argwhere(np.isfinite(x[..., 0])):
        forwards = twins.shifted_cost(cost, y, x, place)
        backwards = twins.shifted_cost(lambda r, t: cost(t, r), x, y, place)
        ahead, behind = min(twins.SQUARE, key=forwards), min(twins.SQUARE, key=backwards)
        if symmetric and backwards(behind) > forwards(ahead):
            paired_y[tuple(place)] = y[tuple(place + behind)]
        else:
            paired_x[tuple(place)] = x[tuple(place + ahead)]
    return paired_x, paired_y


@each_pair
@pytest.mark.parametrize(("rounds", "symmetric"), [(1, False), (1, True), (2, False)])
def test_covariance_reestimation(make_pair, rounds, symmetric):
    x, y = twins.both_present(*make_pair())
    cost = twins.cost_of("hacd", x, y)
    for _ in range(rounds):
        cost = twins.cost_of("hacd", *best_pairs(cost, x, y, symmetric))
    scores = fly(*make_pair(), detector="hacd", lcra=1, symmetric=symmetric, lcra_reestimate=rounds)
    assert_close(scores, twins.search(cost, x, y, twins.over(twins.SQUARE), symmetric))


@pytest.mark.parametrize("nu", [2.5, 1000])
def test_given_nu(nu):
    x, y = twins.both_present(*seeded_pair())
    expected = twins.search(twins.cost_of("ec-hacd", x, y, nu), x, y, twins.over([(0, 0)]))
    assert_close(fly(x, y, detector="ec-hacd", nu=nu), expected)


@each_pair
def test_estimated_nu(make_pair):
    x, y = twins.both_present(*make_pair())
    radii = np.sqrt(twin("jv", (x, y), twins.over([(0, 0)])))
    ratio = np.nanmean(radii**3) / max(np.nanmean(radii), 1e-9)
    nu = min(2 + ratio / (ratio - 9), 1000) if ratio > 9 else 1000
    expected = twins.search(twins.cost_of("ec-hacd", x, y, nu), x, y, twins.over([(0, 0)]))
    assert_close(fly(x, y, detector="ec-hacd", nu="estimate"), expected)


@pytest.mark.parametrize("name", ["cc", "jv", "hacd", "ec-hacd"])
def test_passes_with_different_bands(name):
    reference, test = seeded_pair()
    pair = reference[..., :3], test
    expected = twin(name, pair, twins.over(twins.SQUARE), symmetric=True)
    assert_close(fly(*pair, detector=name, lcra=1, symmetric=True), expected)


def test_a_refit_renews_the_lines_in_reach():
    """The test is the reference a line later, so the best shift has no error under any one fit."""
    ground = seeded_pair(81, 30)[0]
    scores = fly(ground[1:], ground[:-1], detector="dv", lcra=1, statistics="running")
    assert scores[1:].max() < 1e-6
