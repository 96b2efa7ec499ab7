import numpy as np
import pytest

from stream.pairing import line_offset
from stream.pairing.line_offset import DRIFT, OffsetFilter, accept, error_of, predict, propose, slot_of
from stream.schedule import TRACKING_DELAY


def started():
    offsets = OffsetFilter.new(1.0, has_positions=False)
    offsets.restart(0j, 0j, 1.0)
    return offsets


def follow(offsets, step, measured, information):
    predict(offsets, step, 1)
    propose(offsets, step, information, information @ measured, np.zeros(4), np.zeros(4))
    accept(offsets, step)
    return offsets.state[slot_of(step) :][:4].copy()


@pytest.mark.parametrize("strength", [0.01, 1, 30])
def test_a_line_updates_the_whole_state_as_the_textbook_filter_does(strength):
    offsets, rng = started(), np.random.default_rng(0)
    for step in range(10):
        design, measured = strength * rng.normal(size=(9, 4)), rng.normal(0, 0.15, 4)
        predict(offsets, step, 1)
        state, covariance, seen = (
            offsets.state.copy(),
            offsets.covariance.copy(),
            slice(slot_of(step), slot_of(step) + 4),
        )
        gain = covariance[:, seen] @ np.linalg.inv(covariance[seen, seen] + np.linalg.inv(design.T @ design))
        trial = rng.normal(0, 0.1, 4)
        propose(offsets, step, design.T @ design, design.T @ design @ (measured - trial), trial, np.zeros(4))
        accept(offsets, step)
        np.testing.assert_allclose(offsets.state, state + gain @ (measured - state[seen]), atol=1e-7)
        np.testing.assert_allclose(offsets.covariance, covariance - gain @ covariance[seen], atol=1e-7)
        np.testing.assert_allclose(trial, offsets.state[seen], atol=1e-7)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_equations_that_are_not_finite_move_nothing(value):
    offsets = started()
    with np.errstate(invalid="ignore"):
        assert not follow(offsets, 0, np.ones(4), np.full((4, 4), value)).any()
    assert np.isfinite(offsets.covariance).all()


def test_a_drift_is_learnt_and_carries_the_offset_over_a_gap_with_a_larger_error():
    offsets, drift = started(), np.array([0.03, -0.02, 0, 0])
    for step in range(600):
        follow(offsets, step, step * drift, 50 * np.eye(4))
    np.testing.assert_allclose(offsets.state[DRIFT:][:2], drift[:2], atol=0.002)
    predict(offsets, 600, 101)
    np.testing.assert_allclose(offsets.state[slot_of(600) :][:4], 700 * drift, atol=0.2)
    assert error_of(offsets, 600) > 4 * error_of(offsets, 599)


@pytest.mark.parametrize("shake", [0.0, 0.6])
def test_shake_is_followed_only_where_there_is_some(shake):
    offsets, rng, noise = started(), np.random.default_rng(1), 0.2
    truth, errors = np.outer(rng.normal(0, shake, 400), [0, 1, 0, 0]), []
    for step, offset in enumerate(truth):
        follow(offsets, step, offset + rng.normal(0, noise, 4), np.eye(4) / noise**2)
        errors.append(offsets.state[slot_of(step - TRACKING_DELAY) + 1] - truth[step - TRACKING_DELAY, 1])
    assert np.std(errors[50:]) < (1.1 if shake else 0.7) * noise
    assert offsets.shake[1] <= (1.5 * line_offset._MOST_SHAKE) ** 2
