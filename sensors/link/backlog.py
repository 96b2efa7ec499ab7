"""The queue between the socket and the detector, bounded in bytes."""

import threading
from collections import deque

from sensors.wire import Line, WireMessage

# What a message costs beyond its values: the objects that describe it, and the rest of ZeroMQ's read buffer.
OVERHEAD_BYTES = 8192
MAX_MESSAGES = 50_000
SHARE_LEFT_AFTER_SHEDDING = 0.25


class Backlog:
    """When full, it makes the producer wait or, with `sheds`, takes the values from its oldest lines.

    A shed line keeps its place in the queue, so that it is counted in order and exactly once. Lines are shed in long
    blocks, because the detector can do nothing with lines that alternate with gaps.
    """

    def __init__(self, capacity_bytes: int, sheds: bool) -> None:
        self.capacity_bytes = capacity_bytes
        self.bytes = self._peak_bytes = 0
        self._sheds = sheds
        self._emptied: deque[WireMessage] = deque()
        self._whole: deque[tuple[WireMessage, int]] = deque()
        self._lock = threading.Lock()
        self._room = threading.Condition(self._lock)
        self._producer_waits = self._consumer_waits = False
        # Released for a waiting consumer. That costs a fraction of what a Condition does, on every line.
        self._arrived = threading.Lock()
        self._arrived.acquire()
        self._closed = False

    def __len__(self) -> int:
        return len(self._emptied) + len(self._whole)

    def put(self, message: WireMessage) -> None:
        size = OVERHEAD_BYTES
        if isinstance(message, Line) and message.values is not None:
            size += message.values.nbytes + (0 if message.positions is None else message.positions.nbytes)
            size += message.head_start.extra_bytes if message.head_start else 0
        with self._lock:
            if self._sheds and self._overflows(size):
                self._shed(size)
            while (self._overflows(size) or len(self) >= MAX_MESSAGES) and not self._closed:
                self._producer_waits = True
                self._room.wait()
            self._whole.append((message, size))
            self.bytes += size
            self._peak_bytes = max(self._peak_bytes, self.bytes)
            if self._consumer_waits:
                self._consumer_waits = False
                self._arrived.release()

    def take(self, timeout_s: float) -> WireMessage | None:
        with self._lock:
            self._consumer_waits = waits = timeout_s > 0 and not (self._whole or self._emptied)
        was_woken = waits and self._arrived.acquire(timeout=timeout_s)
        with self._lock:
            if waits and not (was_woken or self._consumer_waits):  # A message came just as the time ran out.
                self._arrived.acquire()
            self._consumer_waits = False
            if not (self._whole or self._emptied):
                return None
            if self._producer_waits:
                self._producer_waits = False
                self._room.notify()
            if self._emptied:
                return self._emptied.popleft()
            message, size = self._whole.popleft()
            self.bytes -= size
            return message

    def take_peak_bytes(self) -> int:
        """The most that it has held since this was last asked."""
        with self._lock:
            peak_bytes, self._peak_bytes = self._peak_bytes, self.bytes
        return peak_bytes

    def close(self) -> None:
        """Let a waiting producer go."""
        with self._lock:
            self._closed = True
            self._room.notify_all()

    def _overflows(self, size: int) -> bool:
        return bool(self._whole) and self.bytes + size > self.capacity_bytes

    def _shed(self, size: int) -> None:
        while self._overflows(size) or self.bytes > SHARE_LEFT_AFTER_SHEDDING * self.capacity_bytes:
            message, freed = self._whole.popleft()
            self.bytes -= freed
            if isinstance(message, Line):
                message.values = message.positions = message.head_start = None
            self._emptied.append(message)
