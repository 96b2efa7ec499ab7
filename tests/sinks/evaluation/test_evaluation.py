import json

import numpy as np
import pytest

from sinks.evaluation import plots
from sinks.evaluation.evaluation import evaluate
from sinks.evaluation.settings import Judging
from sinks.evaluation.tables import as_text
from sinks.evaluation.truth import Masks, Truth
from stream.errors import SwathwatchError

NAN = np.nan
SCORES = np.array(
    [
        [9, 1, 1, 1, 2, 2],
        [1, 5, 2, 2, 3, 3],
        [3, 3, 6, 1, 50, NAN],
        [4, 2, 1, 2, NAN, 3],
    ],
    "f4",
)
MARKS = np.array([[7, 0, 0, 0, 0, 0], [0, 7, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [8, 0, 0, 0, 9, 0]])
IGNORED = SCORES == 50


def judged(masks, scores=SCORES, alerts=(), **settings):
    judging = Judging(**settings)
    return evaluate(scores, np.array([5, 5, 5, 2.5]), alerts, Truth(masks, judging, scores.shape), judging)


def test_a_flight_worked_by_hand():
    """The 18 unchanged scores are six 1s, six 2s, five 3s and a 6: median 2, MAD 1, mean 13/6, variance 53/36."""
    alerts = [(0, 0), (1, 1), (0, 5), (2, 4)]
    found = judged(Masks(MARKS, IGNORED, kinds={7: "arrival"}), alerts=alerts, at_rate=(0, 0.1), match_pixels=0)
    assert list(found["pixels"].values()) == [4, 1, 18, 1, 1]
    assert found["auc"] == pytest.approx({"pixels": (18 + 17 + 17 + 0) / 72, "objects": (18 + 17 + 0) / 54})
    assert found["detection"] == {"false_alarm_rate": [0, 0.1], "pixels": [1 / 4, 3 / 4], "objects": [1 / 3, 2 / 3]}
    assert list(found["error_matrix"].values())[:4] == [2, 2, 2, 16]
    assert list(found["alerts"].values()) == [2, 1, 1, 1, 1e5 / 18]
    pair, single, unscored = found["objects"]
    assert (pair["label"], pair["kind"], pair["pixels"], pair["alerts"], pair["peak_score"]) == (7, "arrival", 2, 2, 9)
    assert pair["separability_db"] == pytest.approx(10 * np.log10(49))
    assert pair["signal_to_clutter"] == pytest.approx((7 - 13 / 6) / (53 / 36) ** 0.5)
    assert (single["line"], single["sample"], single["detected"]) == (3, 0, True)
    assert [item["false_alarm_rate_at_first_detection"] for item in found["objects"]] == [0, 1 / 18, 1]
    assert (unscored["peak_score"], unscored["separability_db"], unscored["detected"]) == (None, None, False)
    assert found["median"]["separability_db"] == pytest.approx(10 * np.log10(4))
    assert "1 of 3 objects found, 1 false" in as_text(found)


def test_a_given_threshold_and_clutter_take_the_place_of_the_defaults():
    found = judged(Masks(MARKS, IGNORED, clutter=np.isin(SCORES, (1, 2))), at_threshold=4.5)
    assert list(found["error_matrix"].values())[:4] == [2, 2, 1, 17]
    assert found["objects"][0]["signal_to_clutter"] == pytest.approx((7 - 1.5) / 0.5)


def test_an_alert_finds_every_object_within_reach():
    assert [item["alerts"] for item in judged(Masks(MARKS), alerts=[(1, 2)])["objects"]] == [1, 1, 1]
    assert [item["alerts"] for item in judged(Masks(MARKS), alerts=[(0, 3)])["objects"]] == [1, 0, 0]


@pytest.mark.parametrize(
    ("masks", "settings", "counts"),
    [
        (Masks(MARKS), {"margin": 1}, (3, 4, 7)),
        (Masks(MARKS > 0), {}, (3, 4, 20)),
        (Masks(MARKS, unchanged=SCORES == 1), {}, (3, 4, 6)),
        (Masks(MARKS, ignore=MARKS == 7), {}, (2, 2, 20)),
        (Masks(1 + (MARKS > 0)), {"changed_value": 2}, (3, 4, 20)),
        (Masks(np.where(SCORES == 1, 2, MARKS > 0)), {"unchanged_value": 2}, (3, 4, 6)),
    ],
)
def test_each_way_to_mark_the_truth(masks, settings, counts):
    truth = Truth(masks, Judging(**settings), SCORES.shape)
    assert (len(truth.objects), truth.changed.sum(), truth.background.sum()) == counts
    json.dumps(judged(masks, **settings), allow_nan=False)


@pytest.mark.parametrize(
    ("masks", "settings", "reason"),
    [
        (Masks(MARKS.T), {}, "truth mask is 6 lines of 4 samples.*swapped"),
        (Masks(MARKS, IGNORED[:2]), {}, "ignore mask is 2 lines"),
        (Masks(MARKS + 1), {}, "--changed-value"),
        (Masks(MARKS), {"changed_value": 1}, "not in the truth.*0, 7, 8, 9"),
        (Masks(MARKS, clutter=MARKS), {}, "clutter mask marks no unchanged"),
        (Masks(MARKS, unchanged=np.isnan(SCORES)), {}, "no unchanged pixel has a score"),
    ],
)
def test_senseless_masks_are_refused(masks, settings, reason):
    with pytest.raises(SwathwatchError, match=reason):
        judged(masks, **settings)


@pytest.mark.filterwarnings("error")
def test_no_change_and_constant_scores_can_still_be_shown():
    empty, flat = judged(Masks(MARKS * 0)), judged(Masks(MARKS), np.ones_like(SCORES))
    assert (empty["auc"]["pixels"], empty["error_matrix"]["false_positives"]) == (None, 5)
    assert (flat["auc"]["pixels"], flat["median"]["false_alarm_rate_at_first_detection"]) == (0.5, 1)
    for found in (empty, flat):
        assert "Unchanged pixels" in as_text(json.loads(json.dumps(found, allow_nan=False)))


def test_the_plot_is_of_the_mean_curve_on_a_log_axis():
    good, poor = judged(Masks(MARKS, IGNORED)), judged(Masks(MARKS), np.ones_like(SCORES))
    figure = plots.roc_figure({"_$^$": [good, poor]})
    figure.draw_without_rendering()
    axes = figure.axes[0]
    rates, shares = axes.lines[0].get_data()
    assert (axes.get_xscale(), shares[0], shares[np.searchsorted(rates, 0.1)]) == ("log", 1 / 8, 3 / 8)
    assert len(figure.legends[0].texts) == 1
