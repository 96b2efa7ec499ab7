from sensors.link.governor import Governor


def test_passing_hold_ups_cost_neither_lines_nor_effort():
    governor = Governor(1.0, full_effort=2)
    ages_s = [0.0] * 20 + [start_s - 0.005 * step for start_s in (0.4, 0.55, 0.3) for step in range(40)]
    assert all(governor.admits(100.0, 100.0 - age_s, 0.0) for age_s in ages_s)
    assert governor.effort == 2


def test_shedding_goes_on_until_the_queue_is_short():
    governor = Governor(1.0, full_effort=2)
    admitted = [governor.admits(100.0, 100.0 - age_s, 0.0) for age_s in (0.5, 0.7, 0.5, 0.2, 0.1, 0.5)]
    assert admitted == [True, False, False, False, True, True]


def test_an_impossible_bound_names_one_that_would_do():
    assert Governor(1.0, 2).impossible(100) is None
    advice = Governor(0.1, 2).impossible(100)
    assert Governor(int(advice.split()[-3]) / 1000, 2).impossible(100) is None
