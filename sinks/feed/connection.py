"""One attempt to reach a processor. ZeroMQ would repeat old requests on reconnecting, so each has a new socket."""

import math
import sys
import time
from collections.abc import Callable

import zmq

from stream.errors import SwathwatchError

Secure = Callable[[zmq.Socket[bytes]], None]

_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_EVENTS = zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSALS


class Connection:
    """`connected_s` and `greeted_s` are when the transport and then ZeroMQ's handshake were done, or None."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str, secure: Secure | None, patience_s: float
    ) -> None:
        self.connected_s: float | None = None
        self.greeted_s: float | None = None
        self.lost = self.refused = False
        self.socket = socket = context.socket(zmq.SUB)
        socket.linger, socket.ipv6, socket.handshake_ivl = 0, "[" in endpoint, 0
        socket.connect_timeout = math.ceil(1000 * patience_s)  # The system would try ever more seldom.
        self._monitor = socket.get_monitor_socket(_EVENTS, f"inproc://events-{time.monotonic_ns()}-{id(self)}")
        self._poller = zmq.Poller()
        for each in socket, self._monitor:
            self._poller.register(each, zmq.POLLIN)
        try:
            if secure:
                secure(socket)
            socket.connect(endpoint)
        except (zmq.ZMQError, SwathwatchError) as error:
            self.close()
            if isinstance(error, SwathwatchError):
                raise
            raise SwathwatchError(
                f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)} (write it like tcp://127.0.0.1:7461)"
            ) from None

    def wait(self, timeout_s: float) -> None:
        """Until a message comes or the connection's state changes."""
        if self._monitor not in dict(self._poller.poll(math.ceil(1000 * timeout_s))):
            return
        event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
        if event == zmq.EVENT_CONNECTED:
            self.connected_s = time.monotonic()
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.greeted_s = time.monotonic()
        else:
            self.lost, self.refused = True, bool(event & _REFUSALS)

    def read(self) -> list[bytes] | None:
        try:
            return self.socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return None

    def tell(self, topic: bytes) -> None:
        """Send a request, and leave no subscription behind."""
        self.socket.subscribe(topic)
        self.socket.unsubscribe(topic)

    def close(self) -> None:
        self.socket.disable_monitor()  # ZeroMQ's thread would wait for ever to report to a closed monitor.
        self._monitor.close(0)
        self.socket.close(0)
