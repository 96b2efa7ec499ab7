"""The detector's thread: takes messages from the backlog, and sees each flight from its first line to its end."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from sensors.link.backlog import Backlog
from sensors.link.governor import REORDER_SHARE, Governor
from sensors.link.sequencer import Course, Ending, Sequencer, Surplus
from sensors.link.settings import Timing
from sensors.wire import Line, Rejected
from sinks.output import Output
from stream.errors import SwathwatchError
from stream.records import Flight
from swathwatch.live.logs import log
from swathwatch.live.payload import Payload
from swathwatch.live.scoring import Scoring
from swathwatch.live.vitals import Vitals

if TYPE_CHECKING:
    from stream.engine import Engine

IDLE_WAIT_S = 0.05
TICK_S = 0.25
REFUSAL_MEMORY_S = 1.0
# A line behind more than these may well be shed.
HEAD_START_LINES = 128
# Two lines can come close together or far apart by chance, so the rate is measured over at least this long.
RATE_WINDOW_S = 1.0

NewEngine = Callable[[Flight, int], "Engine"]


@dataclass(frozen=True)
class Ended:
    """A flight's `end` has been acted on. `failure` says why none of its lines could be scored, if so."""

    failure: str | None


class Processor:
    """Call `step` for as long as the run lasts. `thread_seconds` gives the time that other threads have worked."""

    def __init__(
        self,
        new_engine: NewEngine,
        full_effort: int,
        backlog: Backlog,
        output: Output,
        payload: Payload,
        timing: Timing,
        clock: Callable[[], float],
    ) -> None:
        self.vitals = Vitals(output, backlog, timing.max_latency_ms, clock)
        self.vitals.effort = full_effort
        self.ended: Ended | None = None
        self.thread_seconds: Callable[[], dict[str, float]] = dict
        self._new_engine = new_engine
        self._full_effort = full_effort
        self._backlog = backlog
        self._output = output
        self._payload = payload
        self._timing = timing
        self._clock = clock
        self._next_alert_id = output.first_alert_id
        self._checked: tuple[Flight, int, Engine] | None = None
        self._refused: tuple[Flight, str, float] | None = None
        self._scoring: Scoring | None = None
        self._governor: Governor | None = None
        self._rate_from: tuple[float, int] | None = None
        self._tick_s = 0.0
        self._abandoning = False
        hold_s = REORDER_SHARE * timing.max_latency_ms / 1000
        self._sequencer = Sequencer(self, hold_s, timing.silence_s, unfinished_course(output))

    def step(self, patience_s: float = IDLE_WAIT_S) -> None:
        """The path of a line: backlog, sequencer, `line` below, engine, output."""
        flush_due_s = self._scoring.flush_due_s(len(self._backlog)) if self._scoring else math.inf
        self.vitals.alive_s = now_s = self._clock()
        if self._scoring and now_s >= flush_due_s:
            self._scoring.flush()
        message = self._backlog.take(min(patience_s, flush_due_s - now_s))
        if message is None:
            self._sequencer.idle(self._clock())
        else:
            if isinstance(message, Line):
                self._sequencer.advance(message.received_s)
            self._sequencer.take(message)
        if now_s >= self._tick_s:
            self._tick_s = now_s + TICK_S
            self._tick()

    def stop(self, within_s: float) -> None:
        """Score what is waiting for as long as there is time, shed the rest, and close the flight."""
        deadline_s = self._clock() + within_s
        while len(self._backlog):
            self._abandoning = self._clock() >= deadline_s
            self.step(0)
        self._sequencer.stop()

    def check(self, flight: Flight) -> None:
        if not (self._refused and self._refused[0] == flight and self._clock() < self._refused[2]):
            try:
                stated = self._payload.check(flight)
                self._checked = (stated, self._next_alert_id, self._new_engine(stated, self._next_alert_id))
                return
            except Exception as error:  # Whatever a sensor describes, the processor must outlive it.
                reason = str(error) if isinstance(error, SwathwatchError) else repr(error)
                self._refused = (flight, reason, self._clock() + REFUSAL_MEMORY_S)
        self.vitals.complain("reference", self._refused[1])
        raise SwathwatchError(self._refused[1])

    def open(self, course: Course, resumed: bool) -> None:
        assert self._checked is not None
        (flight, alert_id, engine), self._checked = self._checked, None
        rebuild = partial(self._new_engine, flight)
        if alert_id != self._next_alert_id:  # The flight before has raised alerts since.
            engine.finish()
            engine = rebuild(self._next_alert_id)
        self._output.open_flight(flight, course.simulated, course.origin, course.expected if resumed else None)
        self._payload.open(flight)
        sheds = self._timing.overload == "shed"
        self._governor = Governor(self._timing.max_latency_ms / 1000, self._full_effort) if sheds else None
        self._scoring = Scoring(engine, rebuild, self._governor, self._output, self.vitals, self._clock)
        self._seconds_before, self._rate_from = self.thread_seconds(), None
        self.vitals.flying, self.vitals.effort = True, self._full_effort
        verb = "goes on" if resumed else "began"
        log(logging.INFO, "flight_start", f"flight {flight.name!r} {verb}", samples=flight.samples, bands=flight.bands)
        if flight.line_rate:
            self._check_bound(flight.line_rate)

    def prepare(self, line: Line) -> None:
        """On the receiver's thread, so that the first stage runs on another core."""
        scoring = self._scoring
        if scoring and line.values is not None and len(self._backlog) < HEAD_START_LINES:
            line.head_start = scoring.engine.head_start(line.values)

    def line(self, line: Line) -> None:
        assert self._scoring is not None
        self._output.received(line.number)
        self.vitals.line, self.vitals.line_s = line.number, line.received_s
        self.vitals.queue_s = self._clock() - line.received_s
        self._rate_from = self._rate_from or (line.received_s, line.number)
        scan_line = None if self._abandoning else self._payload.unpack(line, self.vitals.complain)
        if scan_line is not None:
            self._scoring.score(scan_line, self._backlog.bytes / self._backlog.capacity_bytes, len(self._backlog))
        elif self._abandoning:
            self._output.shed(line.number)
        else:
            self._scoring.shed(line.number)

    def missing(self, first_line: int, last_line: int) -> None:
        self._output.missing(first_line, last_line)

    def surplus(self, kind: Surplus) -> None:
        self._output.ledger.count(f"lines_{kind}")

    def reject(self, rejection: Rejected) -> None:
        """Also called from the receiver's thread."""
        self._output.ledger.reject(rejection.cause)
        log(logging.WARNING, "rejected", f"rejected a message: {rejection}", cause=rejection.cause)

    def close(self, ending: Ending) -> None:
        scoring = self._scoring
        assert scoring is not None
        if ending in ("silence", "stopped"):
            scoring.flush()  # The flight may go on, so these lines have lost their look-ahead.
        scoring.finish()
        self._take_stage_times(scoring)
        self._scoring, self._next_alert_id, self.vitals.flying = None, scoring.engine.next_alert_id, False
        counts = self._output.close_flight(ending)
        log(logging.INFO, "flight_end", "the flight closed", reason=ending, **counts)
        if ending == "end":
            self.ended = Ended(None if counts["lines_scored"] else scoring.fault)

    def ended_empty(self, refusal: str | None) -> None:
        self.ended = Ended(refusal)

    def _tick(self) -> None:
        if self._scoring is None:
            return
        self._output.announce_losses()
        self._scoring.take_health()
        self._take_stage_times(self._scoring)
        line, line_s = self.vitals.line, self.vitals.line_s
        if self._rate_from and line is not None and line_s is not None:
            seconds, lines = line_s - self._rate_from[0], line - self._rate_from[1]
            if seconds >= RATE_WINDOW_S and lines > 0:
                self._rate_from = (line_s, line)
                self._check_bound(lines / seconds)

    def _check_bound(self, line_rate: float) -> None:
        if self._governor and (reason := self._governor.impossible(line_rate)):
            self.vitals.complain("bound", reason)

    def _take_stage_times(self, scoring: Scoring) -> None:
        others = {name: seconds - self._seconds_before[name] for name, seconds in self.thread_seconds().items()}
        stages = self.vitals.health.stage_seconds | others
        lines = max(1, scoring.lines_pushed)
        self.vitals.stage_ms = {name: round(1000 * float(seconds) / lines, 4) for name, seconds in stages.items()}


def unfinished_course(output: Output) -> Course | None:
    stored = output.claim.unfinished
    if stored is None:
        return None
    return Course(stored.flight, stored.simulated, stored.first_line, stored.first_line + len(stored.lines()))
