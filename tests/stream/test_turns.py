"""Tight turns are left out and counted. Gusts, wide bends and jumps to the next leg are not turns."""

from collections import deque

import numpy as np
import pytest

from stream.coverage.turns import Turns
from stream.intake.lines import HeldLine
from stream.records import LOOK_AHEAD_LINES, Cause
from tests.stream.flights import fly
from tests.surveys import simulated

LINES = np.arange(400)
HALF_TURN = np.interp(LINES, (100, 250), (0, 180))


def in_turn(headings_deg, half_swath=50, start=10 + 50j, lines_per_fix=1):
    """For a flight of one pixel, 1e-5 degree, to a line."""
    forward = np.exp(1j * np.radians(headings_deg))
    ends = 1e-5 * (forward.cumsum()[:, None] + 1j * half_swath * forward[:, None] * (1, -1))
    lon = (start.real + ends.real / np.cos(np.radians(start.imag)) + 180) % 360 - 180
    positions = np.stack([lon, start.imag + ends.imag], axis=-1)
    turns, waiting = Turns(), deque(maxlen=LOOK_AHEAD_LINES)
    lines = [HeldLine(n, np.zeros(0), 0, 0.0, positions[n - n % lines_per_fix], None) for n in LINES.tolist()]
    for line in lines:
        turns.follow(line, waiting)
        waiting.append(line)
    return np.array([line.in_turn for line in lines])


@pytest.mark.parametrize("given", [{}, {"start": 179.998 + 0j}, {"lines_per_fix": 5}])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_half_turn_is_found_from_end_to_end(sense, given):
    found = in_turn(sense * HALF_TURN, **given)
    assert found[108:252].all()  # With the roll-out.
    assert not found[:98].any()
    assert not found[260:].any()


@pytest.mark.parametrize(
    ("headings_deg", "half_swath"),
    [(5 * np.sin(LINES / 15), 600), (LINES / 5, 50), (180.0 * (LINES > 200), 50), (30.0 * (LINES == 200), 50)],
    ids=["gusts", "a wide bend", "the next leg", "a wild fix"],
)
def test_what_is_no_turn(headings_deg, half_swath):
    assert not in_turn(headings_deg, half_swath).any()


def test_a_surveys_turn_is_counted_and_raises_nothing_unless_it_is_asked_for():
    survey = simulated(legs=2, lines=60, samples=64, visits=2, objects=0)
    visit, turn = survey.visits[1], slice(survey.legs[0].stop, survey.legs[1].start)
    pair, positions = (survey.visits[0].reference_raster(), visit.test), visit.route.positions
    flown = fly(*pair, positions=positions)
    left_out = np.array([line.causes for line in flown.lines]) == Cause.TURN
    assert left_out.sum() == left_out[turn].sum() > 0.7 * left_out[turn].size
    assert np.isnan(flown.scores[left_out]).all()
    assert np.isfinite(fly(*pair, positions=positions, search_turns=True).scores[left_out]).mean() > 0.5
