"""Reads the feeds of one or more processors, and fills what it misses from their journals."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import msgpack
import zmq

from sinks.feed.ordering import AlertOrder
from sinks.messages import CATCH_UP_TOPIC, FEED_VERSION, TOPICS, Message
from stream.errors import SwathwatchError

SILENCE_BEFORE_REDIAL_S = 5.0
PAGE_PATIENCE_S = 3.0
_POLL_S = 0.25

Secure = Callable[[zmq.Socket[bytes]], None]
_log = logging.getLogger("swathwatch.subscriber")


class Subscriber:
    """Yields (topic, message). Each state of each alert comes once and in order, across lost links and restarts.

    Alerts begin at `from_seq`; None skips those already published. If `run` is given, `from_seq` holds only for that
    run, and any other is read from its beginning. Other topics are not caught up. Use it from one thread.
    """

    def __init__(
        self,
        endpoints: str | Sequence[str],
        *,
        topics: Sequence[str] = ("alert",),
        from_seq: int | None = 0,
        run: str | None = None,
        secure: Secure | None = None,
    ) -> None:
        if unknown := set(topics) - set(TOPICS):
            raise SwathwatchError(f"there is no topic {min(unknown)!r}: choose from {', '.join(TOPICS)}")
        self._topics = set(topics)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._poller = zmq.Poller()
        self._links: list[_Link] = []
        try:
            for endpoint in [endpoints] if isinstance(endpoints, str) else endpoints:
                socket = self._context.socket(zmq.SUB)
                if secure:
                    secure(socket)
                self._links.append(_Link(socket, endpoint, self._topics, AlertOrder(from_seq, run)))
                self._poller.register(socket, zmq.POLLIN)
        except SwathwatchError:
            self.close()
            raise

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        """The next message, or None if there is none in time."""
        deadline = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            for link in self._links:
                while link.order.ready or link.read():
                    if link.order.ready and (found := link.order.ready.popleft())[0] in self._topics:
                        self._links.remove(link)  # To the back, so that a busy feed cannot starve the others.
                        self._links.append(link)
                        return found
            remaining_s = deadline - time.monotonic()
            if remaining_s <= 0:
                return None
            self._poller.poll(math.ceil(1000 * min(remaining_s, _POLL_S)))

    def __iter__(self) -> Iterator[tuple[str, Message]]:
        while found := self.receive():
            yield found

    def close(self) -> None:
        self._context.destroy(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Link:
    """The connection to one processor."""

    def __init__(self, socket: zmq.Socket[bytes], endpoint: str, topics: set[str], order: AlertOrder) -> None:
        self.order = order
        self._socket = socket
        self._endpoint = endpoint
        self._wants_alerts = "alert" in topics
        self._request: bytes | None = None
        self._silent = False
        self._heard_s = self._answered_s = time.monotonic()
        socket.ipv6 = "[" in endpoint
        for topic in topics | {"status"}:
            socket.subscribe(topic)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise SwathwatchError(
                f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)} (write it like tcp://127.0.0.1:7461)"
            ) from None
        if self._wants_alerts and order.next_seq is not None:
            self._ask(self._heard_s)

    def read(self) -> bool:
        """Take in one message, if one is waiting."""
        now_s = time.monotonic()
        try:
            frames = self._socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            if now_s - self._heard_s > SILENCE_BEFORE_REDIAL_S:
                self._redial(now_s)
            return False
        self._heard_s, self._silent = now_s, False
        try:
            topic, body = frames
            self._accept(topic, msgpack.unpackb(body), now_s)
        except (ValueError, KeyError, TypeError) as error:
            _log.warning("%s sent something that is not a feed message: %r", self._endpoint, error)
        if (
            self._wants_alerts
            and self.order.behind
            and (not self._request or now_s > self._answered_s + PAGE_PATIENCE_S)
        ):
            self._ask(now_s)
        return True

    def _accept(self, topic: bytes, message: Message, now_s: float) -> None:
        if message["v"] > FEED_VERSION:
            raise SwathwatchError(f"{self._endpoint} speaks feed version {message['v']}: upgrade Swathwatch")
        if topic == self._request:
            self._answered_s = now_s
            if "until_seq" in message:
                self.order.on_page_end(message)
                self._withdraw()
            else:
                self.order.on_alert(message, live=False)
        elif topic == b"alert":
            self.order.on_alert(message)
        elif topic == b"end" and self._wants_alerts:
            self.order.on_end(message)
        else:
            if topic == b"status":
                self.order.on_status(message)
            self.order.ready.append((topic.decode(), message))

    def _ask(self, now_s: float) -> None:
        self._withdraw()
        self._request = f"{CATCH_UP_TOPIC}/{self.order.next_seq}/{secrets.token_hex(8)}".encode()
        self._answered_s = now_s
        self._socket.subscribe(self._request)

    def _withdraw(self) -> None:
        if self._request:
            self._socket.unsubscribe(self._request)
            self._request = None

    def _redial(self, now_s: float) -> None:
        """A peer that lost power never closes its connection, so silence is the only sign."""
        if not self._silent:
            _log.warning("nothing heard from %s; still trying (check the endpoint, and any keys)", self._endpoint)
        self._heard_s, self._silent = now_s, True
        try:
            self._socket.disconnect(self._endpoint)
        except zmq.ZMQError:
            _log.debug("%s had already refused the connection", self._endpoint)
        self._socket.connect(self._endpoint)
