"""The processor's end of one subscriber's paced stream: what to send next, and when. No sockets and no clock."""

import math
from collections import deque

import msgpack

from sinks.feed.history import History, Notice, PackedAlert
from sinks.feed.pieces import STREAM_VERSION, Cutter, Opening, Receipt
from sinks.messages import Message, compact_status
from sinks.pacing import Pacer

# Well under the socket's own queue, so that ZeroMQ never drops a piece.
MAX_UNCONFIRMED_PIECES = 500
# A part takes about this long, which is all that a more urgent message waits for it.
PART_S = 0.25
MIN_PART_BYTES = 600
# The topic and ZeroMQ's framing.
PIECE_OVERHEAD_BYTES = 20
REPORT_BYTES = 100
# With evidence "later", alerts go whole only if all that are waiting would then take less than this.
SPARE_ROOM_S = 0.25
MAX_PREVIEWS = 8


class Downlink:
    """`next_piece` is the order of precedence. `heard_s` is when the subscriber last said anything."""

    def __init__(self, opening: Opening, history: History, now_s: float) -> None:
        self.topics = opening.topics
        self.heard_s = now_s
        self._history = history
        self._evidence = opening.evidence
        self._pacer = Pacer(MAX_UNCONFIRMED_PIECES, opening.bytes_per_s)
        self._cutter = Cutter(opening.unfinished)
        self._pieces = 0
        self._clock_ms: int | None = None
        self._seq = _first_seq(opening, history)
        self._notice_number = opening.next_notice
        if opening.session != history.session:
            self._notice_number = history.first_notice_after(now_s - opening.waited_s)
        self._alerts: deque[PackedAlert] = deque()
        self._alert_kind: str | None = None
        self._previews: deque[bytes] = deque(maxlen=MAX_PREVIEWS)
        self._preview: bytes | None = None
        self._status: bytes | None = None
        self._condition: object = None
        self._report_waits = False
        self._status_due_s = self._report_due_s = -math.inf
        self._wanted_ids: list[int] = []
        self._fetched: tuple[int, bytes] | None = None
        self._answers: dict[int, int] = {}  # The number of the piece that completed each answer still on its way.

    @property
    def alerts_waiting(self) -> int:
        return max(0, self._history.next_seq - self._seq) if "alert" in self.topics else 0

    @property
    def has_room(self) -> bool:
        return self._pacer.has_room

    @property
    def is_catching_up(self) -> bool:
        return bool(self.alerts_waiting or self._wanted_ids)

    def offer(self, topic: str, message: Message, body: bytes) -> None:
        """Alerts and notices are read from the history. Of statuses only the newest waits."""
        if topic == "preview" and topic in self.topics:
            self._previews.append(body)
        elif topic == "status":
            self._report_waits = True
            if topic in self.topics:
                self._status = msgpack.packb(compact_status(message)) if self._evidence == "never" else body
                condition = message.get("state"), message.get("flight_number"), set(message.get("problems", ()))
                if condition != self._condition:
                    self._condition, self._status_due_s = condition, -math.inf

    def take_receipt(self, receipt: Receipt, now_s: float) -> None:
        self.heard_s, self._clock_ms = now_s, receipt.ms
        self._pacer.confirmed(self._pacer.unconfirmed - (self._pieces - receipt.n), now_s)
        self._answers = {alert_id: number for alert_id, number in self._answers.items() if number >= receipt.n}
        if receipt.ids is not None:
            self._wanted_ids = [alert_id for alert_id in receipt.ids if alert_id not in self._answers]

    def next_piece(self, now_s: float, last_chance: bool = False) -> bytes | None:
        """With `last_chance` the processor is about to exit, so nothing waits for a receipt."""
        if not (self.has_room or last_chance):
            return None
        if self._pieces == 0:
            return self._piece(now_s, "welcome", msgpack.packb(self._welcome()))
        notice = self._next_notice()
        if last_chance:
            self._status_due_s = self._report_due_s = math.inf
        if self._status and now_s >= self._status_due_s:
            return self._status_piece(self._status, now_s)
        if self._report_waits and now_s >= self._report_due_s:
            return self._report_piece(now_s)
        if notice and notice.topic != "loss":
            return self._notice_piece(notice, now_s)
        if self._has_alert():
            return self._alert_piece(now_s)
        if notice := self._next_notice():
            return self._notice_piece(notice, now_s)
        if self._wanted_ids:
            return self._evidence_piece(now_s)
        if self._preview or self._previews:
            return self._preview_piece(now_s)
        if self._status:
            return self._status_piece(self._status, now_s)
        return self._report_piece(now_s) if self._report_waits else None

    def _welcome(self) -> Message:
        history = self._history
        session = {"run": history.run, "session": history.session, "session_seq": history.session_seq}
        return {"v": STREAM_VERSION, "next_seq": history.next_seq, "next_notice": self._notice_number} | session

    def _status_piece(self, status: bytes, now_s: float) -> bytes:
        self._status, self._status_due_s = None, now_s + self._pacer.routine_period_s(len(status))
        return self._piece(now_s, "status", status)

    def _report_piece(self, now_s: float) -> bytes:
        """The subscriber's own clock comes back, moved on by the time that it was held here."""
        self._report_waits, self._report_due_s = False, now_s + self._pacer.routine_period_s(REPORT_BYTES)
        ms = None if self._clock_ms is None else self._clock_ms + round(1000 * (now_s - self.heard_s))
        report = {"next_seq": self._history.next_seq, "sent_seq": self._seq, "ms": ms}
        return self._piece(now_s, "report", msgpack.packb(report | {"bytes_per_s": round(self._pacer.bytes_per_s)}))

    def _next_notice(self) -> Notice | None:
        """A notice never overtakes the alerts that were published before it."""
        while (notice := self._history.notice(self._notice_number)) and notice.topic not in self.topics:
            self._notice_number = notice.number + 1
        return notice if notice and (notice.next_seq <= self._seq or "alert" not in self.topics) else None

    def _notice_piece(self, notice: Notice, now_s: float) -> bytes:
        self._notice_number = notice.number + 1
        return self._piece(now_s, notice.topic, notice.body, notice.number)

    def _has_alert(self) -> bool:
        if self.alerts_waiting and not self._alerts:
            self._alerts.extend(self._history.alerts(self._seq))
            if not self._alerts:  # They were never stored.
                self._seq = self._history.next_seq
        return bool(self._alerts)

    def _alert_piece(self, now_s: float) -> bytes:
        alert = self._alerts[0]
        if self._alert_kind is None:
            has_room = self.alerts_waiting * len(alert.whole) < SPARE_ROOM_S * self._pacer.bytes_per_s
            goes_whole = self._evidence == "always" or (self._evidence == "later" and has_room)
            self._alert_kind = "alert" if goes_whole or alert.whole == alert.compact else "compact"
        kind = self._alert_kind
        piece, is_last = self._part(now_s, kind, alert.whole if kind == "alert" else alert.compact)
        if is_last:
            self._seq, self._alert_kind = self._alerts.popleft().seq + 1, None
        return piece

    def _evidence_piece(self, now_s: float) -> bytes:
        alert_id = self._wanted_ids[0]
        if self._fetched is None or self._fetched[0] != alert_id:
            unknown = {"run": self._history.run, "id": alert_id}
            self._fetched = alert_id, msgpack.packb(self._history.store.last_state(alert_id) or unknown)
        piece, is_last = self._part(now_s, "fetched", self._fetched[1])
        if is_last:
            self._answers[self._wanted_ids.pop(0)], self._fetched = self._pieces - 1, None
        return piece

    def _preview_piece(self, now_s: float) -> bytes:
        preview = self._preview or self._previews.popleft()
        piece, is_last = self._part(now_s, "preview", preview)
        self._preview = None if is_last else preview
        return piece

    def _part(self, now_s: float, kind: str, body: bytes) -> tuple[bytes, bool]:
        fields, is_last = self._cutter.next_part(body, max(MIN_PART_BYTES, round(PART_S * self._pacer.bytes_per_s)))
        return self._piece(now_s, kind, *fields), is_last

    def _piece(self, now_s: float, kind: str, *fields: bytes | int) -> bytes:
        piece: bytes = msgpack.packb([self._pieces, kind, *fields])
        self._pieces += 1
        self._pacer.sent(len(piece) + PIECE_OVERHEAD_BYTES, now_s)
        return piece


def _first_seq(opening: Opening, history: History) -> int:
    """The rules by which a subscriber's own `AlertOrder` rewinds."""
    if opening.run not in (None, history.run):
        return 0
    if opening.from_seq is None:
        return history.next_seq
    if opening.session not in (None, history.session):
        return min(opening.from_seq, history.session_seq)
    return opening.from_seq
