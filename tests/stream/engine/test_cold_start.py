"""A wide swath is locked after a few lines if that is safe, and scored without a rehearsal."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.chain.phases import Tracking
from stream.records import LOOK_AHEAD_LINES
from stream.stages import WIDE_SAMPLES
from tests.stream.flights import assert_placed, engine_for, fly, fly_with_head_starts, passes, scan_lines, summary

OBJECTS = [(33, 300), (39, 900), (46, 620), (110, 500)]
TOP, LEFT = 30, 30
EARLY_LINES = 6


@cache
def wide_pair():
    scenario = Scenario(lines=170, samples=WIDE_SAMPLES + 2 * LEFT, bands=8, objects=0, noise=False, positions=False)
    return passes(simulate(scenario).reference.astype(np.float32)[:170, : scenario.samples], OBJECTS)


def pair_off_by(rows=0, columns=0):
    """The flight starts at TOP and LEFT of the ground, and is expected that far from where it is."""
    reference, test = wide_pair()
    return reference[TOP - rows :, LEFT - columns :], test[TOP : TOP + 100, LEFT : LEFT + WIDE_SAMPLES].copy()


def in_flight(centres):
    return [(line - TOP, sample - LEFT) for line, sample in centres]


def lines_until_lock(reference, test, **given):
    engine = engine_for(reference, test.shape, **given)
    for line in scan_lines(test):
        engine.push(line)
        if isinstance(engine.phase, Tracking):
            break
    engine.finish()
    return line.number + 1


@pytest.mark.parametrize("error", [(0, 0), (1, -1), (5, 0), (0, 4), (27, 19)], ids=str)
def test_within_the_search_it_locks_early_and_finds_the_first_objects_in_their_places(error):
    assert lines_until_lock(*pair_off_by(*error)) == EARLY_LINES
    flown = fly(*pair_off_by(*error))
    assert_placed(flown, np.add(in_flight(OBJECTS), error))
    assert {line.lock for line in flown.lines} == {"locked"}
    assert np.isfinite(flown.thresholds).all()
    assert np.isfinite(flown.scores).mean(axis=1).min() > 0.9


@pytest.mark.parametrize("given", [{"preset": "land-cover"}, {"detector": "cc", "align": True}], ids=str)
def test_other_detectors_wait_for_their_rehearsal(given):
    assert lines_until_lock(*pair_off_by(), **given) == LOOK_AHEAD_LINES + 1


def test_a_narrower_swath_waits_for_its_rehearsal():
    reference, test = pair_off_by()
    assert lines_until_lock(reference, test[:, 1:]) == LOOK_AHEAD_LINES + 1


def test_a_mirrored_swath_is_left_to_the_full_search_and_loses_no_line():
    reference, test = pair_off_by()
    reference, test = reference[:, :WIDE_SAMPLES], test[:, ::-1]
    assert lines_until_lock(reference, test) == LOOK_AHEAD_LINES + 1
    flown = fly(reference, test)
    assert_placed(flown, in_flight(OBJECTS))
    assert np.isfinite(flown.scores).mean(axis=1).min() > 0.9


def test_other_ground_never_locks():
    reference, test = pair_off_by()
    flown = fly(np.roll(reference, 400, axis=1), test)
    assert {line.lock for line in flown.lines} == {"searching"}
    assert flown.alerts == []


def test_a_yawed_line_is_straightened():
    reference, test = pair_off_by(10, 0)
    lines, samples, bands = np.indices(test.shape)
    places = TOP + lines + (samples / WIDE_SAMPLES - 0.5) * 4, LEFT + samples, bands
    assert_placed(fly(reference, ndimage.map_coordinates(wide_pair()[1], places)), np.add(in_flight(OBJECTS), (10, 0)))


@pytest.mark.parametrize("dark_lines", [3, EARLY_LINES, 12, 20])
def test_a_shutter_that_opens_late_raises_one_false_alert_at_most(dark_lines):
    reference, test = pair_off_by()
    test[:dark_lines] = 0
    flown = fly(reference, test)
    assert len(flown.near(in_flight(OBJECTS)[-1])) == 1
    assert len(flown.alerts) - sum(len(flown.near(centre)) for centre in in_flight(OBJECTS)) <= 1


@pytest.mark.parametrize("flushed_at", [1, 4, EARLY_LINES, 10])
def test_a_stall_among_the_first_lines_loses_none(flushed_at):
    flown = fly(*pair_off_by(), before_line=lambda engine, number: number == flushed_at and engine.flush())
    assert [line.number for line in flown.lines] == list(range(100))
    assert [line.degraded for line in flown.lines] == [True] * flushed_at + [False] * (100 - flushed_at)
    flown.assert_finds(in_flight(OBJECTS)[2:], others=3)


@pytest.mark.parametrize("missing", [{1}, {2, 3, 4}, set(range(3, 15)), set(range(5, 40))], ids=len)
def test_gaps_among_the_first_lines_keep_each_line_in_time(missing):
    reference, test = pair_off_by()
    engine, waiting = engine_for(reference, test.shape), set()
    for line in scan_lines(test, sorted(set(range(100)) - missing)):
        waiting = (waiting | {line.number}) - {scored.number for scored in engine.push(line)}
        assert line.number - min(waiting) < LOOK_AHEAD_LINES
    assert engine.health().lock == "locked"
    assert waiting == {scored.number for scored in engine.finish()}


@pytest.mark.parametrize("samples", [WIDE_SAMPLES, WIDE_SAMPLES - 1], ids=["cold", "rehearsed"])
@pytest.mark.parametrize("back_at", [45, 55, 57, 73])
def test_the_last_lines_of_wrong_ground_are_not_scored_and_do_not_spoil_the_next(back_at, samples):
    reference, test = pair_off_by()
    test[30:back_at] = np.roll(test[30:back_at], 400, axis=1)
    flown = fly(reference, test[:, :samples])
    assert {line.lock for line in flown.lines[30:back_at]} == {"searching"}
    assert np.isnan(flown.scores[30:back_at]).all()
    assert np.isfinite(flown.scores[back_at:]).mean(axis=1).min() > 0.9
    flown.assert_finds(in_flight(OBJECTS), others=0)


@pytest.mark.parametrize("first_altered", [17, 24])
def test_a_line_owes_nothing_to_lines_beyond_its_look_ahead(first_altered):
    reference, test = pair_off_by()
    plain, settled = fly(reference, test), first_altered - LOOK_AHEAD_LINES
    test[first_altered:] *= 2
    np.testing.assert_array_equal(fly(reference, test).scores[:settled], plain.scores[:settled])


@pytest.mark.parametrize("lead", [0, 3, 40])
@pytest.mark.parametrize("error", [(0, 0), (9, 9)], ids=str)
def test_head_starts_give_the_same_bits(error, lead):
    plain, early = fly(*pair_off_by(*error)), fly_with_head_starts(*pair_off_by(*error), lead)
    np.testing.assert_array_equal(early.scores, plain.scores)
    assert summary(early) == summary(plain)
