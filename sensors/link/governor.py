"""Keeps the latency bound: when to use cheaper settings, when to shed, and when to stop waiting for look-ahead.

It reads no clock. The bound is spent like this: a line may wait in the queue until SHED_SHARE of it has gone, and
must be scored in time to leave OUTPUT_SHARE, or at most MOST_OUTPUT_S, for the journal and the feed.
"""

import math

from stream.records import LOOK_AHEAD_LINES

SHED_SHARE = 0.6
OUTPUT_SHARE = 0.2
MOST_OUTPUT_S = 0.11
REORDER_SHARE = 0.25
# Pressure is 0 with an empty queue, and 1 when the queue's oldest line or its size makes shedding necessary.
STEP_DOWN_PRESSURE = 0.3
URGENT_PRESSURE = 0.7
STOP_SHEDDING_PRESSURE = 0.25
CALM_PRESSURE = 0.15
REVIEW_LINES = 8
HOLD_UP_LINES = 4
RISES_OF_OVERLOAD = 4
# A flight's first lines are slow while the engine locks on and refits often, and the queue then drains by itself.
SETTLING_REVIEWS = 24
RECOVERY_S = 1.0
COST_MEMORY_LINES = 32
FIRST_COST_CAP_S = 0.005


class Governor:
    def __init__(self, max_latency_s: float, full_effort: int) -> None:
        self.effort = self._full_effort = full_effort
        self._bound_s = max_latency_s
        self._scoring_s = max_latency_s - min(OUTPUT_SHARE * max_latency_s, MOST_OUTPUT_S)
        self._costs: dict[int, tuple[float, int]] = {}  # For each effort: seconds a line, over so many lines.
        self._unbilled_s = 0.0
        self._shedding = self._draining = False
        self._until_review = self._reviews = self._rises = self._reviewed_lines = 0
        self._reviewed_pressure = 0.0
        self._pressed_s = -math.inf

    def admits(self, now_s: float, received_s: float, queue_share: float, queued_lines: int = 0) -> bool:
        """Whether to score the line at the head of the queue, with `queued_lines` behind it. Also settles `effort`."""
        age = (now_s - received_s) / (SHED_SHARE * self._bound_s)
        # The rest of a burst grows older too, but needs no sacrifice if all of it can still be scored in time.
        work_s = (queued_lines + LOOK_AHEAD_LINES) * self._line_cost_s
        clears = self._draining and now_s + work_s < received_s + self._scoring_s
        if age > (STOP_SHEDDING_PRESSURE if self._shedding else 1) and not clears:
            self.shed(now_s)
            return False
        self._shedding = False
        pressure = max(age, queue_share)
        if pressure > CALM_PRESSURE:
            self._pressed_s = now_s
        elif self.effort < self._full_effort and now_s - self._pressed_s > RECOVERY_S:
            self.effort += 1
            self._pressed_s = now_s
        self._until_review -= 1
        if self._until_review <= 0:
            self._review(pressure, clears)
            self._draining, self._reviewed_lines = queued_lines < self._reviewed_lines, queued_lines
        return True

    def shed(self, now_s: float) -> None:
        """Note that a line was shed."""
        if not self._shedding:
            self.effort = max(0, self.effort - 1)
        self._shedding, self._pressed_s, self._reviewed_pressure = True, now_s, 0.0
        self._draining, self._reviewed_lines = False, 0

    def spent(self, seconds: float, lines_scored: int) -> None:
        """Note what a call to the engine cost. A rare long hold-up must not look like the usual cost."""
        self._unbilled_s += seconds
        if lines_scored:
            cost_s, billed = self._costs.get(self.effort, (0.0, 0))
            usual_s = min(self._unbilled_s / lines_scored, 4 * cost_s + FIRST_COST_CAP_S)
            billed = max(lines_scored, min(billed + lines_scored, COST_MEMORY_LINES))
            self._costs[self.effort] = (cost_s + (usual_s - cost_s) * lines_scored / billed, billed)
            self._unbilled_s = 0.0

    def flush_due_s(self, oldest_waiting_s: float, waiting_lines: int, queued_lines: int) -> float:
        """When to stop waiting for look-ahead, so that every waiting line is scored in time."""
        flush_s = waiting_lines * self._line_cost_s
        has_room = flush_s < self._bound_s - self._scoring_s
        if has_room and waiting_lines >= LOOK_AHEAD_LINES and 0 < queued_lines <= HOLD_UP_LINES:
            # After a short hold-up, the line that the oldest waits for is in the queue, and is quicker than a flush.
            return oldest_waiting_s + self._bound_s - self._line_cost_s
        return oldest_waiting_s + self._scoring_s - flush_s

    def impossible(self, line_rate: float) -> str | None:
        """Why the bound cannot be kept at this line rate without degrading lines, if it cannot."""
        look_ahead_s = LOOK_AHEAD_LINES * (1 / line_rate + self._line_cost_s)
        if look_ahead_s <= self._scoring_s:
            return None
        needed_s = min(look_ahead_s / (1 - OUTPUT_SHARE), look_ahead_s + MOST_OUTPUT_S)
        return (
            f"at {line_rate:.3g} lines/s the {LOOK_AHEAD_LINES}-line look-ahead does not fit in "
            f"{1000 * self._bound_s:g} ms, so lines will be scored early and count as degraded: "
            f"raise --max-latency-ms to {math.ceil(11 * needed_s) * 100} or more"
        )

    def _review(self, pressure: float, clears: bool) -> None:
        """A passing hold-up makes the queue jump and then shrink, and needs no sacrifice. Overload makes it grow."""
        before, self._reviewed_pressure, self._until_review = self._reviewed_pressure, pressure, REVIEW_LINES
        self._reviews += 1
        self._rises = self._rises + 1 if pressure > before else 0
        growing = (
            self._rises >= RISES_OF_OVERLOAD and pressure > STEP_DOWN_PRESSURE and self._reviews > SETTLING_REVIEWS
        )
        if not clears and (growing or pressure > before > URGENT_PRESSURE):
            self.effort = max(0, self.effort - 1)

    @property
    def _line_cost_s(self) -> float:
        return (self._costs.get(self.effort) or self._costs.get(self._full_effort) or (0.0, 0))[0]
