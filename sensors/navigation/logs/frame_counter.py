"""Turns the frame counter of Specim's sync messages into line numbers."""

import numpy as np

from stream.arrays import Doubles

# Beyond this, a message was dated by the wrong second's pulse, or its counter is damaged.
TOLERANCE_S = 0.25


def lines_and_times(syncs: Doubles, start_s: float | None) -> Doubles | None:
    """From (n, 2) counters and their times, the same with lines counted from 0. None if the counter makes no sense.

    Cameras differ in where the counter starts again and in whether it starts at 0 or 1, and none says which it does.
    `start_s` is the time of the first line, if the log tells it.
    """
    counters, times_s = syncs.T
    if len(syncs) < 2:
        return np.column_stack([counters - (counters == 1), times_s]) if len(syncs) else None
    steps, waits = np.diff(counters), np.diff(times_s)
    rising = (steps > 0) & (waits > 0)
    if 2 * rising.sum() < len(steps):
        return None
    rate = float(np.median(steps[rising] / waits[rising]))
    # A count that is too large for its place in the series is damaged. Leaving it out keeps it from seeming to wrap.
    sound = np.abs(steps / rate - waits) < TOLERANCE_S
    kept = np.append(sound, False) | np.append(False, sound)
    if 2 * kept.sum() <= len(kept):
        return None
    counters, times_s = counters[kept], times_s[kept]
    steps, expected = np.diff(counters), np.rint(rate * np.diff(times_s))
    has_wrapped = expected - steps > max(counters.max() / 2, rate * TOLERANCE_S)
    frames = counters[0] + np.append(0, np.cumsum(np.where(has_wrapped, expected, steps)))
    if not (np.diff(frames) > 0).all():
        return None
    if start_s is None or (base := round(frames[0] - (times_s[0] - start_s) * rate)) not in (0, 1):
        base = _base(syncs[:, 0], counters, rate)
    return np.column_stack([frames - base, times_s])


def _base(heard: Doubles, counters: Doubles, rate: float) -> int:
    """1 for a series such as 1, 51, 101, even if its first messages were lost."""
    each_second = counters[: np.argmax(np.append(np.diff(counters) < 0, True)) + 1]
    steps_from_one = len(each_second) > 2 and bool((each_second % max(round(rate), 2) == 1).all())
    return int(heard.min() > 0 and (heard[0] == 1 or steps_from_one))
