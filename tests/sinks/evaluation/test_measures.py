import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from sinks.evaluation.measures import Background, error_matrix, signal_to_clutter


@pytest.fixture(params=["distinct", "tied", "constant"])
def scores(request):
    rng = np.random.default_rng(0)
    unchanged, changed = rng.normal(0, 1, 5000), rng.normal(2, 1.5, 200)
    coarsen = {"distinct": lambda values: values, "tied": np.round, "constant": np.zeros_like}[request.param]
    return coarsen(unchanged).astype("f4"), coarsen(changed).astype("f4")


def labelled(unchanged, changed):
    return np.repeat([0, 1], [len(unchanged), len(changed)]), np.concatenate([unchanged, changed])


def test_auc_matches_scikit_learn(scores):
    assert Background(scores[0]).auc(scores[1]) == pytest.approx(metrics.roc_auc_score(*labelled(*scores)), abs=1e-12)


def test_the_roc_is_the_best_of_scikit_learns_points_within_each_rate(scores):
    background = Background(scores[0])
    false_alarm, detection, _ = metrics.roc_curve(*labelled(*scores), drop_intermediate=False)
    rates = [*background.roc_rates(), 1e-5, 0.00031, 0.29]
    assert (rates[0], rates[1], rates[-4]) == (0, 1 / 5000, 1)
    expected = [detection[false_alarm <= rate].max() for rate in rates]
    np.testing.assert_allclose(background.detection_rate(scores[1], rates), expected)


def test_the_error_matrix_matches_scikit_learn():
    truth, decided = np.repeat([1, 1, 0, 0], [30, 12, 7, 951]), np.repeat([1, 0, 1, 0], [30, 12, 7, 951])
    matrix = error_matrix(30, 12, 7, 951)
    for name, measure in {
        "detection_rate": metrics.recall_score,
        "precision": metrics.precision_score,
        "f1": metrics.f1_score,
        "accuracy": metrics.accuracy_score,
        "kappa": metrics.cohen_kappa_score,
    }.items():
        assert matrix[name] == pytest.approx(measure(truth, decided)), name
    assert matrix["false_alarm_rate"] == 7 / 958
    assert error_matrix(0, 0, 0, 5)["precision"] is None


def test_separability_and_clutter_ratio_match_scipy():
    unchanged = np.random.default_rng(1).gamma(2, size=1000)
    expected = 10 * np.log10(((40 - np.median(unchanged)) / stats.median_abs_deviation(unchanged)) ** 2)
    assert Background(unchanged).separability_db(np.array([40.0, 0.0])).tolist() == [pytest.approx(expected), -np.inf]
    np.testing.assert_allclose(signal_to_clutter([40], np.append(unchanged, np.nan)), stats.zmap([40], unchanged))


def test_a_tie_is_a_false_alarm_at_first_detection():
    background = Background(np.array([1, 2, 2, np.nan, 3.0]))
    assert background.false_alarms_at(np.array([9, 2.5, 2, -np.inf])).tolist() == [0, 1, 3, 4]
