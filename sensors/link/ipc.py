"""Keeps an ipc:// connection open until the processor has read everything.

If a Unix socket is closed while its reader's queue is full, ZeroMQ discards what the kernel still holds. TCP is safe.
"""

import fcntl
import sys
import termios
import time

import zmq

_POLL_S = 0.01


class UnreadBytes:
    """Make it before the socket connects."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._monitor = socket.get_monitor_socket(zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
        self._descriptor: int | None = None

    def wait_until_read(self, timeout_s: float) -> None:
        deadline_s, empty_polls = time.monotonic() + timeout_s, 0
        while empty_polls < 3 and time.monotonic() < deadline_s:  # ZeroMQ may be about to write more.
            time.sleep(_POLL_S)
            empty_polls = 0 if self._count() else empty_polls + 1

    def _count(self) -> int:
        while self._monitor.poll(0):
            event = self._monitor.recv_multipart()[0]
            connected = int.from_bytes(event[:2], sys.byteorder) == zmq.EVENT_CONNECTED
            self._descriptor = int.from_bytes(event[2:], sys.byteorder) if connected else None
        if self._descriptor is None:
            return 0
        try:
            return int.from_bytes(fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
        except OSError:
            return 0
