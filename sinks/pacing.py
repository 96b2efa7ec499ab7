"""Measures a link from its receipts, and says how much may be on the way over it. No sockets and no clock.

Whatever has been given to a socket cannot be overtaken, so only enough to keep the link busy is given.
"""

import math
from collections import deque
from typing import NamedTuple

# The window holds one round trip, and this much more of it and of time, which covers receipts that are sent late.
SPARE_ROUND_TRIPS = 0.5
SPARE_S = 0.5
# A speed that an earlier connection had is believed only this far, since the link may have changed.
FIRST_BYTES_PER_S = (1000.0, 16_000.0)
# A thin link may pass a short burst at once, so the window is at most this many times what has been seen to fit.
GROWTH = 4
WINDOW_BYTES = (1024, 4 << 20)
# Reports that repeat themselves get this share of a link on which something else is waiting.
ROUTINE_SHARE = 0.12


class _Sent(NamedTuple):
    time_s: float
    size: int
    on_the_way: int  # Bytes, with this message's own.


class Pacer:
    """Receipts must come in the order of sending. `bytes_per_s` is too low until the link has been filled."""

    def __init__(self, most_messages: int, bytes_per_s: float = 0.0) -> None:
        self.bytes_per_s = min(max(bytes_per_s, FIRST_BYTES_PER_S[0]), FIRST_BYTES_PER_S[1])
        self._most_messages = most_messages
        self._round_trip_s = math.inf
        self._window_s = SPARE_S
        self._sent: deque[_Sent] = deque()
        self._on_the_way = 0

    @property
    def window_bytes(self) -> int:
        return round(min(max(self.bytes_per_s * self._window_s, WINDOW_BYTES[0]), WINDOW_BYTES[1]))

    @property
    def unconfirmed(self) -> int:
        return len(self._sent)

    @property
    def has_room(self) -> bool:
        return self._on_the_way < self.window_bytes and len(self._sent) < self._most_messages

    def routine_period_s(self, size: int) -> float:
        """How often a report of this size may go ahead of other things."""
        return size / (ROUTINE_SHARE * self.bytes_per_s)

    def sent(self, size: int, now_s: float) -> None:
        self._on_the_way += size
        self._sent.append(_Sent(now_s, size, self._on_the_way))

    def confirmed(self, count: int, now_s: float) -> None:
        """The oldest `count` messages have arrived."""
        arrived = [self._sent.popleft() for _ in range(min(count, len(self._sent)))]
        if not arrived:
            return
        size, last, window_bytes = sum(each.size for each in arrived), arrived[-1], self.window_bytes
        self._on_the_way -= size
        taken_s = max(now_s - last.time_s, 1e-3)
        self._round_trip_s = min(self._round_trip_s, taken_s)
        self._window_s = (1 + SPARE_ROUND_TRIPS) * self._round_trip_s + SPARE_S
        measured = last.on_the_way / taken_s
        if measured > self.bytes_per_s:
            self.bytes_per_s = max(self.bytes_per_s, min(measured, GROWTH * last.on_the_way / self._window_s))
        elif last.on_the_way > window_bytes / 2:  # A link that was mostly idle says nothing about its limit.
            self.bytes_per_s += (measured - self.bytes_per_s) * min(1.0, size / window_bytes)
