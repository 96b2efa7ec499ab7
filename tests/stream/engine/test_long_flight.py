from dataclasses import replace

from benchmarks.long_flight import agrees, endings


def test_scores_after_a_long_and_faulty_flight_agree_with_a_fresh_engine():
    whole, fresh, second = endings(4200)
    assert agrees(whole, fresh, second), (whole.differences(fresh), second.differences(fresh))
    assert not agrees(replace(whole, scores=1.2 * whole.scores), fresh, second)
