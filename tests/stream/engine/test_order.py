"""Every line comes out once, in time, and depends on nothing but the lines up to 16 after it."""

import threading

import numpy as np
import pytest

from stream.engine import FULL_EFFORT
from stream.errors import SwathwatchError
from stream.records import LOOK_AHEAD_LINES, ScanLine
from tests.stream.flights import Flown, countryside, engine_for, fly, passes, scan_lines, summary

OBJECTS = [(30, 20), (60, 70), (95, 45)]


@pytest.fixture(scope="module")
def pair():
    return passes(arrivals=OBJECTS)


@pytest.fixture(scope="module")
def plain(pair):
    return fly(*pair)


@pytest.mark.parametrize("given", [{}, {"align": False}, {"preset": "land-cover"}], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_each_line_comes_out_once_and_in_time_through_gaps_flushes_and_bad_stretches(seed, given):
    rng = np.random.default_rng(seed)
    reference, test = passes(countryside(320, 48))
    test[100:130], test[200:230] = test[250:280, ::-1], np.nan
    numbers = np.cumsum(rng.choice([1, 2, 5, 16, 17, 30], 320, p=[0.9, 0.04, 0.03, 0.01, 0.01, 0.01]))
    engine, waiting = engine_for(reference, test.shape, **given), []

    def take(scored):
        assert [line.number for line in scored] == waiting[: len(scored)]
        assert all((line.time_ns, line.received_s) == (1000 + line.number, line.number / 100) for line in scored)
        del waiting[: len(scored)]
        assert engine.oldest_waiting_s == (waiting[0] / 100 if waiting else None)

    for line in scan_lines(test, numbers[numbers < 320].tolist()):
        waiting.append(line.number)
        take(engine.push(line))
        assert all(line.number - number < LOOK_AHEAD_LINES for number in waiting)
        if rng.random() < 0.03:
            take(flushed := engine.flush())
            assert not waiting
            assert all(line.degraded for line in flushed)
    take(engine.finish())
    assert not waiting


def test_the_first_and_last_lines_are_scored_and_none_is_degraded(plain):
    assert np.isfinite(plain.scores[:, 2:-2]).mean(axis=1)[1:-1].min() == 1
    assert np.isfinite(plain.scores[[0, -1]]).mean() > 0.9
    assert np.isfinite(plain.thresholds).all()
    assert not any(line.degraded for line in plain.lines)


def test_objects_in_the_first_and_last_lines_are_found():
    centres = [(3, 30), (10, 70), (116, 50)]
    fly(*passes(arrivals=centres)).assert_finds(centres)


def test_the_same_lines_give_the_same_bits_even_from_a_reused_buffer(pair, plain):
    engine, buffer, lines = engine_for(pair[0], pair[1].shape), np.empty_like(pair[1][0].T), []
    for number, values in enumerate(pair[1]):
        buffer[:] = values.T
        lines += engine.push(ScanLine(number, buffer))
        buffer[:] = -1
    again = Flown(engine, lines + engine.finish())
    np.testing.assert_array_equal(again.scores, plain.scores)
    assert summary(again) == summary(plain)


@pytest.mark.parametrize("first_altered", [17, 50, 81])
def test_a_line_owes_nothing_to_lines_beyond_its_look_ahead(pair, plain, first_altered):
    test = pair[1].copy()
    test[first_altered:] = 2 * test[first_altered:, ::-1]
    other, settled = fly(pair[0], test), first_altered - LOOK_AHEAD_LINES
    np.testing.assert_array_equal(other.scores[:settled], plain.scores[:settled])
    np.testing.assert_array_equal(other.thresholds[:settled], plain.thresholds[:settled])
    assert not np.array_equal(other.scores[first_altered], plain.scores[first_altered], equal_nan=True)


def test_the_edges_of_gaps_raise_no_alerts(pair):
    missing = {20, 40, 41, 42, 50, 52, *range(68, 90), 105, 106}
    flown = fly(*pair, numbers=[number for number in range(120) if number not in missing])
    flown.assert_finds(OBJECTS, others=0)
    assert np.isfinite(flown.scores).mean() > 0.97


def test_a_flight_may_be_joined_at_any_line(pair):
    fly(*pair, numbers=range(45, 120)).assert_finds(OBJECTS[1:])


@pytest.mark.parametrize("every", [1, 3, 10, 31])
def test_a_sensor_so_slow_that_it_is_always_flushed_still_shows_objects(pair, every):
    flown = fly(*pair, before_line=lambda engine, number: engine.flush() if number % every == 0 else [])
    assert np.isfinite(flown.scores).mean() > 0.9
    flown.assert_finds(OBJECTS, others=2)


@pytest.mark.parametrize("effort", range(FULL_EFFORT))
def test_less_effort_is_marked_and_still_finds_objects_and_full_effort_returns(pair, effort):
    def steer(engine, number):
        engine.effort = effort if 50 <= number < 80 else FULL_EFFORT

    flown = fly(*pair, before_line=steer)
    flown.assert_finds(OBJECTS)
    degraded = [line.number for line in flown.lines if line.degraded]
    assert degraded == list(range(50 - LOOK_AHEAD_LINES, 80))


def test_a_refused_line_changes_nothing(pair, plain):
    def offend(engine, number):
        if number in (5, 40):
            values = pair[1][number].T
            for line, reason in (
                (ScanLine(number - 1, values), "numbers must rise"),
                (ScanLine(number, values[:, 1:]), "8 bands by 96 samples"),
                (ScanLine(number, values.astype(complex)), "real values"),
                (ScanLine(number, values, positions=np.zeros((3, 2))), "positions of shape"),
            ):
                with pytest.raises(SwathwatchError, match=reason):
                    engine.push(line)

    np.testing.assert_array_equal(fly(*pair, before_line=offend).scores, plain.scores)


def test_whole_statistics_need_a_survey_which_raises_no_alerts(pair):
    engine = engine_for(pair[0], pair[1].shape, statistics="whole")
    with pytest.raises(SwathwatchError, match="first pass"):
        engine.push(next(scan_lines(pair[1])))
    engine.survey(scan_lines(pair[1]))
    assert engine.next_alert_id == 0
    lines = [scored for line in scan_lines(pair[1]) for scored in engine.push(line)]
    Flown(engine, lines + engine.finish()).assert_finds(OBJECTS)


def test_finishing_releases_the_threads_and_needs_no_line(pair):
    before = set(threading.enumerate())
    flown = fly(*pair)
    assert set(threading.enumerate()) <= before
    assert flown.engine.finish() == engine_for(pair[0], pair[1].shape).finish() == []
