"""The engine of a flight without a reference. It is driven as `Engine` is."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from stream.alerts.materials import Materials
from stream.arrays import Array
from stream.coverage.fence import Fence
from stream.coverage.unscored import Unscored
from stream.engine import FULL_EFFORT, Engine
from stream.first_visit.anomalies import Anomalies
from stream.first_visit.stand_in import ROWS, StandIn
from stream.intake.lines import HeldLine, Intake
from stream.records import (
    LOOK_AHEAD_LINES,
    PREVIEW_WIDTH,
    Flight,
    HeadStart,
    Health,
    ScanLine,
    ScoredLine,
    Target,
)
from stream.reference.reference import Reference
from stream.settings import Settings

SINGLE_PASS_DETECTORS = ("rx", "smf")


def is_single_pass(settings: Settings) -> bool:
    return all(name in SINGLE_PASS_DETECTORS for name in (settings.detector, *settings.fuse))


class FirstVisit:
    """Holds lines as a search does. With a single-pass detector, the first that show ground become the stand-in for a
    reference, and an `Engine` takes over. All other lines leave unscored, with their place and their picture.
    """

    def __init__(
        self,
        flight: Flight,
        settings: Settings,
        targets: Sequence[Target] = (),
        first_alert_id: int = 0,
        clock: Callable[[], float] | None = None,
        fence: Fence | None = None,
    ) -> None:
        self.effort = FULL_EFFORT
        self._flight, self._settings, self._targets = flight, settings, targets
        self._first_alert_id, self._clock, self._fence = first_alert_id, clock, fence
        self._searches = is_single_pass(settings)
        if self._searches:
            Materials(targets, flight)  # Refuses a flight that they do not fit, before its first line.
        self._intake, self._unscored = Intake(flight), Unscored(flight, fence, lacks_reference=not self._searches)
        self._held: list[HeldLine] = []
        self._running: tuple[Engine, Anomalies] | None = None

    def push(self, line: ScanLine) -> list[ScoredLine]:
        is_overdue = self._held and line.number - self._held[0].number > LOOK_AHEAD_LINES
        results = self._release() if is_overdue else []
        if self._running:
            return results + self._score(line)
        self._held.append(self._intake.take(line))
        return results + (self._release() if line.number - self._held[0].number == LOOK_AHEAD_LINES else [])

    def head_start(self, values: Array) -> HeadStart | None:
        return self._running[0].head_start(values) if self._running else None

    def flush(self) -> list[ScoredLine]:
        return self._release() + self._marked(Engine.flush)

    def finish(self) -> list[ScoredLine]:
        return self._release() + self._marked(Engine.finish)

    def survey(self, lines: Iterable[ScanLine]) -> None:
        remaining = iter(lines)
        first: list[ScanLine] = []
        while not self._running and (batch := list(itertools.islice(remaining, LOOK_AHEAD_LINES + 1))):
            intake = Intake(self._flight)
            self._begin([intake.take(line) for line in batch], intake.saturation)
            first = batch
        if self._running:
            self._running[0].survey(map(self._renumbered, itertools.chain(first, remaining)))

    @property
    def oldest_waiting_s(self) -> float | None:
        if self._running:
            return self._running[0].oldest_waiting_s
        return self._held[0].received_s if self._held else None

    @property
    def next_alert_id(self) -> int:
        return self._running[0].next_alert_id if self._running else self._first_alert_id

    def health(self) -> Health:
        return self._running[0].health() if self._running else Health("off", 0, 0.0, 0, {})

    def _release(self) -> list[ScoredLine]:
        held, self._held = self._held, []
        if not held:
            return []
        if self._searches and self._begin(held, self._intake.saturation):
            return [result for line in held for result in self._score(self._as_pushed(line))]
        return self._unscored.results(held, None, self._intake.saturation, "off")

    def _begin(self, held: list[HeldLine], saturation: float | None) -> bool:
        stand_in = StandIn([self._as_pushed(line) for line in held], self._flight, saturation)
        if not stand_in.shows_ground():
            return False
        # A multiple of the preview's stride, so that the same lines have previews.
        first, stride = held[0].number, -(-self._flight.samples // PREVIEW_WIDTH)
        origin = first // stride * stride if first > ROWS // 16 else 0
        given = self._flight, self._settings, self._targets, self._first_alert_id, self._clock
        engine = Engine(Reference(stand_in), *given, fence=self._fence)
        self._running = engine, Anomalies(stand_in, self._flight, self._targets, self._settings.detector or "", origin)
        return True

    def _score(self, line: ScanLine) -> list[ScoredLine]:
        assert self._running
        self._running[0].effort = self.effort
        return self._marked(lambda engine: engine.push(self._renumbered(line)))

    def _marked(self, step: Callable[[Engine], list[ScoredLine]]) -> list[ScoredLine]:
        return list(map(self._running[1].marked, step(self._running[0]))) if self._running else []

    def _renumbered(self, line: ScanLine) -> ScanLine:
        origin = self._running[1].origin if self._running else 0
        return replace(line, number=line.number - origin) if origin else line

    def _as_pushed(self, line: HeldLine) -> ScanLine:
        values = line.raw[:, : self._flight.samples]
        return ScanLine(line.number, values, line.time_ns, line.positions, line.received_s)
