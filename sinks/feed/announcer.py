"""The thread that journals alerts and then publishes them, with everything else on the feed."""

import contextlib
import dataclasses
import itertools
import logging
import math
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sinks.feed.history import History
from sinks.feed.publisher import Publisher
from sinks.folder.claim import Claim
from sinks.folder.timely_store import TimelyStore
from sinks.messages import FEED_VERSION, FlightLabel, Message, alert_message
from sinks.objects.lookout import BLOCK_LINES
from sinks.objects.tracker import Tracker
from sinks.objects.visits import Start
from sinks.png import encode_png
from sinks.preview import PreviewQueue, preview_message
from sinks.worker import Worker
from stream.records import Alert, ScoredLine

QUEUE_BYTES = 32 << 20
ALERT_BYTES = 1024
EVIDENCE_BYTES = 24 * 1024
BATCH_ALERTS = 64
REMEMBERED_ALERTS = 20_000
TICK_S = 0.025
STATUS_PERIOD_S = 1.0
PREVIEW_PERIOD_S = 0.2
# Catching up shares the interpreter with the detector, so it is rationed while lines are being scored.
CATCH_UP_BUDGET_S = {True: 0.003, False: 0.05}

_Job = tuple[FlightLabel, Alert] | ScoredLine | Callable[[], None]
_log = logging.getLogger("swathwatch.sinks")


class Announcer:
    """With no `publisher` it only journals. With `lossless`, a full queue makes the caller wait."""

    def __init__(
        self,
        claim: Claim,
        publisher: Publisher | None,
        max_latency_ms: float,
        lossless: bool,
        tracker: Tracker,
    ) -> None:
        self._tracker = tracker
        self._block: list[ScoredLine] = []
        self._awaits_start = False
        self.store = TimelyStore(claim.journal, claim.ledger, math.inf if lossless else max_latency_ms / 1000)
        self.next_seq = claim.journal.next_seq()
        self._run, session = claim.journal.run, uuid.uuid4().hex
        self._session = {"session": session, "session_seq": self.next_seq}
        if publisher:
            publisher.begin(History(self.store, self._run, session, self.next_seq))
        self._ledger = claim.ledger
        self._publisher = publisher
        self._lossless = lossless
        self._max_latency_ms = max_latency_ms
        self._latencies_ms: OrderedDict[int, float] = OrderedDict()
        self._label: FlightLabel | None = None
        self._flying = False
        self._previews = PreviewQueue()
        self._vitals: Callable[[], Message] | None = None
        self._status_due_s = self._preview_due_s = 0.0
        self.worker = Worker[_Job]("announcer", self._handle, QUEUE_BYTES, TICK_S)

    @property
    def site_problem(self) -> str | None:
        return self._tracker.site.problem if self._tracker.site else None

    def report(self, vitals: Callable[[], Message]) -> None:
        """Publish a status now and every second from now on, with these values in it."""
        encode_png(np.zeros((128, 128), np.uint8))  # Loads the encoder, for which alerts would wait behind a preview.
        self._vitals = vitals
        self.worker.wake()

    def alert(self, label: FlightLabel, alert: Alert) -> None:
        """In a flood, an alert first loses its evidence, which is most of its size and cost."""
        size = ALERT_BYTES + (EVIDENCE_BYTES if alert.evidence else 0)
        if not self._lossless and self.worker.share_full > 0.5:
            alert, size = dataclasses.replace(alert, evidence=None), ALERT_BYTES
        self.store.expect(alert)
        if not self.worker.put((label, alert), size, self._lossless):
            self._ledger.count("alerts_dropped")

    def watch(self, line: ScoredLine) -> None:
        """Call for each scored line, before its alerts. Lines are handed over in blocks, to see what they missed."""
        if self._awaits_start:
            self._block.clear()  # Lines before the first that has a place say nothing, except when the flight was.
            if line.ground is not None:
                self._awaits_start = False
                self.worker.put(partial(self._begin, line))
        elif len(self._block) == BLOCK_LINES:
            self._hand_over_block(is_last=False)
        self._block.append(line)

    def preview(self, line: ScoredLine) -> None:
        if self._publisher and self._publisher.wants_preview and self.worker.share_full < 0.25:
            self.worker.put(line, line.scores.nbytes)

    def announce(self, topic: str, message: Message) -> None:
        if self._publisher:
            self.worker.put(partial(self._publisher.publish, topic, message), ALERT_BYTES)

    def start(self, label: FlightLabel, message: Message) -> None:
        def job() -> None:
            self._label, self._flying = label, True
            self._tracker.open_flight(label.number)
            self._publish("start", message)

        self._awaits_start = True
        self.worker.put(job)

    def end(self, message: Callable[[], Message]) -> None:
        """`message` is called once the flight's alerts have gone out."""

        def job() -> None:
            self._flying = False
            self._tracker.close_flight()
            self._previews.finish_row()
            self._publish_preview()
            self._publish("end", message() | {"next_seq": self.next_seq})

        self._hand_over_block(is_last=True)
        self.worker.put(job)
        self.worker.wake()

    def close(self, timeout_s: float | None) -> bool:
        def job() -> None:
            self.store.finish()
            if self._publisher:
                self._publisher.part()  # So that `stopped` comes after the alerts, as it was published.
            self._publish_status({"state": "stopped"})
            if self._publisher:
                self._publisher.part()
            self._vitals = None
            self.store.close()

        self.worker.put(job)
        if self._tracker.site:
            self.worker.put(self._tracker.site.close)
        return self.worker.close(timeout_s)

    def _hand_over_block(self, is_last: bool) -> None:
        """In a flood the block is left out, and so counts as a look at nothing."""
        lines, self._block = self._block, []
        if not self._lossless and self.worker.share_full > 0.25:
            lines, is_last = [], True
        size = 0 if is_last else len(lines) * lines[0].scores.nbytes
        self.worker.put(partial(self._look, lines, is_last), size, self._lossless)

    def _begin(self, line: ScoredLine) -> None:
        self._tracker.begin(Start.of(line))

    def _look(self, lines: list[ScoredLine], is_last: bool) -> None:
        """An object that a pass has missed is published again, as a revision of its latest alert."""
        messages = []
        with self._sparing_alerts():
            missed = filter(None, map(self.store.last_state, self._tracker.look(lines, is_last)))
            messages = [self._tracker.revise(alert | {"seq": seq}) for seq, alert in enumerate(missed, self.next_seq)]
        if messages:
            self.store.append(messages)
            self.next_seq += len(messages)
        for message in messages:
            self._publish("alert", message)

    @contextlib.contextmanager
    def _sparing_alerts(self) -> Iterator[None]:
        """An alert without its object is better than none."""
        try:
            yield
        except Exception as error:
            self.worker.failure = error
            _log.exception("alerts could not be joined into objects", extra={"event": "sink_fault"})

    def _handle(self, jobs: list[_Job]) -> None:
        alerts: list[tuple[FlightLabel, Alert]] = []
        for job in jobs:
            if isinstance(job, ScoredLine):
                self._previews.add(job)
                continue
            if isinstance(job, tuple):
                alerts.append(job)
            if callable(job) or len(alerts) == BATCH_ALERTS:
                self._publish_alerts(alerts)
                alerts = []
            if callable(job):
                job()
        self._publish_alerts(alerts)
        self._tick(time.monotonic())

    def _publish_alerts(self, alerts: list[tuple[FlightLabel, Alert]]) -> None:
        if not alerts:
            return
        seqs = itertools.count(self.next_seq)
        messages = [alert_message(label, alert, next(seqs), self._latency_ms(alert)) for label, alert in alerts]
        with self._sparing_alerts():
            self._tracker.identify(messages)
        self.store.append(messages)
        self.next_seq += len(messages)
        for message, (label, alert) in zip(messages, alerts, strict=True):
            message["latency_ms"] = latency_ms = self._latency_ms(alert)
            if alert.id not in self._latencies_ms:
                self._ledger.alert(label.number, latency_ms)
                self._ledger.count("alerts_over_bound", latency_ms > self._max_latency_ms)
            self._latencies_ms[alert.id] = latency_ms
            self._latencies_ms.move_to_end(alert.id)
        while len(self._latencies_ms) > REMEMBERED_ALERTS:
            self._latencies_ms.popitem(last=False)
        self.store.correct_latencies(messages)
        for message in messages:
            self._publish("alert", message)

    def _latency_ms(self, alert: Alert) -> float:
        first = self._latencies_ms.get(alert.id)
        return round(1000 * (time.monotonic() - float(alert.received_s)), 3) if first is None else first

    def _tick(self, now_s: float) -> None:
        if self._tracker.site:
            self._tracker.site.tend()
        if self._publisher is None:
            return
        self._publisher.serve(CATCH_UP_BUDGET_S[self._flying])
        if now_s >= self._preview_due_s:
            self._preview_due_s = now_s + PREVIEW_PERIOD_S
            self._publish_preview()
        if self._vitals and now_s >= self._status_due_s:
            self._status_due_s = max(self._status_due_s, now_s - TICK_S) + STATUS_PERIOD_S
            self._publish_status({})

    def _publish_preview(self) -> None:
        if (rows := self._previews.take()) and self._label:
            self._publish("preview", preview_message(self._label, rows))

    def _publish_status(self, changes: Message) -> None:
        if self._vitals is None:
            return
        nameless = {"v": FEED_VERSION, "run": self._run, "flight": None, "flight_number": None, "simulated": None}
        status = (self._label.message() if self._label else nameless) | self._vitals() | self._ledger.totals()
        status |= self._session | {"next_seq": self.next_seq, "time_ns": time.time_ns()}
        self._publish("status", status | {"storing": self.store.problem is None} | changes)

    def _publish(self, topic: str, message: Message) -> None:
        if self._publisher:
            self._publisher.publish(topic, message)
