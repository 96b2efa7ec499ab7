"""How long a subscriber waits for a link, and how far behind it is. No sockets, and every time is its own clock's."""

import math
from collections import deque
from typing import NamedTuple

# Until a handshake has been timed. With keys it takes four round trips.
FIRST_HANDSHAKE_S = 15.0
MAX_PATIENCE_S = 120.0
GAP_HALF_LIFE_S = 60.0
# After each redial that brings nothing. Long waits find a slow link, and the short ones between find a mended one.
_STRETCHES = (1, 3, 1, 6, 1, 12)
# Faster than any two clocks drift apart, and too slow to hide a growing queue.
CLOCK_DRIFT = 1e-3
STATUS_PERIOD_S = 1.0
MAX_REPORTS = 4000


class Patience:
    """The silence after which a connection is given up: twice the longest that the link lately needed."""

    def __init__(self, least_s: float) -> None:
        self.handshake_s: float | None = None
        self._least_s = least_s
        self._gap_s = 0.0
        self._failures = 0

    def limit_s(self) -> float:
        usual_s = FIRST_HANDSHAKE_S if self.handshake_s is None else 2 * max(self.handshake_s, self._gap_s)
        return min(max(self._least_s, usual_s) * _STRETCHES[self._failures % len(_STRETCHES)], MAX_PATIENCE_S)

    def waited(self, gap_s: float) -> None:
        """A message came after this long."""
        self._gap_s = max(gap_s, self._gap_s * 0.5 ** (gap_s / GAP_HALF_LIFE_S))

    def ran_out(self) -> None:
        self._failures += 1

    def rewarded(self) -> None:
        self._failures = 0


class Freshness(NamedTuple):
    """`age_s` is the age of the processor's newest word, and `behind_s` that of the newest whose alerts have all come.

    Both are infinite until it has been heard. `behind_s` is a lower bound until it has once `caught_up`.
    `silence_s` is the time since anything at all came.
    """

    age_s: float = math.inf
    behind_s: float = math.inf
    alerts_waiting: int = 0
    caught_up: bool = False
    silence_s: float = math.inf


class Lag:
    """Follows the processor's reports of how many alerts it has published."""

    def __init__(self) -> None:
        self._newest_s = self._complete_s = -math.inf
        self._unmet: deque[tuple[float, int]] = deque(maxlen=MAX_REPORTS)
        self._caught_up = False

    def reported(self, made_s: float, next_seq: int) -> None:
        self._newest_s = made_s
        if self._complete_s == -math.inf:
            self._complete_s = made_s
        self._unmet.append((made_s, next_seq))

    def forget_numbers(self) -> None:
        """A restarted processor may number its alerts afresh."""
        self._unmet.clear()

    def freshness(self, now_s: float, next_seq: float, alerts_waiting: int, heard_s: float) -> Freshness:
        """`next_seq` is the first alert that has not come."""
        while self._unmet and self._unmet[0][1] <= next_seq:
            self._complete_s, self._caught_up = self._unmet.popleft()[0], True
        return Freshness(
            now_s - self._newest_s, now_s - self._complete_s, alerts_waiting, self._caught_up, now_s - heard_s
        )


class Dating:
    """When, on this clock, a message of one connection was made. The two clocks need not agree."""

    def __init__(self) -> None:
        self._round_trip_s = math.inf
        self._offset: tuple[float, float] | None = None

    def by_echo(self, echo_s: float, now_s: float) -> float:
        """The echo is late by the way up, which is taken as half of the shortest round trip."""
        self._round_trip_s = min(self._round_trip_s, now_s - echo_s)
        return echo_s + self._round_trip_s / 2

    def by_stamp(self, stamp_s: float, now_s: float, first_heard_s: float) -> float:
        """For a processor that echoes nothing: a status is as late as it took longer than the quickest.

        The first may have waited behind old alerts, but it was made within a period of the connection's first message.
        """
        offset_s, then_s = self._offset or (first_heard_s + STATUS_PERIOD_S - stamp_s, now_s)
        self._offset = min(offset_s + CLOCK_DRIFT * (now_s - then_s), now_s - stamp_s), now_s
        return stamp_s + self._offset[0]
