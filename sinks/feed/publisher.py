"""The processor's end of the feed: publishing, and answering requests to catch up."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import msgpack
import zmq

from sinks.messages import CATCH_UP_TOPIC, FEED_VERSION, Message

# A subscriber that falls further behind than this loses messages, and costs nobody else anything.
SUBSCRIBER_QUEUE_MESSAGES = 2000
MAX_SUBSCRIPTION_BYTES = 1024
PAGE_ALERTS = 200
SLICE_ALERTS = 8
MAX_REQUESTS = 64

_REQUEST = re.compile(rf"{CATCH_UP_TOPIC}/(\d{{1,18}})/[0-9A-Za-z]{{1,64}}".encode())
_SUBSCRIBE, _UNSUBSCRIBE = b"\x01", b"\x00"


def prepare_socket(socket: zmq.Socket[bytes]) -> None:
    """Set the limits of an XPUB socket, before it is bound."""
    socket.sndhwm, socket.maxmsgsize = SUBSCRIBER_QUEUE_MESSAGES, MAX_SUBSCRIPTION_BYTES


@dataclass
class _Page:
    from_seq: int
    until_seq: int
    seqs: list[int] = field(default_factory=list)


class Publisher:
    """Use it from one thread. `wants_preview` and `asked_s`, the time of the last request, may be read from any."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self.wants_preview = False
        self.asked_s = 0.0
        self._socket = socket
        self._preview_prefixes: set[bytes] = set()
        self._pages: dict[bytes, _Page] = {}

    def publish(self, topic: str | bytes, message: Message) -> None:
        self._socket.send(topic.encode() if isinstance(topic, str) else topic, zmq.SNDMORE)
        self._socket.send(msgpack.packb(message))

    def serve(self, states: Callable[[int, int], list[Message]], run: str, next_seq: int, budget_s: float) -> None:
        """Note subscriptions, and send pages of `states(from_seq, limit)` by turns until the budget is spent."""
        deadline_s = time.monotonic() + budget_s
        while time.monotonic() < deadline_s:
            if int(self._socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN:
                self._note(self._socket.recv())
            elif self._pages:
                self._send_slice(states, run, next_seq)
            else:
                return

    def _note(self, subscription: bytes) -> None:
        action, topic = subscription[:1], subscription[1:]
        if action == _UNSUBSCRIBE:
            self._preview_prefixes.discard(topic)
            self._pages.pop(topic, None)
        elif action == _SUBSCRIBE and b"preview".startswith(topic):
            self._preview_prefixes.add(topic)
        elif action == _SUBSCRIBE and len(self._pages) < MAX_REQUESTS and (request := _REQUEST.fullmatch(topic)):
            self._pages[topic] = _Page(int(request[1]), int(request[1]))
        self.wants_preview = bool(self._preview_prefixes)

    def _send_slice(self, states: Callable[[int, int], list[Message]], run: str, next_seq: int) -> None:
        topic = next(iter(self._pages))
        page = self._pages.pop(topic)
        self.asked_s = time.monotonic()
        alerts = states(page.until_seq, SLICE_ALERTS)
        for alert in alerts:
            self.publish(topic, alert)
            page.seqs.append(alert["seq"])
        page.until_seq = page.seqs[-1] + 1 if alerts else max(page.until_seq, next_seq)
        if alerts and len(page.seqs) < PAGE_ALERTS:
            self._pages[topic] = page
        else:
            self.publish(topic, {"v": FEED_VERSION, "run": run, "next_seq": next_seq} | vars(page))
