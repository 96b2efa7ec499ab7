"""Cursor-on-Target over UDP, TCP or TLS."""

import contextlib
import os
import select
import socket
import ssl
import sys
import time
from typing import NamedTuple

from sinks.exports import cot
from sinks.exports.fields import is_located
from sinks.forward.destination import PATIENCE_S, Destination, Options, Unconfirmed
from sinks.messages import Message, without_evidence
from sinks.objects.markers import RecentMarkers

# A refusal of a datagram, or of a TLS 1.3 client's certificate, only comes back after the sending.
SETTLING_S = 0.5
# A server is given this long to close its end, and time to read everything at this speed.
CLOSING_PATIENCE_S = 30.0
SLOWEST_BYTES_PER_S = 500
STALLED_AFTER_S = 60.0
FIRST_BATCH = 16
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
# A radio link that drops out closes no connection, so the system must notice the silence.
_WATCHES = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4, "TCP_USER_TIMEOUT": 30_000, "TCP_NODELAY": 1}
# Alerts wait in the outbox, where a stronger one can pass them, and not in the system.
_WATCHES |= {"TCP_NOTSENT_LOWAT": 4096}
_READS_PER_TURN = 64
_TURN_S = 0.1
_TCP_CLOSED = b"\x07"
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class _Marker(NamedTuple):
    sent_s: float
    alert: Message


class CotLink:
    """The protocol has no receipts. The only proof of arrival is that a server closes its end after reading ours.

    So a new connection repeats what was not proved. When connections keep breaking, each carries one batch and is then
    closed, since repeating everything each time would never get to the end.
    """

    def __init__(self, destination: Destination, options: Options) -> None:
        self._destination = destination
        self._options = options
        self._is_stream = destination.scheme != "udp"
        self._socket: socket.socket | None = None
        self._unconfirmed: dict[str, _Marker] = {}
        self._confirmed: dict[str, _Marker] = {}
        self._objects = RecentMarkers()
        self._batch: int | None = None
        self._has_broken = self._was_hung_up_on = False
        self._sent_s = self._opening_s = 0.0
        self._sent_bytes = 0
        self._closing_s: float | None = None

    def open(self) -> None:
        to, began_s = self._destination, time.monotonic()
        self._sent_bytes, self._closing_s, self._was_hung_up_on = 0, None, False
        if self._is_stream:
            patience_s = max(PATIENCE_S, 2 * self._opening_s)
            self._socket = socket.create_connection((to.host, to.port), patience_s)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _WATCHES.items():
                if hasattr(socket, name):
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
            if to.encrypted:
                context = self._options.tls or ssl.create_default_context()
                self._socket = context.wrap_socket(self._socket, server_hostname=to.host)
        else:
            family, kind, _, _, address = socket.getaddrinfo(to.host, to.port, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.connect(address)
        self._socket.setblocking(False)
        self._opening_s = time.monotonic() - began_s

    def accepts(self, alert: Message) -> bool:
        return is_located(alert)

    def has_room(self) -> bool:
        return self._closing_s is None and (self._batch is None or len(self._unconfirmed) < self._batch)

    def send(self, alert: Message) -> None:
        assert self._socket is not None
        uid = cot.uid_of(alert)
        for markers in self._confirmed, self._unconfirmed:
            markers.pop(uid, None)
        self._sent_s = time.monotonic()
        self._unconfirmed[uid] = _Marker(self._sent_s, without_evidence(alert))
        unsent = (_DECLARATION + cot.event(self._objects.add(alert), self._options.stale_s).rstrip()).encode()
        self._sent_bytes += len(unsent)
        while unsent:
            try:
                unsent = unsent[self._socket.send(unsent) :]
                self._sent_s = time.monotonic()
            except _WOULD_BLOCK:
                if time.monotonic() - self._sent_s > STALLED_AFTER_S:
                    raise TimeoutError("the other end has stopped reading") from None
                select.select([], [self._socket], [], _TURN_S)
                self._listen()

    def tend(self, status: Message, is_idle: bool, is_finishing: bool) -> bool:
        now_s = time.monotonic()
        if self._closing_s is not None:
            return self._tend_closing(now_s - self._closing_s, is_idle, is_finishing)
        self._listen()
        for markers in self._confirmed, self._unconfirmed:
            while markers and now_s - markers[oldest := next(iter(markers))].sent_s > self._options.stale_s:
                del markers[oldest]
        is_settled = now_s - self._sent_s > SETTLING_S + self._opening_s
        if not self._is_stream or not self._sent_bytes:
            return is_settled
        is_batch_over = self._batch is not None and (is_idle or not self.has_room())
        if (is_batch_over or (is_idle and is_finishing)) and (is_settled or not self._destination.encrypted):
            self._close_our_end()
        return False

    def close(self) -> list[Message]:
        if self._socket:
            self._socket.close()
        again, self._unconfirmed, self._socket = self._unconfirmed, {}, None
        if self._was_hung_up_on and self._batch is None:  # A server that restarts has forgotten its markers.
            again, self._confirmed = self._confirmed | again, {}
        if again and self._is_stream:
            if self._batch is not None:
                self._batch = max(1, self._batch // 2)
            elif self._has_broken:
                self._batch = FIRST_BATCH
            self._has_broken = True
        return [marker.alert for marker in again.values()]

    def _listen(self) -> None:
        if self._read_to_the_end():
            self._was_hung_up_on = True
            raise ConnectionError("the other end closed the connection")

    def _read_to_the_end(self) -> bool:
        """A TAK server sends everyone's events to each client, and drops one that does not read them."""
        assert self._socket is not None
        with contextlib.suppress(*_WOULD_BLOCK):
            for _ in range(_READS_PER_TURN):
                if not self._socket.recv(1 << 16) and self._is_stream:
                    return True
        return False

    def _close_our_end(self) -> None:
        """Closing outright, with input unread, would reset the connection and so lose what the server has not read."""
        assert self._socket is not None
        if isinstance(self._socket, ssl.SSLSocket):
            with contextlib.suppress(ssl.SSLError):  # It has said goodbye by then, and only fails to hear the answer.
                self._socket.unwrap()
        self._socket.shutdown(socket.SHUT_WR)
        self._closing_s = time.monotonic()

    def _tend_closing(self, waited_s: float, is_idle: bool, is_finishing: bool) -> bool:
        assert self._socket is not None
        if not (self._read_to_the_end() and _has_closed_in_order(self._socket)):
            if waited_s > CLOSING_PATIENCE_S + self._sent_bytes / SLOWEST_BYTES_PER_S:
                raise Unconfirmed("the server did not close its end after ours, so it may not have read every event")
            return False
        if self._batch is not None:
            self._batch = None if is_idle else self._batch + 1 + self._batch // 4
        self._confirmed |= self._unconfirmed
        self._unconfirmed = {}
        self._socket.close()
        if not (is_idle and is_finishing):
            self.open()
        return True


def _has_closed_in_order(connection: socket.socket) -> bool:
    """A server may also have closed by itself, with events on their way to it. It then answers them with a reset."""
    is_over = sys.platform != "linux" or connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == _TCP_CLOSED
    if error := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(error, os.strerror(error))
    return is_over
