import numpy as np
import pytest
from scipy import ndimage

from stream.statistics import tail
from stream.statistics.tail import Tail, TailFit, TailShape
from tests.stream.rows import blank, each_width, padded


def fitted(scores, shape):
    learner = Tail(scores.shape[1], shape)
    for row in padded(scores, np.nan):
        learner.learn(row)
    return learner.fit


def pareto(lines, samples=400):
    """The chance of exceeding s is s ** -4."""
    return np.random.default_rng(0).random((lines, samples)) ** -0.25


@each_width
@pytest.mark.parametrize("kind", ["seeded", "constant", "special"])
def test_counting_matches_a_histogram_of_the_pixels_far_from_changes(samples, kind):
    rng = np.random.default_rng(samples)
    scores = np.full((5, samples), 2.0) if kind == "constant" else 5 * rng.normal(size=(5, samples))
    if kind == "special":
        scores.ravel()[::7] = np.resize([np.nan, 0, np.nan, -1e30, 1e-40, np.nan, np.inf], len(scores.ravel()[::7]))
    scores, counts = scores.astype(np.float32), np.zeros(len(tail._EDGES) - 1)
    tail.count_background(padded(scores, np.nan), 3, 11.0, blank(samples), counts)
    clear = ~ndimage.binary_dilation((scores > 11).any(axis=0), iterations=2) & ~np.isnan(scores[3])
    np.testing.assert_array_equal(counts, np.histogram(scores[3, clear], tail._EDGES)[0])


@pytest.mark.parametrize("offset", [-30, 0, 1e6])
def test_quantiles_match_numpy_within_a_bin(offset):
    scores, chances = offset + np.random.default_rng(0).exponential(3, 50_000), np.array([1e-3, 0.02, 0.5])
    counts, found = np.histogram(scores, tail._EDGES)[0].astype(float), np.empty(3)
    tail.upper_quantiles(counts, tail._EDGES, tuple(chances * len(scores)), found)
    assert found == pytest.approx(np.quantile(scores, 1 - chances), rel=1 / 32)


@pytest.mark.parametrize("chance", [1e-3, 1e-4, 1e-5])
def test_known_tails_are_extrapolated_within_a_factor_of_two(chance):
    assert 0.5 < fitted(pareto(500), TailShape()).score_at(chance) ** -4 / chance < 2
    assert 0.5 < np.exp(-fitted(4 * np.log(pareto(500)), TailShape(power_law=False)).score_at(chance)) / chance < 2


@pytest.mark.parametrize("first_line", [0, 50])
def test_changes_and_their_flanks_stay_out(first_line):
    scores, shape = pareto(400), TailShape(usual_steepness=4.0, change_over_median=(7, 14))
    quiet = fitted(scores, shape).score_at(1e-5)
    for line in range(first_line, 400, 20):
        scores[line : line + 5, 100:105], scores[line + 1 : line + 4, 101:104] = 7, 500
    assert fitted(scores, shape).score_at(1e-5) == pytest.approx(quiet, rel=0.1)


@pytest.mark.parametrize("factor", [0.1, 3, 1000])
def test_the_threshold_follows_a_lasting_change_in_all_scores(factor):
    scores = pareto(6000, 100)
    scores[300:] *= factor
    assert fitted(scores, TailShape()).score_at(1e-3) == pytest.approx(factor * 1e-3**-0.25, rel=0.3)


@pytest.mark.parametrize("value", [0, -3, 2, 1e30])
def test_constant_scores_never_exceed_their_threshold(value):
    assert np.float32(value) <= fitted(np.full((40, 50), value), TailShape()).score_at(1e-5) < np.inf


def test_nothing_is_said_without_scores():
    assert fitted(np.full((40, 50), np.nan), TailShape()) is None


@pytest.mark.parametrize("power_law", [False, True])
def test_significance_is_the_inverse_of_the_threshold(power_law):
    fit = TailFit(3, 1e-2, 2.5, power_law)
    assert [fit.significance(fit.score_at(chance)) for chance in (0.1, 1e-9)] == pytest.approx([1, 9])


@pytest.mark.parametrize("usual_anchor", [None, 2.0])
def test_a_cold_start_has_the_usual_fit_until_it_has_rows_enough_for_its_own(usual_anchor):
    shape = TailShape(usual_steepness=4.0, usual_anchor=usual_anchor)
    learner, fits = Tail(1200, shape, starts_cold=True), []
    for row in padded(10 * pareto(16, 1200), np.nan):
        fits.append(learner.fit)
        learner.learn(row)
    assert fits == [usual_anchor and TailFit(2.0, shape.shallowest, 4.0, True)] * 16
    assert learner.fit.score_at(1e-3) == pytest.approx(10 * 1e-3**-0.25, rel=0.15)
