"""What the threshold means, and what the verifiers dropped, as the counters give them."""

import numpy as np
import pytest

from sinks.expectation import Expectation
from sinks.ledger import Ledger
from stream.records import GROUND_KNOTS, Flight, ScoredLine
from swathwatch.shell.terminal import search_notes

DEGREES_PER_METRE = 1 / 111_200


def flown(is_known):
    """101 samples of 2 m, at 50 lines of 1 m a second, half of them searched."""
    expectation = Expectation(Flight("", 101, 4), 1e-4)
    for number in range(100):
        ground = np.column_stack([np.linspace(0, 200, GROUND_KNOTS), np.full(GROUND_KNOTS, number)]) * DEGREES_PER_METRE
        known = {"time_ns": 1 + number * 20_000_000, "ground": ground} if is_known else {}
        expectation.add(ScoredLine(number, np.zeros(101, np.float32), 1.0, **known), 50)
    return expectation


def test_false_alerts_are_expected_by_the_hour_and_by_the_area():
    assert list(flown(True).figures().values()) == pytest.approx([1e-4 * 50 * 50 * 3600, 1e-4 * 1e6 / 2], rel=0.01)
    assert list(flown(False).figures().values()) == [None, None]


def test_dropped_candidates_add_up_over_sessions_and_are_told():
    ledger = Ledger({"candidates_dropped": {"shadow": 2}})
    ledger.expectation = flown(True)
    ledger.drop_candidates({"shadow": 1, "shift": 1}, {})
    ledger.drop_candidates({"shadow": 3}, {"shadow": 1, "shift": 1})
    assert search_notes(ledger.totals()) == [
        "Candidates dropped: 5 shadow",
        "False alerts to expect on unchanged ground: about 900 an hour, 50 a square kilometre",
    ]
