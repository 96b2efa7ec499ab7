"""Scan lines in, score lines and alerts out. A live run, a replay and a library call all drive this."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from stream.alerts.alerter import Alerter
from stream.alerts.materials import Materials
from stream.alerts.verifiers.table import verifiers_for
from stream.arrays import Array
from stream.chain.chain import Chain
from stream.chain.phases import KEEPS, Break, Searching, Tracking
from stream.chain.starter import Starter
from stream.coverage.fence import Fence
from stream.coverage.turns import Turns
from stream.coverage.unscored import Unscored
from stream.detectors.base import FULL_EFFORT
from stream.detectors.catalogue import Plan, plan_for
from stream.errors import SwathwatchError
from stream.intake.lines import HeldLine, Intake
from stream.pairing.step import BLANK, Entry, Mode
from stream.records import LOOK_AHEAD_LINES, Flight, HeadStart, Health, Lock, ScanLine, ScoredLine, Target
from stream.reference.reference import Reference
from stream.schedule import DRAINING_STEPS
from stream.settings import Settings
from stream.stopwatch import Stopwatch
from stream.tuning import refuse_unknown_names

__all__ = ["FULL_EFFORT", "Engine"]

_ANTICIPATED_EVERY = 7
_EARLY_LINES = 6


class Engine:
    """One flight over one reference.

    While `Searching`, lines are held until there are enough to find them in the reference. While `Tracking`, each goes
    straight into the chain. Every line comes out once, at most LOOK_AHEAD_LINES numbers later.
    `effort` may be lowered, down to 0, to save time; lines scored meanwhile are marked as degraded.
    """

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        settings: Settings,
        targets: Sequence[Target] = (),
        first_alert_id: int = 0,
        clock: Callable[[], float] | None = None,
        plan: Plan | None = None,
        fence: Fence | None = None,
    ) -> None:
        refuse_unknown_names()
        plan = plan or plan_for(settings)
        if flight.wavelengths_nm is not None and len(flight.wavelengths_nm) != flight.bands:
            raise SwathwatchError(f"the flight has {flight.bands} bands but {len(flight.wavelengths_nm)} wavelengths")
        self.effort = FULL_EFFORT
        self.phase: Searching | Tracking = Searching()
        self._flight, self._stages, self._stopwatch = flight, plan.stages, Stopwatch(clock)
        self._intake, self._alerter = Intake(flight), Alerter(flight, settings, first_alert_id, verifiers_for(settings))
        materials = Materials(targets, flight)
        self._starter = Starter(reference, flight, settings, plan, materials, self._alerter, fence, self._stopwatch)
        self._unscored, self._turns = Unscored(flight, fence), None if settings.search_turns else Turns()
        self._waiting: deque[HeldLine] = deque()
        self._surveying = False
        self._surveys_left = plan.stages.surveys if settings.statistics == "whole" else 0
        self._locks_lost = self._cloud_pixels = 0

    def push(self, line: ScanLine) -> list[ScoredLine]:
        """Numbers must rise. A number that is skipped is a missing line, and gets no result."""
        if self._surveys_left and not self._surveying:
            raise SwathwatchError("--statistics whole needs a first pass over a recording, so it cannot run live")
        self._stopwatch.start()
        previous = self._intake.last_number
        held = self._intake.take(line)
        if self._turns:
            self._turns.follow(held, self._waiting)
        self._stopwatch.lap("project")
        results = []
        overdue = self._waiting and held.number - self._waiting[0].number > LOOK_AHEAD_LINES
        if isinstance(self.phase, Searching) and overdue:
            results += self._start(self.phase)
        if isinstance(self.phase, Tracking) and self._waiting and held.lost_a_band:
            results += self._break(self.phase.chain, Break.LOST_BAND)
        if isinstance(self.phase, Tracking):
            return results + self._track(self.phase.chain, held, previous)
        return results + self._search(self.phase, held)

    def head_start(self, values: Array) -> HeadStart | None:
        """Do the first stage for a line that will be pushed later, and never changed. One other thread may call this.

        Results are the same with or without it, and whether or not the line is pushed.
        """
        pairer = self.phase.pairer
        fits = values.shape == (self._flight.bands, self._flight.samples)
        return pairer.spectra.head_start(values) if pairer and fits else None

    def flush(self) -> list[ScoredLine]:
        """Score the waiting lines without their look-ahead, as degraded. The flight can go on."""
        for line in self._waiting:
            line.degraded = True
        return self._drain()

    def finish(self) -> list[ScoredLine]:
        results = self._drain()
        self._starter.close()
        return results

    def survey(self, lines: Iterable[ScanLine]) -> None:
        """One of the plan's first passes for `--statistics whole`. The same lines are then pushed to be scored."""
        self._surveying, self._surveys_left = True, max(self._surveys_left - 1, 0)
        for line in lines:
            self.push(line)
        self._drain()
        if isinstance(self.phase, Tracking):
            self._break(self.phase.chain, Break.END_OF_SURVEY)
        if isinstance(self.phase, Searching) and isinstance(self.phase.kept, Chain):
            self.phase.kept.end_survey()
        self._surveying, self._locks_lost, self._intake.last_number = False, 0, None

    @property
    def oldest_waiting_s(self) -> float | None:
        return self._waiting[0].received_s if self._waiting else None

    @property
    def next_alert_id(self) -> int:
        return self._alerter.next_id

    def health(self) -> Health:
        error = self.phase.pairer.misregistration.rms_pixels if isinstance(self.phase, Tracking) else 0.0
        seconds, dropped = dict(self._stopwatch.seconds), dict(self._alerter.dropped)
        correction = pairer.correction if (pairer := self.phase.pairer) else None
        counts = self._locks_lost, error, self._alerter.capped, seconds, dropped
        return Health(self._lock(), *counts, correction, self._cloud_pixels)

    def _lock(self) -> Lock:
        if isinstance(self.phase, Tracking):
            return self.phase.pairer.lock
        return "searching" if self._stages.align else "off"

    def _search(self, phase: Searching, line: HeldLine) -> list[ScoredLine]:
        self._waiting.append(line)
        if line.number - self._waiting[0].number == LOOK_AHEAD_LINES:
            return self._start(phase)
        if len(self._waiting) == _EARLY_LINES and self._stages.align and self._stages.starts_cold(self._flight.samples):
            return self._start(phase, is_early=True)
        if phase.kept is None and len(self._waiting) % _ANTICIPATED_EVERY == 1:
            self._starter.pairers.anticipate(line, len(self._waiting) == 1, self._intake.saturation)
        return []

    def _start(self, phase: Searching, is_early: bool = False) -> list[ScoredLine]:
        """Score the held lines if they can be found in the reference. If not, they go unscored unless it `is_early`."""
        lines = list(self._waiting)
        chain = self._starter.start(phase, lines, self._intake.saturation, is_early)
        self._stopwatch.lap("lock")
        if chain is None and is_early:
            return []
        if chain is None:
            self._waiting.clear()
            return self._unscored.results(lines, phase.pairer, self._intake.saturation, self._lock())
        self.phase, entries = Tracking(chain), []
        for before, line in zip([lines[0], *lines], lines, strict=False):
            entries += [*chain.entries_before(line, before.number, is_drained=False), Entry(Mode.LIVE, line)]
        return self._run(chain, entries)

    def _track(self, chain: Chain, line: HeldLine, previous: int | None) -> list[ScoredLine]:
        entries = [*chain.entries_before(line, previous, is_drained=not self._waiting), Entry(Mode.LIVE, line)]
        self._waiting.append(line)
        results = self._run(chain, entries)
        if cause := self._starter.why_broken(chain, line, self._intake.saturation):
            self._locks_lost += chain.pairer.lost and chain.pairer.was_confirmed
            results += self._break(chain, cause)
        return results

    def _break(self, chain: Chain, cause: Break) -> list[ScoredLine]:
        results = self._drain()
        if cause is Break.LOST_LOCK and not chain.pairer.ever_locked:
            cause = Break.NEVER_LOCKED
        chain.pairer.let_go(has_failed=cause is not Break.END_OF_SURVEY)
        self.phase = Searching(KEEPS[cause](chain))
        return results

    def _drain(self) -> list[ScoredLine]:
        if not self._waiting:
            return []
        self._stopwatch.start()
        results = self._start(self.phase) if isinstance(self.phase, Searching) else []
        if isinstance(self.phase, Tracking):
            results += self._run(self.phase.chain, [BLANK] * DRAINING_STEPS)
            results[-1].alerts.extend(self.phase.chain.open_alerts())
        return results

    def _run(self, chain: Chain, entries: list[Entry]) -> list[ScoredLine]:
        chain.context.effort, results = self.effort, []
        for waiting in self._waiting if self.effort < FULL_EFFORT else ():
            waiting.degraded = True
        for entry in entries:
            if result := chain.advance(entry, self._intake.taken, raises_alerts=not self._surveying):
                self._waiting.popleft()
                self._cloud_pixels += 0 if self._surveying else result.cloud_pixels
                results.append(result)
        return results
