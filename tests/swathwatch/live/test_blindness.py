import numpy as np

from stream.records import Cause
from swathwatch.live.blindness import Blindness


def judged(seconds, is_flying=True):
    """`seconds` has each second's pixels by cause. Returns the problem after each."""
    pixels = np.zeros(len(Cause), np.int64)
    blindness, texts = Blindness(0.0, pixels), []
    for now_s, counts in enumerate(seconds, 1):
        pixels = pixels + [counts.get(cause.name.lower(), 0) for cause in Cause]
        texts.append(blindness.judge(float(now_s), pixels, is_flying))
    return texts


def test_it_is_raised_and_cleared_within_three_seconds_however_long_the_flight():
    texts = judged([{"searched": 100}] * 500 + [{"saturated": 100}] * 500 + [{"searched": 100}] * 5)
    blind = [second for second, text in enumerate(texts) if text]
    assert blind == list(range(502, 1000))
    assert "saturated" in texts[600]


def test_excluded_ground_is_no_fault_unless_there_is_no_other():
    assert judged([{"searched": 1, "excluded": 99}]) == [None]
    assert "cloud" in judged([{"cloud": 1, "excluded": 99}])[0]
    assert "--area" in judged([{"excluded": 100}])[0]


def test_it_stands_while_lines_pause_and_ends_with_the_flight():
    seconds = [{"no_lock": 100}, *[{}] * 9]
    assert judged(seconds)[-1]
    assert judged(seconds, is_flying=False)[-1] is None
