import pytest

from sensors.link.receiver import Dating
from sensors.wire import Line


def date(dating, now_s, sent_s=None):
    dating.listened(now_s)
    return dating.received_s(Line("a", 0, 1, 1, None, sent_ns=None if sent_s is None else round(sent_s * 1e9)), now_s)


def test_what_is_found_after_a_hold_up_is_dated_to_its_start():
    dating = Dating(0.0)
    assert [date(dating, now_s) for now_s in (0.01, 0.02, 2.0, 2.01, 2.06)] == [0.01, 0.02, 0.02, 0.02, 2.06]


def test_time_in_other_queues_shows_although_the_clocks_disagree():
    dating = Dating(0.0)
    assert date(dating, 1.0, sent_s=5000.0) == 1.0
    assert date(dating, 1.71, sent_s=5000.01) == pytest.approx(1.01)
    assert date(dating, 1.72, sent_s=5000.72) == pytest.approx(1.72)


def test_drift_and_a_stepped_clock_do_not_age_lines():
    dating = Dating(0.0)
    ages = [now_s - date(dating, now_s, sent_s=now_s * (1 - 1e-4)) for now_s in range(36_000)]
    assert max(ages) < 0.003
    assert date(dating, 36_000.0, sent_s=3.0) == 36_000.0
