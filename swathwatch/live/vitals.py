"""What the processor knows about itself, gathered for `status`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from sensors.link.backlog import Backlog
from sinks.messages import Message, finite
from sinks.output import Output
from stream.records import Health
from swathwatch.live.blindness import Blindness
from swathwatch.live.logs import log

STALLED_AFTER_S = 2.0
STUCK_AFTER_S = 5.0
PROBLEM_MEMORY_S = 5.0


@dataclass(frozen=True)
class _Sample:
    time_s: float
    received: int
    scored: int


class Vitals:
    """The detector's thread sets the attributes. The feed's thread reads them, so a stuck detector is reported."""

    def __init__(self, output: Output, backlog: Backlog, max_latency_ms: float, clock: Callable[[], float]) -> None:
        self.flying = False
        self.line: int | None = None
        self.line_s: float | None = None
        self.queue_s = 0.0
        self.alive_s = clock()
        self.effort = 0
        self.health = Health("off", 0, float("nan"), 0, {})
        self.stage_ms: dict[str, float] = {}
        self._output = output
        self._backlog = backlog
        self._max_latency_ms = max_latency_ms
        self._clock = clock
        self._began_s = clock()
        self._problems: dict[str, tuple[float, str]] = {}
        self._blindness, self._was_blind = Blindness(clock(), output.ledger.pixels()), False
        self._last = self._sample()

    def complain(self, name: str, text: str) -> None:
        """Report a problem for the next few seconds, and log it if it is new."""
        now_s = self._clock()
        if name not in self._problems or now_s - self._problems[name][0] > PROBLEM_MEMORY_S:
            log(logging.WARNING, "problem", text, cause=name)
        self._problems[name] = (now_s, text)

    def status(self) -> Message:
        last, self._last = self._last, self._sample()
        now_s, seconds = self._last.time_s, max(self._last.time_s - last.time_s, 1e-3)
        silence_s = None if self.line_s is None else round(now_s - self.line_s, 3)
        stalled = self.flying and not len(self._backlog) and (silence_s or 0) > STALLED_AFTER_S
        problems = {
            name: text for name, (at_s, text) in dict(self._problems).items() if now_s - at_s < PROBLEM_MEMORY_S
        }
        if blind := self._blind(now_s):
            problems["blind"] = blind
        if stalled:
            problems["sensor"] = f"no line has come for {silence_s:.0f} s"
        if now_s - self.alive_s > STUCK_AFTER_S:
            problems["stuck"] = f"the detector has not answered for {now_s - self.alive_s:.0f} s"
        return {
            "state": "stalled" if stalled else "flying" if self.flying else "idle",
            "problems": problems | self._output.problems(),
            "uptime_s": round(now_s - self._began_s, 3),
            "line": self.line,
            "silence_s": silence_s,
            "received_per_s": round((self._last.received - last.received) / seconds, 1),
            "scored_per_s": round((self._last.scored - last.scored) / seconds, 1),
            "queue_lines": len(self._backlog),
            "queue_bytes": self._backlog.bytes,
            "queue_ms": round(1000 * self.queue_s, 3),
            "effort": self.effort,
            "max_latency_ms": self._max_latency_ms,
            "stage_ms": self.stage_ms,
            "lock": self.health.lock,
            "locks_lost": int(self.health.locks_lost),
            "misregistration_pixels": finite(self.health.misregistration_pixels),
        }

    def _blind(self, now_s: float) -> str | None:
        """Logs each beginning and end."""
        text = self._blindness.judge(now_s, self._output.ledger.pixels(), self.flying)
        if text and not self._was_blind:
            log(logging.WARNING, "problem", text, cause="blind")
        elif self._was_blind and not text and self.flying:
            log(logging.INFO, "problem_cleared", "the ground is being searched again", cause="blind")
        self._was_blind = text is not None
        return text

    def _sample(self) -> _Sample:
        totals = self._output.ledger.totals()
        return _Sample(self._clock(), totals["lines_received"], totals["lines_scored"])
