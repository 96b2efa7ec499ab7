"""The processor's end of the feed: publishing, paced streams, and answering requests to catch up."""

import contextlib
import re
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

import msgpack
import zmq

from sinks.feed.downlink import Downlink
from sinks.feed.history import SLICE_ALERTS, History
from sinks.feed.pieces import DOWN_TOPIC, UP_TOPIC, Opening, Receipt, parse_request
from sinks.messages import CATCH_UP_TOPIC, FEED_VERSION, TOPICS, Message

# A subscriber that falls further behind than this loses messages, and costs nobody else anything.
SUBSCRIBER_QUEUE_MESSAGES = 2000
MAX_SUBSCRIPTION_BYTES = 1024
PAGE_ALERTS = 200
MAX_REQUESTS = 64
MAX_STREAMS = 256
PIECES_PER_TURN = 8
RECEIPT_PATIENCE_MS = 2
PARTING_WORK_S = 0.1

_REQUEST = re.compile(rf"{CATCH_UP_TOPIC}/(\d{{1,18}})/([0-9A-Za-z]{{1,64}})".encode())
_SUBSCRIBE, _UNSUBSCRIBE = b"\x01", b"\x00"
# What a subscription to everything stands for. A letter short, so that ending it spares one to a topic by its name.
_EVERY_TOPIC = [topic[:-1].encode() for topic in TOPICS]


def prepare_socket(socket: zmq.Socket[bytes]) -> None:
    """Set up an XPUB socket, before it is bound. Its subscriptions take effect only through a `Publisher`."""
    socket.sndhwm, socket.maxmsgsize = SUBSCRIBER_QUEUE_MESSAGES, MAX_SUBSCRIPTION_BYTES
    socket.xpub_manual = True


class Guard(Protocol):
    """Watches the socket's connections. It is shown the first frame of each message, and told when there is none."""

    def note(self, frame: zmq.Frame | None) -> None: ...


@dataclass
class _Page:
    from_seq: int
    until_seq: int
    seqs: list[int] = field(default_factory=list)


@dataclass
class _Fallback:
    """The topics to which a paced stream's connection is about to subscribe, in case this were an earlier release."""

    token: bytes
    topics: set[bytes]


class Publisher:
    """Use it from one thread, after `begin`. `wants_preview` and `asked_s` may be read from any.

    `asked_s` is when a subscriber that is behind was last served.
    """

    def __init__(self, socket: zmq.Socket[bytes], guard: Guard | None = None) -> None:
        self.wants_preview = False
        self.asked_s = 0.0
        self._socket = socket
        self._guard = guard
        self._filled_s = 0.0
        self._preview_prefixes = Counter[bytes]()
        self._pages: dict[bytes, _Page] = {}
        self._streams: dict[bytes, Downlink] = {}
        self._fallbacks: dict[int, _Fallback] = {}

    def begin(self, history: History) -> None:
        self._history = history

    def publish(self, topic: str, message: Message) -> None:
        body = msgpack.packb(message)
        self._send(topic.encode(), body)
        self._history.add(topic, message, body, time.monotonic(), bool(self._streams))
        for token, stream in self._streams.items():
            stream.offer(topic, message, body)
            if stream.alerts_waiting <= 1:  # Reading the journal is left to `serve`, which has a budget.
                self._send_pieces(token, stream)

    def serve(self, budget_s: float) -> None:
        """Note requests, and serve those who are behind by turns, until nothing can be sent or the budget is spent."""
        deadline_s = time.monotonic() + budget_s
        while time.monotonic() < deadline_s:
            frame = self._socket.recv(copy=False) if int(self._socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN else None
            if self._guard:
                self._guard.note(frame)
            if frame is not None:
                self._note(frame)
            elif not (self._serve_a_stream() | self._serve_a_page() or self._await_receipt()):
                return

    def part(self) -> None:
        """Hand the socket what the streams were holding back, since no more receipts will be read."""
        deadline_s = time.thread_time() + PARTING_WORK_S
        for token, stream in sorted(self._streams.items(), key=lambda item: item[1].alerts_waiting):
            while self._send_pieces(token, stream, last_chance=True) and time.thread_time() < deadline_s:
                pass

    def _note(self, frame: zmq.Frame) -> None:
        """ZeroMQ applies `subscribe` and `unsubscribe` to the connection whose request was read last."""
        action, topic = frame.bytes[:1], frame.bytes[1:]
        if action == _SUBSCRIBE and topic.startswith(UP_TOPIC):
            with contextlib.suppress(ValueError):
                self._take_request(*parse_request(topic), _connection_of(frame))
        elif action == _SUBSCRIBE:
            self._subscribe(topic, _connection_of(frame))
        elif action == _UNSUBSCRIBE and not topic.startswith(UP_TOPIC):
            self._unsubscribe(topic)
        self.wants_preview = bool(self._preview_prefixes) or any(
            "preview" in stream.topics for stream in self._streams.values()
        )

    def _subscribe(self, topic: bytes, connection: int) -> None:
        if (fallback := self._fallbacks.get(connection)) and topic in fallback.topics:
            fallback.topics.remove(topic)
        else:
            for prefix in [topic] if topic else _EVERY_TOPIC:
                self._socket.subscribe(prefix)
        if b"preview".startswith(topic):
            self._preview_prefixes[topic] += 1
        request = _REQUEST.fullmatch(topic)
        if request and len(self._pages) < MAX_REQUESTS and request[2] not in self._streams:
            self._pages[topic] = _Page(int(request[1]), int(request[1]))

    def _unsubscribe(self, topic: bytes) -> None:
        for prefix in [topic] if topic else _EVERY_TOPIC:
            self._socket.unsubscribe(prefix)
        self._preview_prefixes -= Counter([topic])
        self._pages.pop(topic, None)
        if topic.startswith(DOWN_TOPIC):
            self._end_stream(topic.removeprefix(DOWN_TOPIC))

    def _take_request(self, token: bytes, request: Opening | Receipt, connection: int) -> None:
        if isinstance(request, Opening):
            if len(self._streams) >= MAX_STREAMS:
                self._end_stream(min(self._streams, key=lambda each: self._streams[each].heard_s))
            self._streams[token] = Downlink(request, self._history, time.monotonic())
            self._fallbacks[connection] = _Fallback(token, {name.encode() for name in request.topics | {"status"}})
        elif token in self._streams:
            self._streams[token].take_receipt(request, time.monotonic())

    def _end_stream(self, token: bytes) -> None:
        self._streams.pop(token, None)
        self._fallbacks = {connection: each for connection, each in self._fallbacks.items() if each.token != token}

    def _serve_a_stream(self) -> bool:
        for token, stream in self._streams.items():
            was_behind = stream.is_catching_up
            if self._send_pieces(token, stream):
                self.asked_s = time.monotonic() if was_behind else self.asked_s
                self._streams[token] = self._streams.pop(token)
                return True
        return False

    def _await_receipt(self) -> bool:
        """On a fast link the receipt for a window that was just filled comes long before the next call of `serve`."""
        is_near = time.monotonic() < self._filled_s + RECEIPT_PATIENCE_MS / 1000
        return is_near and bool(self._socket.poll(RECEIPT_PATIENCE_MS))

    def _send_pieces(self, token: bytes, stream: Downlink, last_chance: bool = False) -> int:
        sent = 0
        while sent < PIECES_PER_TURN and (piece := stream.next_piece(time.monotonic(), last_chance)):
            self._send(DOWN_TOPIC + token, piece)
            sent += 1
        if sent and not stream.has_room:
            self._filled_s = time.monotonic()
        return sent

    def _serve_a_page(self) -> bool:
        if not self._pages:
            return False
        topic, history = next(iter(self._pages)), self._history
        page = self._pages.pop(topic)
        self.asked_s = time.monotonic()
        alerts = history.store.states(page.until_seq, SLICE_ALERTS)
        for alert in alerts:
            self._send(topic, msgpack.packb(alert))
            page.seqs.append(alert["seq"])
        page.until_seq = page.seqs[-1] + 1 if alerts else max(page.until_seq, history.next_seq)
        if alerts and len(page.seqs) < PAGE_ALERTS:
            self._pages[topic] = page
        else:
            ending = {"v": FEED_VERSION, "run": history.run, "next_seq": history.next_seq}
            self._send(topic, msgpack.packb(ending | vars(page)))
        return True

    def _send(self, topic: bytes, body: bytes) -> None:
        self._socket.send(topic, zmq.SNDMORE)
        self._socket.send(body)


def _connection_of(frame: zmq.Frame) -> int:
    try:
        return int(frame.get(zmq.SRCFD))
    except zmq.ZMQError:
        return -1
