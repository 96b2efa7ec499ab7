"""Cursor-on-Target over UDP, TCP or TLS."""

import contextlib
import socket
import ssl
import time

from sinks.exports import cot
from sinks.exports.fields import is_located
from sinks.forward.destination import PATIENCE_S, Destination, Options
from sinks.forward.outbox import Key, key_of
from sinks.messages import Message, without_evidence

# A refusal of a datagram, or of a TLS 1.3 client's certificate, only comes back after the sending.
SETTLING_S = 0.5
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
# A radio link that drops out closes no connection, so the system must notice the silence.
_WATCHES = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4, "TCP_USER_TIMEOUT": 30_000, "TCP_NODELAY": 1}
_READS_PER_TURN = 64


class CotLink:
    """The protocol has no receipts, so a new connection repeats every event that is not yet stale."""

    def __init__(self, destination: Destination, options: Options) -> None:
        self._destination = destination
        self._options = options
        self._socket: socket.socket | None = None
        self._shown: dict[Key, tuple[float, Message]] = {}
        self._sent_s = 0.0

    def open(self) -> None:
        to = self._destination
        if to.scheme == "udp":
            family, kind, _, _, address = socket.getaddrinfo(to.host, to.port, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.connect(address)
            return
        self._socket = socket.create_connection((to.host, to.port), PATIENCE_S)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _WATCHES.items():
            if hasattr(socket, name):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        if to.encrypted:
            context = self._options.tls or ssl.create_default_context()
            self._socket = context.wrap_socket(self._socket, server_hostname=to.host)

    def accepts(self, alert: Message) -> bool:
        return is_located(alert)

    def send(self, alert: Message) -> None:
        assert self._socket is not None
        self._sent_s = time.monotonic()
        self._shown.pop(key_of(alert), None)
        self._shown[key_of(alert)] = (self._sent_s, without_evidence(alert))
        self._socket.settimeout(PATIENCE_S)
        self._socket.sendall((_DECLARATION + cot.event(alert, self._options.stale_s).rstrip()).encode())

    def tend(self, status: Message) -> bool:
        """A TAK server sends everyone's events to each client, and drops one that does not read them."""
        assert self._socket is not None
        self._socket.setblocking(False)
        with contextlib.suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            for _ in range(_READS_PER_TURN):
                if not self._socket.recv(1 << 16) and self._destination.scheme != "udp":
                    raise ConnectionError("the other end closed the connection")
        now_s = time.monotonic()
        while self._shown and now_s - self._shown[oldest := next(iter(self._shown))][0] > self._options.stale_s:
            del self._shown[oldest]
        return now_s - self._sent_s > SETTLING_S

    def close(self) -> list[Message]:
        if self._socket:
            self._socket.close()
        shown, self._shown, self._socket = self._shown, {}, None
        return [alert for _, alert in shown.values()]
