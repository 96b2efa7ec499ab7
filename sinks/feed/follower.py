"""The thread that keeps one feed coming. It confirms what arrives and redials, whatever its reader is busy with."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import zmq

from sinks.feed.connection import Connection, Secure
from sinks.feed.conversation import FETCHED_TOPIC, Conversation, Standing
from sinks.feed.pieces import MAX_WANTED_IDS
from sinks.feed.timing import Freshness, Patience
from sinks.messages import Message

# When this many wait for the reader, the rest waits on the aircraft.
MAX_UNREAD_MESSAGES = 2000
REDIAL_PAUSE_S = 0.2
REFUSED_PAUSE_S = 5.0
# A connection that has carried this many messages was given enough time.
PROVING_MESSAGES = 4
_TURN_S = 0.05

_log = logging.getLogger("swathwatch.subscriber")


class Follower:
    """`news` guards `inbox`, `wanted_ids`, `fetched`, `failure` and the standing, and is notified when they change.

    Alerts that `wanted_ids` names are put in `fetched`. `is_paced` is False for a processor that cannot send them.
    """

    def __init__(
        self, standing: Standing, secure: Secure | None, least_patience_s: float, news: threading.Condition
    ) -> None:
        self.standing = standing
        self.inbox: deque[tuple[str, Message]] = deque()
        self.wanted_ids: Sequence[int] = ()
        self.fetched: dict[int, Message] = {}
        self.failure: Exception | None = None
        self.is_paced: bool | None = None
        self.heard_s = time.monotonic()
        self._news = news
        self._patience = Patience(least_patience_s)
        self._stopping = threading.Event()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._dial: Callable[[], Connection] = lambda: Connection(
            self._context, standing.endpoint, secure, self._patience.limit_s()
        )
        try:
            first = self._dial()
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._thread = threading.Thread(target=self._run, args=(first,), name="subscriber", daemon=True)
        self._thread.start()

    def freshness(self) -> Freshness:
        order, wants_alerts = self.standing.order, "alert" in self.standing.topics
        next_seq = order.next_seq or 0 if wants_alerts else math.inf
        return self.standing.lag.freshness(
            time.monotonic(), next_seq, order.waiting if wants_alerts else 0, self.heard_s
        )

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        self._thread.join()

    def _run(self, connection: Connection) -> None:
        try:
            while True:
                try:
                    self._converse(connection)
                finally:
                    connection.close()
                self._stopping.wait(REFUSED_PAUSE_S if connection.refused else REDIAL_PAUSE_S)
                while self._is_full() and not self._stopping.wait(_TURN_S):
                    pass
                if self._stopping.is_set():
                    return
                connection = self._dial()
        except Exception as error:  # The reader raises it: a feed must not end in silence.
            with self._news:
                self.failure = error
                self._news.notify_all()
        finally:
            self._context.destroy(linger=0)

    def _converse(self, connection: Connection) -> None:
        """Return when the connection is lost. A peer that lost power closes nothing, so silence is a sign too."""
        while connection.greeted_s is None or connection.connected_s is None:
            connection.wait(_TURN_S)
            if connection.lost or self._stopping.is_set() or self._has_waited_enough(connection.connected_s):
                return
        self._patience.handshake_s = handshake_s = connection.greeted_s - connection.connected_s
        with self._news:
            conversation = Conversation(connection, self.standing, handshake_s)
        quiet_since_s, messages = time.monotonic(), 0
        while not self._stopping.is_set():
            if self._is_full() and not connection.lost:
                self._stopping.wait(_TURN_S)
                connection.wait(0)
                quiet_since_s = time.monotonic()
                continue
            if frames := connection.read():
                self.heard_s = now_s = time.monotonic()
                self._patience.waited(now_s - quiet_since_s)
                quiet_since_s, messages = now_s, messages + 1
                if messages == PROVING_MESSAGES:
                    self._patience.rewarded()
                if not self._hear(conversation, frames, now_s):
                    return
            elif connection.lost or self._has_waited_enough(quiet_since_s):
                return
            with self._news:
                wanted_ids = [each for each in self.wanted_ids if each not in self.fetched][:MAX_WANTED_IDS]
            conversation.answer(wanted_ids, time.monotonic())
            if not frames:
                connection.wait(_TURN_S)

    def _is_full(self) -> bool:
        return len(self.inbox) >= MAX_UNREAD_MESSAGES and not self.wanted_ids

    def _has_waited_enough(self, since_s: float | None) -> bool:
        if since_s is None or time.monotonic() - since_s <= self._patience.limit_s():
            return False
        self._patience.ran_out()
        return True

    def _hear(self, conversation: Conversation, frames: list[bytes], now_s: float) -> bool:
        """Return whether the connection can go on. After a fault in a paced stream, the next one fills the gap."""
        standing, is_sound = self.standing, True
        with self._news:
            try:
                conversation.hear(frames, now_s)
            except (ValueError, LookupError, TypeError, ConnectionError) as error:
                _log.warning("%s sent something that is not a feed message: %r", standing.endpoint, error)
                is_sound = not conversation.is_paced
            self.is_paced = conversation.is_paced
            while standing.order.ready:
                topic, message = standing.order.ready.popleft()
                if topic == FETCHED_TOPIC:
                    self.fetched[message["id"]] = message
                elif topic in standing.topics:
                    self.inbox.append((topic, message))
            self._news.notify_all()
        return is_sound
