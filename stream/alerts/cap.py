"""A cap on new alerts per second that keeps the strongest."""

from collections import deque

_WINDOW_S = 3.0


class AlertCap:
    """An alert cannot wait to see whether stronger ones follow, so it is ranked against the last few seconds' instead.

    It passes if it would have been among their strongest, and if the last second has room. Room is kept for the
    strong: while the cap bites, the weaker an alert's rank, the emptier the last second must be. Time is the
    flight's own, so replays agree.
    """

    def __init__(self, per_second: float) -> None:
        self._period_s = max(1.0, 1 / per_second)
        self._room = max(int(per_second), 1)
        self._offered: deque[tuple[float, float]] = deque(maxlen=4096)
        self._passed: deque[float] = deque()

    def admits(self, time_s: float, significance: float) -> bool:
        while self._offered and time_s - self._offered[0][0] > _WINDOW_S * self._period_s:
            self._offered.popleft()
        while self._passed and time_s - self._passed[0] >= self._period_s:
            self._passed.popleft()
        stronger = sum(other > significance for _, other in self._offered)
        self._offered.append((time_s, significance))
        crowded = len(self._offered) > _WINDOW_S * self._room
        if len(self._passed) + (stronger / _WINDOW_S if crowded else 0) >= self._room:
            return False
        self._passed.append(time_s)
        return True
