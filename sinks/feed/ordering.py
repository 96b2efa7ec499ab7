"""Puts one processor's alerts in `seq` order, each once, and says when the journal must be asked. No sockets."""

import logging
from collections import deque

from sinks.messages import Message

MAX_HELD_ALERTS = 2000

_log = logging.getLogger("swathwatch.subscriber")


class AlertOrder:
    """Messages go in through the `on_` methods and come out of `ready`. An `end` waits for its flight's alerts."""

    def __init__(self, from_seq: int | None, run: str | None = None) -> None:
        self.ready: deque[tuple[str, Message]] = deque()
        self.next_seq = from_seq
        self.run = run
        self.session: str | None = None
        self._published = 0
        self._held: dict[int, Message] = {}
        self._ends: deque[Message] = deque()

    @property
    def waiting(self) -> int:
        """How many alert messages are known to have been published and have not been released."""
        return 0 if self.next_seq is None else max(0, self._published - self.next_seq)

    @property
    def behind(self) -> bool:
        return self.waiting > 0

    def on_alert(self, alert: Message, live: bool = True) -> None:
        seq = alert["seq"]
        next_seq = self._follow(alert["run"], seq)
        self._published = max(self._published, seq + 1)
        if seq == next_seq or (seq > next_seq and (not live or len(self._held) < MAX_HELD_ALERTS)):
            self._held[seq] = alert
        self._release()

    def on_status(self, status: Message) -> None:
        next_seq = self._follow(status["run"], status["next_seq"])
        if self.session not in (None, status["session"]):
            # A processor that could not store its last alerts gives their numbers out again after a restart.
            self.next_seq = min(next_seq, status["session_seq"])
            self._held.clear()
        self.session = status["session"]
        self._published = status["next_seq"]
        self._release()

    def on_end(self, end: Message) -> None:
        self._follow(end["run"], end["next_seq"])
        self._published = max(self._published, end["next_seq"])
        self._ends.append(end)
        self._release()

    def on_page_end(self, page: Message) -> None:
        """Step over the alerts that the processor no longer has, provided that the whole page arrived."""
        next_seq = self._follow(page["run"], page["from_seq"])
        self._published = max(self._published, page["next_seq"])
        if page["from_seq"] > next_seq or any(seq >= next_seq and seq not in self._held for seq in page["seqs"]):
            return
        self._step_over(next_seq, page["until_seq"])

    def on_progress(self, sent_seq: int, published: int) -> None:
        """A paced stream has sent every alert below `sent_seq` that the processor still has."""
        assert self.next_seq is not None
        self._published = max(self._published, published)
        self._step_over(self.next_seq, sent_seq)

    def _step_over(self, next_seq: int, until_seq: int) -> None:
        while next_seq < until_seq:
            following = min([until_seq, *self._held])
            _log.warning("alerts %d to %d were never stored and cannot be caught up", next_seq, following - 1)
            self.next_seq = following
            next_seq = self._release()

    def _follow(self, run: str, present_seq: int) -> int:
        if self.run not in (None, run):
            self.ready.extend(("alert", self._held[seq]) for seq in sorted(self._held))
            self.ready.extend(("end", end) for end in self._ends)
            self._held.clear()
            self._ends.clear()
            self.next_seq, self._published, self.session = 0, 0, None
        self.run = run
        if self.next_seq is None:
            self.next_seq = present_seq
        return self.next_seq

    def _release(self) -> int:
        assert self.next_seq is not None
        while True:
            if self._ends and self._ends[0]["next_seq"] <= self.next_seq:
                self.ready.append(("end", self._ends.popleft()))
            elif self.next_seq in self._held:
                self.ready.append(("alert", self._held.pop(self.next_seq)))
                self.next_seq += 1
            else:
                return self.next_seq
