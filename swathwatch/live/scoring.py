"""One live flight's engine, driven so that the latency bound holds."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from sensors.link.governor import Governor
from sinks.output import Output
from stream.errors import SwathwatchError
from stream.records import ScanLine, ScoredLine
from swathwatch.advice import advice_on
from swathwatch.live.logs import log, logger
from swathwatch.live.vitals import Vitals

if TYPE_CHECKING:
    from stream.engine import Engine

ENGINE_REST_S = 0.5


class Scoring:
    """Every line given to `score` comes out as scored or shed, even if the engine fails.

    With no `governor`, nothing is shed or degraded. `rebuild` makes a new engine from the next alert id.
    """

    def __init__(
        self,
        engine: "Engine",
        rebuild: Callable[[int], "Engine"],
        governor: Governor | None,
        output: Output,
        vitals: Vitals,
        clock: Callable[[], float],
    ) -> None:
        self.engine = engine
        self.lines_pushed = 0
        self.fault: str | None = None
        self._rebuild = rebuild
        self._governor = governor
        self._output = output
        self._vitals = vitals
        self._clock = clock
        self._waiting: deque[int] = deque()
        self._advised: set[str] = set()
        self._failed_s: float | None = None
        self._capped = 0
        self._dropped: dict[str, int] = {}

    def score(self, line: ScanLine, queue_share: float, queued_lines: int) -> None:
        governor, now_s = self._governor, self._clock()
        if governor and not governor.admits(now_s, line.received_s, queue_share, queued_lines):
            return self.shed(line.number)
        if self._failed_s is not None and not self._recover(now_s):
            return self._output.shed(line.number)
        if governor and governor.effort != self.engine.effort:
            if governor.effort < self.engine.effort:
                self._vitals.complain("overload", "lines come faster than they can be scored: using cheaper settings")
            self.engine.effort = self._vitals.effort = governor.effort
        self._waiting.append(line.number)
        self.lines_pushed += 1
        self._run(lambda: self.engine.push(line))
        return None

    def shed(self, number: int) -> None:
        if self._governor:
            self._governor.shed(self._clock())
        self._vitals.complain("overload", "lines come faster than they can be scored: shedding the oldest")
        self._output.shed(number)

    def flush_due_s(self, queued_lines: int) -> float:
        oldest_s = self.engine.oldest_waiting_s if self._waiting else None
        if self._governor is None or oldest_s is None:
            return math.inf
        return self._governor.flush_due_s(oldest_s, len(self._waiting), queued_lines)

    def flush(self) -> None:
        if self._waiting:
            self._run(self.engine.flush)

    def finish(self) -> None:
        if self._failed_s is None:
            self._run(self.engine.finish)
        self.take_health()

    def take_health(self) -> None:
        self._vitals.health = health = self.engine.health()
        self._output.ledger.count("alerts_capped", health.alerts_capped - self._capped)
        self._output.ledger.drop_candidates(health.candidates_dropped, self._dropped)
        self._capped, self._dropped = health.alerts_capped, health.candidates_dropped
        for subject, advice in advice_on(health.correction).items():
            if subject not in self._advised:
                self._advised.add(subject)
                log(logging.WARNING, "navigation", advice, cause=subject)

    def _run(self, step: Callable[[], list[ScoredLine]]) -> None:
        began_s = self._clock()
        try:
            lines = step()
        except Exception as error:  # Nobody can restart the processor in the air.
            self._fail(error)
            return
        for _ in lines:
            self._waiting.popleft()
        self._output.scored(lines)
        if self._governor:
            self._governor.spent(self._clock() - began_s, len(lines))

    def _fail(self, error: Exception) -> None:
        self._failed_s = self._clock()
        self._output.ledger.count("engine_faults")
        if isinstance(error, SwathwatchError):
            self.fault = str(error)
        else:
            self.fault = f"the engine failed and was restarted: {error!r}"
            logger.log(logging.ERROR, "%s", self.fault, exc_info=error, extra={"event": "engine_fault"})
        self._vitals.complain("engine", self.fault)
        while self._waiting:
            self._output.shed(self._waiting.popleft())
        try:
            self.engine.finish()  # Only to release its threads.
        except Exception:
            logger.debug("the failed engine could not be closed", exc_info=True)

    def _recover(self, now_s: float) -> bool:
        """A fault that comes back with every line must not rebuild the engine for every line."""
        assert self._failed_s is not None
        if now_s - self._failed_s < ENGINE_REST_S:
            return False
        try:
            self.engine = self._rebuild(self.engine.next_alert_id)
        except Exception as error:
            self._fail(error)
            return False
        self._failed_s, self._capped, self._dropped = None, 0, {}
        return True
