"""What the processor has published, as far as a subscriber that is behind may still need it."""

import itertools
from collections import OrderedDict, deque
from typing import NamedTuple, Protocol

import msgpack

from sinks.messages import Message, without_evidence

RECENT_ALERTS = 128
MAX_NOTICES = 2000
SLICE_ALERTS = 8
NOTICE_TOPICS = ("start", "end", "loss")


class Store(Protocol):
    def states(self, from_seq: int, limit: int) -> list[Message]: ...

    def last_state(self, alert_id: int) -> Message | None: ...


class PackedAlert(NamedTuple):
    seq: int
    whole: bytes
    compact: bytes

    @classmethod
    def of(cls, alert: Message, whole: bytes | None = None) -> "PackedAlert":
        return cls(alert["seq"], whole or msgpack.packb(alert), msgpack.packb(without_evidence(alert)))


class Notice(NamedTuple):
    """A `start`, `end` or `loss`. It was published after every alert below `next_seq`."""

    number: int
    time_s: float
    next_seq: int
    topic: str
    body: bytes


class History:
    """Alerts come from the journal, except the newest. Notices are numbered within the session and kept in memory."""

    def __init__(self, store: Store, run: str, session: str, next_seq: int) -> None:
        self.store = store
        self.run = run
        self.session = session
        self.session_seq = self.next_seq = next_seq
        self._recent: OrderedDict[int, PackedAlert] = OrderedDict()
        self._notices: deque[Notice] = deque(maxlen=MAX_NOTICES)
        self._next_notice = 0

    def add(self, topic: str, message: Message, body: bytes, now_s: float, is_awaited: bool) -> None:
        """An alert that `is_awaited` is kept at hand, so that those who keep up need no journal."""
        if topic == "alert":
            self.next_seq = message["seq"] + 1
            if is_awaited:
                self._recent[message["seq"]] = PackedAlert.of(message, body)
            if len(self._recent) > RECENT_ALERTS:
                self._recent.popitem(last=False)
        elif topic in NOTICE_TOPICS:
            self._notices.append(Notice(self._next_notice, now_s, self.next_seq, topic, body))
            self._next_notice += 1

    def alerts(self, from_seq: int) -> list[PackedAlert]:
        """The next few that exist."""
        if from_seq in self._recent:
            return [self._recent[from_seq]]
        stored = [PackedAlert.of(alert) for alert in self.store.states(from_seq, SLICE_ALERTS)]
        return stored or list(itertools.islice((each for each in self._recent.values() if each.seq > from_seq), 1))

    def notice(self, from_number: int) -> Notice | None:
        if from_number >= self._next_notice:
            return None
        return self._notices[max(from_number - self._next_notice, -len(self._notices))]

    def first_notice_after(self, time_s: float) -> int:
        return next((notice.number for notice in self._notices if notice.time_s > time_s), self._next_notice)
