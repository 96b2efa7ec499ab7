"""A complete chain. `Chain.advance` is the whole path from a line to its alerts."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from stream.alerts.alerter import Alerter
from stream.alerts.describer import Describer
from stream.coverage.examiner import Examiner
from stream.coverage.faintness import Faintness
from stream.detectors.base import Context, Detector
from stream.detectors.default.detector import DefaultDetector
from stream.intake.lines import HeldLine
from stream.kernels.rings import copy_row, row_width, zeros
from stream.pairing.pairer import Pairer
from stream.pairing.step import BLANK, Entry, Mode, Step
from stream.records import Alert, ScoredLine
from stream.schedule import DRAINING_STEPS, Schedule
from stream.statistics.tail import Tail
from stream.stopwatch import Stopwatch
from stream.tuning import tuned

_REPEATED_LINES = 12
_FEWEST_LINES_TO_ALERT = 8
_REHEARSAL_WEIGHT = tuned("chain.rehearsal_weight", 0.3, "share", "Rehearsed lines are about to be learnt again.")


class Chain:
    """Every call of `advance` is one step, whether or not it brings a line. Its result comes some steps later."""

    def __init__(
        self,
        pairer: Pairer,
        context: Context,
        detector: Detector,
        alerter: Alerter,
        describer: Describer,
        examiner: Examiner,
        stopwatch: Stopwatch,
    ) -> None:
        self.pairer, self.context, self._detector = pairer, context, detector
        self._alerter, self._describer, self._stopwatch = alerter, describer, stopwatch
        self.examiner = examiner
        self._faintness = Faintness(detector, pairer.spectra) if isinstance(detector, DefaultDetector) else None
        self._schedule = Schedule(pairer.delay, detector.look_ahead)
        self._scores = zeros(row_width(pairer.ring.samples))
        self._recent: deque[Entry] = deque(maxlen=_REPEATED_LINES)
        self._tail = self._new_tail()
        self._is_fresh = True

    def advance(self, entry: Entry, lines_seen: int, raises_alerts: bool) -> ScoredLine | None:
        """Returns the result of the live line that is now due, if any. `lines_seen` counts the whole flight's."""
        step = self._score(entry)
        self._describer.add_picture()
        if step.mode is not Mode.LIVE or step.line is None:
            return None
        self._recent.append(Entry(Mode.REPEATED, step.line, step.places))
        self._describer.enter(step)
        self.context.pixel_m = self._describer.pixel_m
        if self._detector.teaches_threshold:
            self._tail.learn(self._detector.ordinary(self._scores))
        too_soon = step.line.degraded and lines_seen < _FEWEST_LINES_TO_ALERT
        result = self._report(step, step.line, raises_alerts and not too_soon)
        self._stopwatch.lap("alert")
        return result

    def begin(self, lines: list[HeldLine]) -> None:
        """Get ready for the first of `lines`, which have just been found in the reference.

        Unless the chain starts cold they run backwards, so that alignment and every statistic have settled.
        """
        self._recent.clear()
        if self.context.starts_cold:
            return
        for entry in [*(Entry(Mode.REHEARSED, line) for line in reversed(lines)), *[BLANK] * DRAINING_STEPS]:
            if self._score(entry).mode is Mode.REHEARSED and self._is_fresh:
                self._tail.learn(self._detector.ordinary(self._scores))
        self.pairer.end_rehearsal()
        for moments in self.context.moments if self._is_fresh else ():
            moments.discount(0 if self.context.settings.statistics == "whole" else _REHEARSAL_WEIGHT)
        self._is_fresh = False

    def entries_before(self, line: HeldLine, previous: int | None, is_drained: bool) -> Iterator[Entry]:
        """The steps between the `previous` line and this one. After a flush the last few lines go through again."""
        past = {old.line.number: old for old in self._recent if old.line} if is_drained else {}
        past = {number: old for number, old in past.items() if line.number - number <= _REPEATED_LINES}
        yield from (past.get(number, BLANK) for number in (range(min(past), max(past) + 1) if past else ()))
        if previous is not None and (past or not is_drained):
            yield from [BLANK] * min(line.number - previous - 1, DRAINING_STEPS)

    def open_alerts(self) -> list[Alert]:
        """Every open object as it stands, because no further line may come."""
        return self._alerter.bring_up_to_date(self._describer)

    def end_survey(self) -> None:
        for moments in self.context.moments:
            moments.freeze()
        self._tail, self._is_fresh = self._new_tail(), True

    def _new_tail(self) -> Tail:
        return Tail(self.pairer.ring.samples, self._detector.tail_shape, self.context.starts_cold)

    def _score(self, entry: Entry) -> Step:
        """Returns the step whose scores are now in `_scores`."""
        pairer, context = self.pairer, self.context
        pairer.spare(is_sparing := context.effort == 0 and not self._detector.teaches_threshold)
        newest = pairer.enter(entry)
        if context.noise and newest.line and entry.mode is not Mode.REPEATED and not is_sparing:
            context.noise.learn(newest.line.raw, pairer.spectra.test_binning, newest.test, pairer.ring.samples)
        paired = pairer.pair(newest)
        self.examiner.sight.advance(newest.index, newest.test, paired, pairer.step(paired).places is not None)
        context.misregistration, context.tail_fit = pairer.misregistration, self._tail.fit
        context.is_confirmed, context.softening = pairer.ever_locked or pairer.lock == "off", pairer.softening
        self._detector.score(paired, self._scores)
        self._stopwatch.lap("detect")
        due = pairer.step(paired - self._schedule.scoring_delay)
        clouds = pairer.clouds if due.places is not None else None
        due.cloud_pixels = clouds.hide(due.index, self._scores, np.nan) if clouds else 0
        return due

    def _report(self, step: Step, line: HeldLine, raises_alerts: bool) -> ScoredLine:
        """Threshold, group, verify and describe."""
        columns, detector, describer = self.pairer.ring.columns, self._detector, self._describer
        scores, threshold, alerts = np.empty(self.pairer.ring.samples, np.float32), math.inf, []
        copy_row(self._scores[columns], scores)
        causes, faintest = self.examiner.examine(step, line, scores), None
        if (fit := self._tail.fit) and raises_alerts:
            threshold = max(fit.score_at(self.context.settings.false_alarm_rate), detector.least_threshold)
            faintest = self._faintness.estimate(step.index, line.number, threshold) if self._faintness else None
            outlines = detector.outlines(step.index, threshold)
            extents, links = (scores, scores) if outlines is None else outlines[:, columns]
            alerts = self._alerter.add(
                line.number, (scores, extents, links), threshold, fit, line.received_s, describer
            )
        shown = describer.ground(), describer.pictures.preview(step.index, line.number)
        stamps = line.degraded, step.lock, line.time_ns, line.received_s
        return ScoredLine(line.number, scores, threshold, alerts, *stamps, *shown, step.cloud_pixels, causes, faintest)
