"""The TCP connections under a ZeroMQ socket, for what ZeroMQ does not watch itself. Only Linux describes them."""

import contextlib
import socket as plain
import struct
import sys
from collections.abc import Iterator
from typing import NamedTuple

import zmq

CAN_WATCH = sys.platform == "linux"
# The fields of the kernel's `struct tcp_info` that `Traffic` needs.
_TCP_INFO = struct.Struct("=2xBB64xI56xQ")
_OPENED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_DISCARD_ON_CLOSE = struct.pack("ii", 1, 0)


class Traffic(NamedTuple):
    """`unanswered` counts the times in a row that the system has tried the peer in vain."""

    unanswered: int
    round_trip_s: float
    bytes_received: int


class Connection:
    """A new connection is a new object, even if it has the descriptor of an earlier one."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor


class Connections:
    """Make it before the socket binds or connects, and close it before the socket."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self.open: dict[int, Connection] = {}
        self._socket = socket
        address = f"inproc://connections-{id(self)}"
        socket.monitor(address, _OPENED | zmq.EVENT_DISCONNECTED)
        self._monitor = socket.context.socket(zmq.PAIR)
        self._monitor.rcvhwm = 0  # ZeroMQ's thread would wait for room.
        self._monitor.connect(address)

    def refresh(self) -> None:
        while self._monitor.poll(0):
            event, endpoint = self._monitor.recv_multipart()
            kind, descriptor = struct.unpack("=HI", event)
            self.open.pop(descriptor, None)
            if kind & _OPENED and endpoint.startswith(b"tcp://") and CAN_WATCH:
                self.open[descriptor] = Connection(descriptor)

    def traffic(self, connection: Connection) -> Traffic | None:
        """None if the connection has closed."""
        for end in self._borrowed(connection):
            with contextlib.suppress(OSError, struct.error):
                retransmits, probes, round_trip_us, received = _TCP_INFO.unpack(
                    end.getsockopt(plain.IPPROTO_TCP, plain.TCP_INFO, _TCP_INFO.size)
                )
                return Traffic(max(retransmits, probes), round_trip_us / 1e6, received)
        return None

    def tune(self, connection: Connection, option: int, value: int) -> None:
        """Set a TCP option, if this system has it."""
        for end in self._borrowed(connection):
            with contextlib.suppress(OSError):
                end.setsockopt(plain.IPPROTO_TCP, option, value)

    def abort(self, connection: Connection) -> None:
        """ZeroMQ sees the connection end. What the system still held for it is never sent."""
        for end in self._borrowed(connection):
            with contextlib.suppress(OSError):
                end.setsockopt(plain.SOL_SOCKET, plain.SO_LINGER, _DISCARD_ON_CLOSE)
                end.shutdown(plain.SHUT_RDWR)

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)

    def _borrowed(self, connection: Connection) -> Iterator[plain.socket]:
        """Yields a duplicate, unless it has closed. ZeroMQ reports that before the descriptor can be used again."""
        try:
            end = plain.fromfd(connection.descriptor, plain.AF_INET, plain.SOCK_STREAM)
        except OSError:
            return
        with end:
            self.refresh()
            if self.open.get(connection.descriptor) is connection:
                yield end
