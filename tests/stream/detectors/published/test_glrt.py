import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from stream.detectors.published.search.window import Searches, search_for
from stream.pairing.misregistration import Misregistration
from stream.settings import Settings
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import assert_close, each_pair, fly, seeded_pair


def twin(pair, cells, prior, predictor="cc", solve=twins.closed_form, symmetric=False):
    x, y = twins.both_present(*pair)
    return twins.search(twins.cost_of(predictor, x, y), x, y, twins.glrt_over(cells, prior, solve), symmetric)


@each_pair
@pytest.mark.parametrize(("predictor", "symmetric"), [("cc", False), ("ce", True)])
def test_closed_form(make_pair, predictor, symmetric):
    pair = [cube[:8, :10] for cube in make_pair()]
    scores = fly(*pair, detector="glrt", predictor=predictor, glrt_sigma=0.5, symmetric=symmetric)
    assert_close(scores, twin(pair, twins.cells_within(1), np.eye(2) / 4, predictor, symmetric=symmetric))


@each_pair
def test_exact_minimum_is_scipys(make_pair):
    pair = [cube[:6, :8] for cube in make_pair()]
    expected = twin(pair, twins.cells_within(1), 4 * np.eye(2), solve=twins.by_scipy)
    assert_close(fly(*pair, detector="glrt", glrt_sigma=2, glrt_exact=True), expected)


def test_exact_minimum_is_never_above_the_closed_form_and_sometimes_below():
    exact, closed = (fly(*seeded_pair(), detector="glrt", glrt_sigma=2, glrt_exact=way) for way in (True, False))
    assert (exact <= closed).all()
    assert (exact < closed - 0.01).any()


def test_lcra_widens_the_search():
    pair = seeded_pair(7, 8)
    assert_close(fly(*pair, detector="glrt", glrt_sigma=3, lcra=1), twin(pair, twins.cells_within(2), 9 * np.eye(2)))


def test_the_prior_is_measured_unless_given():
    measured = Misregistration(np.array([0.3, 0.0]), np.diag([0.16, 0.25]), np.zeros(2), matches=40)
    scores = fly(*seeded_pair(), detector="glrt", measured=measured)
    assert_close(scores, fly(*seeded_pair(), detector="cc", glrt=True, glrt_sigma=0.5))


@each_pair
def test_parallax_along_a_diagonal(make_pair):
    pair = [cube[:7, :8] for cube in make_pair()]
    cells = [(-2, -1), (-1, -2), *itertools.product((-1, 0), repeat=2), (0, 1), (1, 0)]
    scores = fly(*pair, detector="glrt-parallax", glrt_sigma=0.5, parallax_sigma=1, parallax_direction_deg=45)
    assert_close(scores, twin(pair, cells, np.eye(2) / 4 + np.full((2, 2), 0.5)))


@pytest.mark.parametrize(("parallax", "lines", "samples"), [((2, 0), 4, 1), ((0, 1.5), 1, 3), ((0, 0), 1, 1)])
def test_the_search_lies_along_the_measured_parallax(parallax, lines, samples):
    measured = Misregistration(np.zeros(2), np.eye(2) / 25, np.array(parallax, float), 0.1 * any(parallax), 40)
    search = search_for(Settings(detector="glrt-parallax"), measured)
    assert set(map(tuple, search.cells)) == set(itertools.product(range(-lines, lines), range(-samples, samples)))
    assert_close(np.linalg.inv(search.precision), np.eye(2) / 25 + np.outer(parallax, parallax))


def test_parallax_is_remembered_over_flat_ground():
    leaning = Misregistration(np.zeros(2), np.eye(2) / 25, np.array([2.0, 0]), 0.1, 40)
    context = SimpleNamespace(settings=Settings(detector="glrt-parallax"), misregistration=Misregistration.assumed(0.4))
    searches, cells = Searches(context, lambda search: len(search.cells)), []
    for context.misregistration in (Misregistration.assumed(0.3), leaning, Misregistration.assumed(0.2)):
        cells += searches.current()
    assert cells == [4, 16, 16]
