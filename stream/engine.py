"""Scan lines in, score lines and alerts out. A live run, a replay and a library call all drive this."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from stream.alerts.alerter import Alerter
from stream.alerts.materials import Materials
from stream.alerts.tail import Tail
from stream.arrays import Array, Floats
from stream.detectors.base import FULL_EFFORT
from stream.detectors.catalogue import Plan, plan_for
from stream.errors import SwathwatchError
from stream.pipeline.describer import Describer
from stream.pipeline.intake import HeldLine, Intake
from stream.pipeline.maker import PipelineMaker
from stream.pipeline.pipeline import Pipeline
from stream.pipeline.spectra import sample_of, usable_in
from stream.pipeline.stopwatch import Stopwatch
from stream.records import LOOK_AHEAD_LINES, Flight, HeadStart, Health, Lock, ScanLine, ScoredLine, Target
from stream.reference.reference import Reference
from stream.rings import copy_row
from stream.settings import Settings
from stream.spectra.projection import present_channels

__all__ = ["FULL_EFFORT", "Engine"]

_BLANK_LINES_TO_CHECK_BANDS = 3
_ANTICIPATED_EVERY = 7
_EARLY_LINES = 6
_REPEATED_LINES = 12
_FEWEST_LINES_TO_ALERT = 8


class Engine:
    """One flight over one reference.

    Lines are held until there are enough to find them in the reference, at the start and whenever lock is lost. From
    then on each goes straight into the pipeline. Every line comes out once, at most LOOK_AHEAD_LINES numbers later.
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
    ) -> None:
        self.effort = FULL_EFFORT
        self._reference, self._flight, self._settings = reference, flight, settings
        self._plan = plan or plan_for(settings)
        if flight.wavelengths_nm is not None and len(flight.wavelengths_nm) != flight.bands:
            raise SwathwatchError(f"the flight has {flight.bands} bands but {len(flight.wavelengths_nm)} wavelengths")
        self._materials, self._stopwatch = Materials(targets, flight), Stopwatch(clock)
        self._maker = PipelineMaker(reference, flight, settings, self._plan, self._materials.spectra, self._stopwatch)
        self._intake, self._alerter = Intake(flight), Alerter(flight, settings, first_alert_id)
        self._waiting: deque[HeldLine] = deque()
        self._recent: deque[HeldLine] = deque(maxlen=_REPEATED_LINES)
        self._pipeline: Pipeline | None = None
        self._running: Pipeline | None = None
        self._tail: Tail | None = None
        self._surveying = False
        self._surveys_left = self._plan.surveys if settings.statistics == "whole" else 0
        self._starts_early = self._plan.align and self._plan.starts_cold(flight.samples)
        self._locks_lost = 0

    def push(self, line: ScanLine) -> list[ScoredLine]:
        """Numbers must rise. A number that is skipped is a missing line, and gets no result."""
        if self._surveys_left and not self._surveying:
            raise SwathwatchError("--statistics whole needs a first pass over a recording, so it cannot run live")
        self._stopwatch.start()
        previous = self._intake.last_number
        held = self._intake.take(line)
        self._stopwatch.lap("project")
        results = []
        if self._running is None and self._waiting and held.number - self._waiting[0].number > LOOK_AHEAD_LINES:
            previous, results = self._waiting[-1].number, self._start()
        if self._running and self._waiting and held.lost_a_band:
            results += self._drain()
            self._running = self._pipeline = None
        if self._running:
            resumed = not self._waiting and self._repeat_before(self._running, held)
            if previous is not None and held.number > previous + 1 and (self._waiting or resumed):
                results += self._skip(held.number - previous - 1)
        self._waiting.append(held)
        if self._running:
            results += self._advance(self._running, held)
            results += self._stop_if_astray(self._running, held)
        elif held.number - self._waiting[0].number == LOOK_AHEAD_LINES:
            results += self._start()
        elif self._starts_early and len(self._waiting) == _EARLY_LINES:
            results += self._start(is_early=True)
        elif self._pipeline is None and len(self._waiting) % _ANTICIPATED_EVERY == 1:
            self._maker.anticipate(held, len(self._waiting) == 1, self._intake.saturation)
        return results

    def head_start(self, values: Array) -> HeadStart | None:
        """Do the first stage for a line that will be pushed later, and never changed. One other thread may call this.

        Results are the same with or without it, and whether or not the line is pushed.
        """
        pipeline = self._pipeline
        fits = values.shape == (self._flight.bands, self._flight.samples)
        return pipeline.spectra.head_start(values) if pipeline and fits else None

    def flush(self) -> list[ScoredLine]:
        """Score the waiting lines without their look-ahead, as degraded. The flight can go on."""
        for line in self._waiting:
            line.degraded = True
        return self._drain()

    def finish(self) -> list[ScoredLine]:
        results = self._drain()
        self._maker.close()
        return results

    def survey(self, lines: Iterable[ScanLine]) -> None:
        """One of the plan's first passes for `--statistics whole`. The same lines are then pushed to be scored."""
        self._surveying, self._surveys_left = True, max(self._surveys_left - 1, 0)
        for line in lines:
            self.push(line)
        self._drain()
        if self._pipeline and self._pipeline.started:
            self._pipeline.end_survey()
        self._surveying, self._running, self._tail, self._locks_lost = False, None, None, 0
        self._intake.last_number = None

    @property
    def oldest_waiting_s(self) -> float | None:
        return self._waiting[0].received_s if self._waiting else None

    @property
    def next_alert_id(self) -> int:
        return self._alerter.next_id

    def health(self) -> Health:
        error = self._running.context.misregistration.rms_pixels if self._running else 0.0
        return Health(self._lock(), self._locks_lost, error, self._alerter.capped, dict(self._stopwatch.seconds))

    def _lock(self) -> Lock:
        return self._running.lock if self._running else "searching" if self._plan.align else "off"

    def _start(self, is_early: bool = False) -> list[ScoredLine]:
        """Score the held lines if they can be found in the reference. If not, they go unscored unless it `is_early`."""
        lines = list(self._waiting)
        self._recent.clear()
        pipeline = self._running = self._lock_on(lines, is_early)
        self._stopwatch.lap("lock")
        if pipeline is None and is_early:
            if self._pipeline and not self._pipeline.started:
                self._maker.take_back(self._pipeline)
                self._pipeline = None
            return []
        if pipeline is None:
            self._waiting.clear()
            return [self._unscored(line) for line in lines]
        if self._tail is None:
            self._tail = Tail(self._flight.samples, pipeline.detector.tail_shape, pipeline.context.starts_cold)
            for row in pipeline.rehearsed_scores:
                self._tail.learn(row)
        results = []
        for before, line in zip([lines[0], *lines], lines, strict=False):
            results += self._skip(line.number - before.number - 1) + self._advance(pipeline, line)
        return results

    def _lock_on(self, lines: list[HeldLine], is_early: bool) -> Pipeline | None:
        sample = sample_of(lines, self._flight.samples)
        if self._pipeline and self._gained_positions(self._pipeline, lines[-1]):
            self._pipeline = None
        pipeline = self._pipeline = self._pipeline or self._maker.make(lines, sample, self._intake.saturation)
        if pipeline is None:
            return None
        pixels, is_new = present_channels(sample, pipeline.spectra.test_binning), not pipeline.started
        if np.isnan(pixels).all():
            self._pipeline = None if self._lost_a_band(pipeline, sample) else pipeline
            return None
        if not pipeline.lock_on(lines, pixels, is_early):
            return None
        if is_new:
            directed = self._settings.preset == "objects"
            self._describer = Describer(pipeline, self._reference, self._flight, self._materials, directed)
            self._alerter.forget_objects()
            self._tail = None
        return pipeline

    def _gained_positions(self, pipeline: Pipeline, line: HeldLine) -> bool:
        return line.positions is not None and self._reference.frame is not None and not pipeline.placement.on_map

    def _lost_a_band(self, pipeline: Pipeline, sample: Floats) -> bool:
        """A band that stops giving numbers makes every pixel absent until the basis is made without it."""
        usable = usable_in(sample, self._flight, self._intake.saturation)
        return bool(usable.any() and pipeline.spectra.match.test[:, ~usable].any())

    def _stop_if_astray(self, pipeline: Pipeline, line: HeldLine) -> list[ScoredLine]:
        suspect = pipeline.blank_lines % 64 == _BLANK_LINES_TO_CHECK_BANDS
        lost_a_band = suspect and self._lost_a_band(pipeline, sample_of([line], self._flight.samples))
        if not (lost_a_band or pipeline.lost or self._gained_positions(pipeline, line)):
            return []
        self._locks_lost += pipeline.lost and pipeline.was_confirmed
        results = self._drain()
        self._running = None
        # What was learnt without a lock, perhaps behind a closed shutter, is not worth keeping.
        if lost_a_band or not pipeline.ever_locked:
            self._pipeline = None
        return results

    def _repeat_before(self, pipeline: Pipeline, line: HeldLine) -> bool:
        """After a flush the last few lines go through again, unreported, so that the next have their past."""
        past = {old.number: old for old in self._recent if line.number - old.number <= _REPEATED_LINES}
        for number in range(min(past), max(past) + 1) if past else ():
            self._advance(pipeline, replace(past[number], repeated=True) if number in past else None)
        return bool(past)

    def _drain(self) -> list[ScoredLine]:
        if not self._waiting:
            return []
        self._stopwatch.start()
        results = [] if self._running else self._start()
        if self._running:
            results += self._skip(LOOK_AHEAD_LINES)
            results[-1].alerts.extend(self._alerter.bring_up_to_date(self._describer))
        return results

    def _skip(self, missing_lines: int) -> list[ScoredLine]:
        assert self._running
        return [
            scored for _ in range(min(missing_lines, LOOK_AHEAD_LINES)) for scored in self._advance(self._running, None)
        ]

    def _advance(self, pipeline: Pipeline, line: HeldLine | None) -> list[ScoredLine]:
        pipeline.context.effort = self.effort
        if self.effort < FULL_EFFORT:
            for waiting in self._waiting:
                waiting.degraded = True
        done = pipeline.advance(line)
        step = pipeline.paired_step
        self._describer.pictures.add(step, pipeline.pair[step], pipeline.test_at(step))
        results = [] if done is None or done.repeated else [self._conclude(pipeline, self._waiting.popleft())]
        self._stopwatch.lap("alert")
        return results

    def _conclude(self, pipeline: Pipeline, line: HeldLine) -> ScoredLine:
        assert self._tail
        columns, detector = pipeline.pair.columns, pipeline.detector
        scores, threshold, alerts = np.empty(self._flight.samples, np.float32), math.inf, []
        copy_row(pipeline.scores[columns], scores)
        self._tail.learn(pipeline.scores)
        self._describer.enter(line)
        self._recent.append(line)
        too_soon = line.degraded and self._intake.taken < _FEWEST_LINES_TO_ALERT
        if (fit := self._tail.fit) and not (self._surveying or too_soon):
            threshold = max(fit.score_at(self._settings.false_alarm_rate), detector.least_threshold)
            outlines = detector.outlines(pipeline.scored_step, threshold)
            rows = (
                (scores, scores, scores) if outlines is None else (scores, outlines[0, columns], outlines[1, columns])
            )
            alerts = self._alerter.add(line.number, rows, threshold, fit, line.received_s, self._describer)
        preview = self._describer.pictures.preview(pipeline.scored_step, line.number)
        lock = self._lock() if line.places is not None else "searching"
        ground = self._describer.ground(line)
        return ScoredLine(
            line.number, scores, threshold, alerts, line.degraded, lock, line.time_ns, line.received_s, ground, preview
        )

    def _unscored(self, line: HeldLine) -> ScoredLine:
        scores = np.full(self._flight.samples, np.nan, np.float32)
        return ScoredLine(line.number, scores, math.inf, [], line.degraded, self._lock(), line.time_ns, line.received_s)
