"""What a subscriber says and hears on one connection, and what it carries over to the next."""

import math
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgpack

from sinks.feed.connection import Connection
from sinks.feed.history import NOTICE_TOPICS
from sinks.feed.ordering import AlertOrder
from sinks.feed.pieces import (
    DOWN_TOPIC,
    STREAM_VERSION,
    TOKEN_CHARACTERS,
    EvidenceMode,
    Joiner,
    Opening,
    Receipt,
    request_topic,
)
from sinks.feed.timing import Dating, Lag
from sinks.messages import CATCH_UP_TOPIC, FEED_VERSION, Message, compact_status, without_evidence
from stream.errors import SwathwatchError

PAGE_PATIENCE_S = 3.0
RECEIPT_PERIOD_S = 0.2
RECEIPT_BYTES = 500  # Half of the smallest window, so that a full one never waits for the period.
MAX_RUN_CHARACTERS = 64
FETCHED_TOPIC = "fetched"
# Marks an alert whose evidence is still on the aircraft, for a reader that asked for evidence "later".
EVIDENCE_WAITS = "evidence_waits"


@dataclass
class Standing:
    """What one feed's subscriber wants and has. Messages come out of `order.ready`."""

    endpoint: str
    topics: frozenset[str]
    evidence: EvidenceMode
    order: AlertOrder
    began_s: float = field(default_factory=time.monotonic)
    next_notice: int = 0
    bytes_per_s: float = 0.0
    joiner: Joiner = field(default_factory=Joiner)
    lag: Lag = field(default_factory=Lag)


class Conversation:
    """Asks for a paced stream and, in the same breath, for what a processor without paced streams would need.

    `is_paced` is None until the answer shows which kind it is.
    """

    def __init__(self, connection: Connection, standing: Standing, handshake_s: float) -> None:
        self.is_paced: bool | None = None
        self._connection = connection
        self._standing = standing
        self._order = order = standing.order
        self._handshake_s = handshake_s
        self._token = secrets.token_hex(TOKEN_CHARACTERS // 2).encode()
        self._dating = Dating()
        self._pieces = self._unconfirmed_bytes = 0
        self._receipt_s = self._first_heard_s = self._made_s = -math.inf
        self._asked_ids: list[int] = []
        self._page: bytes | None = None
        self._answered_s = now_s = time.monotonic()
        opening = Opening(
            v=1,
            topics=standing.topics,
            evidence=standing.evidence,
            run=order.run and order.run[:MAX_RUN_CHARACTERS],
            session=order.session,
            from_seq=order.next_seq and min(max(order.next_seq, 0), 2**62),
            next_notice=standing.next_notice,
            waited_s=now_s - standing.began_s,
            bytes_per_s=standing.bytes_per_s,
            unfinished=standing.joiner.unfinished(),
        )
        connection.socket.subscribe(DOWN_TOPIC + self._token)
        connection.tell(request_topic(self._token, opening))
        if "alert" in standing.topics and order.next_seq is not None:
            self._ask_for_page(self._token.decode(), now_s)
        for topic in standing.topics | {"status"}:
            connection.socket.subscribe(topic)

    def hear(self, frames: list[bytes], now_s: float) -> None:
        """Raises ValueError, KeyError or TypeError for what is not a feed message."""
        topic, body = frames
        if topic == DOWN_TOPIC + self._token:
            self.is_paced = True
            self._unconfirmed_bytes += len(body)
            self._hear_piece(*msgpack.unpackb(body), now_s=now_s)
        elif not self.is_paced:
            if self.is_paced is None:
                self.is_paced, self._first_heard_s = False, now_s
            self._hear_plainly(topic, msgpack.unpackb(body), now_s)

    def answer(self, wanted_ids: Sequence[int], now_s: float) -> None:
        """Send the receipt or the request that is due, if one is."""
        if self.is_paced:
            has_news = list(wanted_ids) != self._asked_ids
            is_due = now_s > self._receipt_s + max(RECEIPT_PERIOD_S, self._handshake_s / 10)
            if has_news or self._unconfirmed_bytes >= (1 if is_due else RECEIPT_BYTES):
                self._asked_ids, self._receipt_s, self._unconfirmed_bytes = list(wanted_ids), now_s, 0
                ms = round(1000 * (now_s - self._standing.began_s))
                receipt = Receipt(n=self._pieces, ms=ms, ids=self._asked_ids if has_news else None)
                self._connection.tell(request_topic(self._token, receipt))
        elif "alert" in self._standing.topics and self._order.behind:
            # An answer may wait in a long queue. It is lost only if a status that was made after it has come.
            is_lost = self._made_s > self._answered_s + self._handshake_s + PAGE_PATIENCE_S
            if self._page is None or is_lost:
                self._ask_for_page(secrets.token_hex(8), now_s)

    def _hear_piece(self, number: int, kind: str, body: bytes, *rest: int, now_s: float) -> None:
        standing, order = self._standing, self._order
        if number != self._pieces:
            raise ConnectionError(f"piece {self._pieces} is missing")
        self._pieces += 1
        if kind in NOTICE_TOPICS:
            standing.next_notice = rest[0] + 1
            order.ready.append((kind, msgpack.unpackb(body)))
        elif (message := standing.joiner.join(body, *rest)) is None:
            return
        elif kind == "welcome":
            self._check_version(message, STREAM_VERSION)
            self._follow(message)
            standing.next_notice = message["next_notice"]
        elif kind == "report":
            standing.bytes_per_s = message["bytes_per_s"]
            order.on_progress(message["sent_seq"], message["next_seq"])
            if message["ms"] is not None:
                made_s = self._dating.by_echo(standing.began_s + message["ms"] / 1000, now_s)
                standing.lag.reported(min(made_s, now_s), message["next_seq"])
        elif kind in ("alert", "compact"):
            self._check_version(message, FEED_VERSION)
            order.on_progress(message["seq"], message["seq"] + 1)
            waits = kind == "compact" and standing.evidence == "later"
            order.on_alert(message | {EVIDENCE_WAITS: True} if waits else message, live=False)
        else:
            if kind == FETCHED_TOPIC and message["id"] in self._asked_ids:
                self._asked_ids.remove(message["id"])
            order.ready.append((kind, message))

    def _hear_plainly(self, topic: bytes, message: Message, now_s: float) -> None:
        standing, order = self._standing, self._order
        self._check_version(message, FEED_VERSION)
        is_compact = standing.evidence == "never"
        if topic == self._page:
            self._answered_s = now_s
            if "until_seq" in message:
                order.on_page_end(message)
                self._withdraw_page()
            else:
                order.on_alert(without_evidence(message) if is_compact else message, live=False)
        elif topic == b"alert":
            order.on_alert(without_evidence(message) if is_compact else message)
        elif topic == b"end" and "alert" in standing.topics:
            order.on_end(message)
        elif topic == b"status":
            self._follow(message)
            stamp_s = message.get("uptime_s", message["time_ns"] / 1e9)
            self._made_s = self._dating.by_stamp(stamp_s, now_s, self._first_heard_s)
            standing.lag.reported(self._made_s, message["next_seq"])
            order.ready.append(("status", compact_status(message) if is_compact else message))
        else:
            order.ready.append((topic.decode(), message))

    def _follow(self, status: Message) -> None:
        if status["session"] != self._order.session:
            self._standing.lag.forget_numbers()
            self._standing.next_notice = 0
        self._order.on_status(status)

    def _check_version(self, message: Message, newest: int) -> None:
        if message["v"] > newest:
            raise SwathwatchError(f"{self._standing.endpoint} speaks feed version {message['v']}: upgrade Swathwatch")

    def _ask_for_page(self, token: str, now_s: float) -> None:
        self._withdraw_page()
        self._page, self._answered_s = f"{CATCH_UP_TOPIC}/{self._order.next_seq}/{token}".encode(), now_s
        self._connection.socket.subscribe(self._page)

    def _withdraw_page(self) -> None:
        if self._page:
            self._connection.socket.unsubscribe(self._page)
            self._page = None
