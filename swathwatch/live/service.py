"""`swathwatch run`: starts the processor's parts in the right order, serves flights, and stops them again."""

import logging
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from sensors.files.settings import Reading
from sensors.link import receiver as receiving
from sensors.link.backlog import Backlog
from sensors.link.oversize import OversizeGuard
from sensors.link.settings import Timing
from sensors.navigation.camera import CameraModel
from sensors.navigation.settings import Camera
from sinks.feed import publisher as publishing
from sinks.folder import layout
from sinks.folder.claim import refuse_used
from sinks.objects.site.memory import refuse_unusable
from sinks.output import Output
from stream.errors import SwathwatchError
from stream.reference.raster import Raster
from stream.settings import Settings
from swathwatch import reporting
from swathwatch.access import endpoints, keys
from swathwatch.engines import described
from swathwatch.first_visit import open_engines, site_for
from swathwatch.live import systemd
from swathwatch.live.logs import log, structured_logs
from swathwatch.live.memory import Sweeper, give_back_in_background, keep_only_ready_memory, share_one_heap
from swathwatch.live.payload import Payload
from swathwatch.live.processor import Processor, unfinished_course
from swathwatch.live.settings import Operation
from swathwatch.live.tape import Tape

# Together, these keep an exit on a signal under 2 s.
STOP_SCORING_S = 0.3
STOP_RECORDING_S = 0.4
STOP_OUTPUT_S = 0.6
STOP_LINGER_S = 0.2
ONCE_OUTPUT_S = 60.0
ONCE_LINGER_S = 1.0
CATCH_UP_QUIET_S = 0.15
CATCH_UP_GRACE_S = 3.0
SLOW_START_S = 4.0
# How long a sink's thread may keep the interpreter from the detector's.
SWITCH_INTERVAL_S = 0.0005
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class Plan:
    references: list[Path] | Raster
    out: Path
    once: bool
    report: bool
    settings: Settings
    timing: Timing
    operation: Operation
    camera: Camera
    reading: Reading


def serve(plan: Plan, tied_to_input: bool = False) -> None:
    """Run until a signal or, with `plan.once`, the first `end`. `tied_to_input` also stops when standard input ends."""
    share_one_heap()  # Before the log's thread, whose heap would become ZeroMQ's too.
    with structured_logs(plan.operation.log_format):
        _serve_and_report(plan, tied_to_input)


def _serve_and_report(plan: Plan, tied_to_input: bool) -> None:
    _check(plan)
    for number in _SIGNALS:  # Nothing needs saving yet, and the compiler cannot be interrupted any other way.
        signal.signal(number, signal.SIG_DFL)
    if tied_to_input:
        threading.Thread(target=_stop_when_input_ends, name="input", daemon=True).start()
    with ExitStack() as stack:
        service = _Service(plan, stack)
        for number in _SIGNALS:
            signal.signal(number, service.request_stop)
        service.run()
    ended = service.processor.ended
    if plan.once and ended and ended.failure:
        kept = f"; the lines were recorded in {plan.out / layout.RECORDINGS}" if service.has_recorded else ""
        raise SwathwatchError(ended.failure + kept)
    if plan.report and not service.stopping:
        for number in _SIGNALS:
            signal.signal(number, lambda *_: sys.exit(0))
        reporting.write(plan.out)


def _check(plan: Plan) -> None:
    """Find what can be found before the slow part of starting."""
    operation = plan.operation
    if plan.settings.statistics == "whole":
        raise SwathwatchError("--statistics whole needs the whole flight first: use it with `swathwatch replay`")
    if operation.lines == operation.alerts and not operation.lines.endswith((":*", ":0")):
        raise SwathwatchError(f"--lines and --alerts are both {operation.lines}: give each its own endpoint")
    for endpoint in (operation.lines, operation.alerts):
        endpoints.check_exposure(endpoint, operation.keys is not None or operation.allow_unencrypted)
        endpoints.check_free(endpoint)
    refuse_used(plan.out, resume=True)
    if operation.site:
        refuse_unusable(operation.site, plan.out)
    if plan.camera.field_of_view_deg is not None:
        CameraModel(plan.camera, 2)
    for path in filter(None, (plan.camera.view_angles, plan.reading.wavelengths)):
        path.stat()  # They are read when the first line gives the flight's size.
    if plan.reading.dark or plan.reading.white or plan.reading.destripe:
        log(
            logging.WARNING,
            "note",
            "--dark, --white and --destripe do not apply to live lines: the sender corrects them",
        )


def _stop_when_input_ends() -> None:
    while os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _refused(text: str) -> None:
    log(logging.WARNING, "refused", text)


class _Service:
    def __init__(self, plan: Plan, stack: ExitStack) -> None:
        self.stopping = False
        self._plan = plan
        self._report = reporting.Background(plan.out)
        operation, timing = plan.operation, plan.timing
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.term)
        guard = stack.enter_context(keys.guarding(context, operation.keys, _refused)) if operation.keys else None
        self._feed, self._lines = (stack.enter_context(context.socket(kind)) for kind in (zmq.XPUB, zmq.PULL))
        self._feed.linger = self._lines.linger = 0
        publishing.prepare_socket(self._feed)
        receiving.prepare_socket(self._lines)
        feed_guard, self._lines_guard = (
            stack.enter_context(closing(OversizeGuard(socket))) for socket in (self._feed, self._lines)
        )
        feed_guard.refuse = lambda rejection: _refused(f"on the feed, {rejection}")
        if guard:
            guard(self._feed, "subscribers")
            guard(self._lines, "sensors")
        # Subscribers can connect while the kernels load. Sensors cannot, so that no line grows old meanwhile.
        self._alerts_at = endpoints.bind(self._feed, operation.alerts)
        engines = stack.enter_context(open_engines(plan.references, plan.settings, plan.reading))
        notice = threading.Timer(
            SLOW_START_S, log, (logging.INFO, "compiling", "compiling the kernels, only this once")
        )
        notice.daemon = True
        notice.start()
        engines.compile()
        notice.cancel()
        self._lines_at = endpoints.bind(self._lines, operation.lines)
        self._publisher = publishing.Publisher(self._feed, feed_guard)
        groups = (timing, operation, plan.camera, plan.reading)
        settings = described(
            plan.settings,
            *groups,
            site=site_for(plan.references, operation.site),
            reference=None if isinstance(plan.references, Raster) else plan.references,
        )
        self._output = Output(plan.out, settings, self._publisher, timing.max_latency_ms, timing.overload == "wait")
        self._backlog = Backlog(round(timing.queue_mb * 2**20), sheds=timing.overload == "shed")
        self._sweeper = Sweeper(self._backlog, give_back_in_background)
        keep_only_ready_memory()
        payload = Payload(plan.camera, plan.reading, None, self._output.ledger)
        self.processor = Processor(
            engines.live, engines.full_effort, self._backlog, self._output, payload, timing, time.monotonic
        )
        self._tape = None
        if operation.record:
            groups_used = plan.camera, plan.reading, timing
            outlets = self._output.ledger, self.processor.vitals.complain
            self._tape = Tape(plan.out / layout.RECORDINGS, *groups_used, *outlets, unfinished_course(self._output))

    @property
    def has_recorded(self) -> bool:
        return self._tape is not None and self._tape.lines_recorded > 0

    def request_stop(self, *_: Any) -> None:
        self.stopping = True

    def run(self) -> None:
        processor, output = self.processor, self._output
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        needs_nav, overhear = self._plan.camera.has_angles, self._tape.overhear if self._tape else None
        receiver = receiving.Receiver(
            self._lines, self._backlog, processor.reject, processor.prepare, needs_nav, self._lines_guard, overhear
        )
        threads = {"receive": receiver, "publish": output.announcer.worker, "store": output.archive.worker}
        processor.thread_seconds = lambda: {name: thread.busy_s for name, thread in threads.items()}  # type: ignore[attr-defined]
        output.announcer.report(processor.vitals.status)
        places = {"lines": self._lines_at, "alerts": self._alerts_at, "out": str(self._plan.out)}
        log(logging.INFO, "ready", "ready", **places, run=output.claim.journal.run)
        systemd.notify("READY=1")
        try:
            self._serve()
        finally:
            systemd.notify("STOPPING=1")
            self._report.cancel()
            receiver.stop()
            if self._tape:
                self._tape.stop()
            if not (self._plan.once and processor.ended):
                processor.stop(STOP_SCORING_S)
            self._close_output()

    def _serve(self) -> None:
        processor, plan = self.processor, self._plan
        upkeep_s = 0.0
        while not self.stopping and not (plan.once and processor.ended):
            processor.step()
            if processor.vitals.alive_s >= upkeep_s:
                upkeep_s = processor.vitals.alive_s + 1
                systemd.notify("WATCHDOG=1")
                self._sweeper.tend(self._output.flights_closed, processor.vitals.flying, processor.vitals.alive_s)
                if plan.report:
                    self._report.tend(processor.vitals.flying, self._output.flights_closed)

    def _close_output(self) -> None:
        if self._tape:
            self._tape.wait(STOP_RECORDING_S if self.stopping else ONCE_OUTPUT_S)
        began_s = time.monotonic()
        while not self.stopping and time.monotonic() < began_s + CATCH_UP_GRACE_S:
            time.sleep(CATCH_UP_QUIET_S / 3)  # A subscriber that is still catching up may finish.
            if time.monotonic() > max(began_s, self._publisher.asked_s) + CATCH_UP_QUIET_S:
                break
        if not self._output.close(STOP_OUTPUT_S if self.stopping else ONCE_OUTPUT_S):
            log(logging.ERROR, "storage_failed", "the disk did not answer: the last scores may not be stored")
        self._feed.linger = round(1000 * (STOP_LINGER_S if self.stopping else ONCE_LINGER_S))
        log(logging.INFO, "stopped", "stopped", **self._output.ledger.totals())
