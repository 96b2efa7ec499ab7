"""Less effort may lose faint objects only."""

import numpy as np
import pytest

from tests.stream.flights import countryside, fly, passes

OBJECTS = [(line, sample) for line in range(30, 312, 19) for sample in range(12 + line % 23, 152, 47)]
EFFORTS = {
    "2": lambda _: 2,
    "1": lambda _: 1,
    "0": lambda _: 0,
    "stepping down": lambda number: (2 - number // 23) % 3,
    "changing on most lines": lambda number: number * 7 // 5 % 3,
}


def fly_at(effort_at, pair, numbers=None):
    return fly(*pair, numbers=numbers, before_line=lambda engine, number: setattr(engine, "effort", effort_at(number)))


@pytest.mark.parametrize("sheds", [False, True], ids=["every line", "shedding"])
@pytest.mark.parametrize("size", [3, 1])
@pytest.mark.parametrize("effort", EFFORTS)
def test_glaring_objects_in_scored_lines_are_alerted_at_every_effort(effort, size, sheds):
    numbers = [number for number in range(320) if not sheds or number % 60 < 36]
    flown = fly_at(EFFORTS[effort], passes(countryside(320, 160, 16), OBJECTS, size=size), numbers)
    seen = [centre for centre in OBJECTS if {centre[0] - 1, centre[0] + 1} <= set(numbers)]
    assert len(seen) > 20
    assert np.mean([bool(flown.near(centre)) for centre in seen]) >= 0.95
    assert len(flown.alerts) - sum(len(flown.near(centre)) for centre in OBJECTS) <= 2


def test_the_lowest_effort_searches_the_same_pixels_and_leaves_the_threshold_as_it_was():
    reference, test = passes(countryside(240, 160, 16))
    test[150:160, 40:60] = np.nan
    full, least = (fly_at(lambda number, e=e: e if 100 <= number < 200 else 2, (reference, test)) for e in (2, 0))
    assert (np.isnan(full.scores) == np.isnan(least.scores)).all()
    assert np.ptp(least.thresholds[90:190]) == 0 < np.ptp(full.thresholds[90:190])
    assert np.median(least.scores[210:, 8:-8] / full.scores[210:, 8:-8]) == pytest.approx(1, abs=0.05)
