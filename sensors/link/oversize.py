"""Ends a connection whose message goes on and on. ZeroMQ limits each frame, but gathers any number of them unseen."""

import mmap
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import zmq

from sensors import wire
from sensors.link.connections import Connection, Connections

# The largest line with its header and positions, and room for the framing.
MAX_MESSAGE_BYTES = wire.MAX_FRAME_BYTES + (1 << 20)
# An empty frame is 2 bytes on the wire and 64 in memory, so a message past this size is judged by memory too.
SUSPECT_BYTES = 2 << 20
MAX_GROWTH_BYTES = 2 * MAX_MESSAGE_BYTES
PERIOD_S = 0.02


class _Mark(NamedTuple):
    bytes_received: int
    resident_bytes: int | None = None
    is_over: bool = False


class OversizeGuard:
    """Make it before the socket is bound. `refuse` is told of each connection that is ended."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self.refuse: Callable[[wire.Rejected], None] = lambda _: None
        self._connections = Connections(socket)
        self._marks: dict[Connection, _Mark] = {}
        self._heard: set[int] = set()
        self._messages = 0
        self._due_s = 0.0

    def note(self, frame: zmq.Frame | None) -> None:
        """The socket's reader calls this with the first frame of each message, and with None when there is none."""
        if frame is not None:
            self._messages += 1
            try:
                self._heard.add(int(frame.get(zmq.SRCFD)))
            except zmq.ZMQError:  # ZeroMQ made it up, for a connection that has closed.
                return
        # Connections are read by turns, so after a whole round one that gave nothing has no finished message.
        if (frame is None or self._messages > len(self._connections.open)) and time.monotonic() >= self._due_s:
            self._check()
            self._heard, self._messages, self._due_s = set(), 0, time.monotonic() + PERIOD_S

    def close(self) -> None:
        self._connections.close()

    def _check(self) -> None:
        self._connections.refresh()
        earlier, self._marks = self._marks, {}
        for connection in list(self._connections.open.values()):
            if connection.descriptor in self._heard or not (traffic := self._connections.traffic(connection)):
                continue
            mark = earlier.get(connection) or _Mark(traffic.bytes_received)
            unfinished = traffic.bytes_received - mark.bytes_received
            growth = 0
            if unfinished > SUSPECT_BYTES:
                mark = mark._replace(resident_bytes=mark.resident_bytes or _resident_bytes())
                growth = _resident_bytes() - (mark.resident_bytes or 0)
            is_over = unfinished > MAX_MESSAGE_BYTES or growth > MAX_GROWTH_BYTES
            if is_over and mark.is_over:  # Once is no proof: whole messages may have come while the reader was held up.
                self._connections.abort(connection)
                self.refuse(wire.Rejected("limit", "a message had too many frames or bytes: its connection was closed"))
            else:
                self._marks[connection] = mark._replace(is_over=is_over)


def _resident_bytes() -> int:
    pages, shared_pages = map(int, Path("/proc/self/statm").read_bytes().split()[1:3])
    return (pages - shared_pages) * mmap.PAGESIZE
