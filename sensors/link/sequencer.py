"""Turns messages that may be repeated, late, missing or from another flight into flights of rising lines."""

from collections import deque
from dataclasses import dataclass, field
from typing import Literal, Protocol

from sensors.wire import MAX_LINE_JUMP, End, Line, Rejected, Start, WireMessage
from stream.errors import SwathwatchError
from stream.records import Flight

REORDER_LINES = 8
STRAY_LINES = 64
PROBATION_LINES = 8
RESTART_BELOW_LINE = 16
RESTART_BEHIND_LINES = 256
# The score file's row is the line number, unless the rows before the first line would hold more pixels than this.
MAX_LEADING_PIXELS = 2**28

Ending = Literal["end", "superseded", "silence", "stopped"]
Surplus = Literal["duplicate", "late"]


def origin_of(first_line: int, samples: int) -> int:
    """The line from which a flight is counted and stored."""
    return first_line if first_line * samples > MAX_LEADING_PIXELS else 0


@dataclass
class Course:
    """A flight, and how far it has come. Lines are counted from `origin`."""

    flight: Flight
    simulated: bool
    origin: int
    expected: int
    gaps: deque[range] = field(default_factory=lambda: deque(maxlen=RESTART_BEHIND_LINES))
    ended: bool = False

    def fits(self, line: Line) -> bool:
        return (line.samples, line.bands) == (self.flight.samples, self.flight.bands)


class Listener(Protocol):
    def check(self, flight: Flight) -> None:
        """Raise SwathwatchError if such a flight cannot be scored."""

    def open(self, course: Course, resumed: bool) -> None: ...
    def line(self, line: Line) -> None: ...
    def missing(self, first_line: int, last_line: int) -> None: ...
    def surplus(self, kind: Surplus) -> None: ...
    def reject(self, rejection: Rejected) -> None: ...
    def close(self, ending: Ending) -> None: ...

    def ended_empty(self, refusal: str | None) -> None:
        """A flight ended that had no lines, or whose lines were all refused."""


class Sequencer:
    """No single message can derail a flight: a line that does not fit is held on probation, and begins a new flight
    only if a `start` announced it or if more lines follow it than the old flight.

    `unfinished` is a flight that an earlier processor left open.
    """

    def __init__(self, listener: Listener, hold_s: float, silence_s: float, unfinished: Course | None = None) -> None:
        self._listener = listener
        self._hold_s = hold_s
        self._silence_s = silence_s
        self._course = unfinished
        self._open = False
        self._heard_s = 0.0
        self._announced: Start | None = None
        self._refused: tuple[str, str] | None = None
        self._early: dict[int, Line] = {}
        self._suspects: list[Line] = []

    def take(self, message: WireMessage) -> None:
        if isinstance(message, Line):
            self._line(message)
        elif isinstance(message, Start):
            self._announced = message
        else:
            self._end(message)

    def advance(self, now_s: float) -> None:
        """Give up on overdue lines, given that every line received before `now_s` has been taken."""
        while self._early and now_s - min(line.received_s for line in self._early.values()) > self._hold_s:
            self._skip_gap()

    def idle(self, now_s: float) -> None:
        """The same, when no message is waiting."""
        self.advance(now_s)
        if self._open and now_s - self._heard_s > self._silence_s:
            self._close("silence")

    def stop(self) -> None:
        self._dismiss_suspects()
        self._close("stopped")

    def _line(self, line: Line) -> None:
        course, announced = self._course, self._announcement(line.flight)
        same = course is not None and course.flight.name == line.flight
        if course and same and not course.ended and course.fits(line):
            behind = course.expected - line.number
            if behind <= 0 and self._within_reach(course, line.number):
                self._dismiss_suspects()
                self._announced = None if announced else self._announced
                return self._continue(course, line)
            if 0 < behind < RESTART_BEHIND_LINES and line.number >= RESTART_BELOW_LINE and not self._follows(line):
                return self._dismiss(line)
        elif same and self._open and not announced:
            return self._dismiss(line)
        unopposed = not self._open and (not same or line.number == 0)
        if not self._follows(line) or len(self._suspects) >= 2 * PROBATION_LINES:
            self._dismiss_suspects()
        self._suspects.append(line)
        trusted = (announced or unopposed) and line.number <= MAX_LINE_JUMP
        if trusted or len({suspect.number for suspect in self._suspects}) >= PROBATION_LINES:
            self._begin()
        return None

    def _continue(self, course: Course, line: Line) -> None:
        if not self._open and not self._reopen(course):
            return
        self._heard_s = line.received_s
        if line.number == course.expected:
            self._deliver(course, line)
            if self._early:
                self._reject_strays(course.expected + STRAY_LINES)
                self._release(course)
        elif line.number in self._early:
            self._listener.surplus("duplicate")
        else:
            self._early[line.number] = line
            if len(self._early) > REORDER_LINES:
                self._skip_gap()

    def _begin(self) -> None:
        lines, self._suspects = self._suspects, []
        first = min(lines, key=lambda line: line.number)
        start = self._announcement(first.flight) or Start(first.flight)
        unfit = len(start.wavelengths_nm or ()) not in (0, first.bands)
        flight = Flight(
            first.flight,
            first.samples,
            first.bands,
            None if unfit else start.wavelengths_nm,
            start.line_rate,
            start.no_data,
            start.saturation,
            tuple(band for band in start.bad_bands if band < first.bands),
            start.source,
        )
        if not self._admits(flight, len(lines)):
            return
        if unfit:
            self._listener.reject(Rejected("geometry", f"start's wavelengths are not for {first.bands} bands"))
        self._close("superseded")
        origin = origin_of(first.number, first.samples)
        self._course = course = Course(flight, start.simulated or first.simulated, origin, origin)
        self._announced = None if self._announced is start else self._announced
        self._open = True
        self._listener.open(course, resumed=False)
        for line in lines:
            if line.number < course.expected:
                self._dismiss(line)
            else:
                self._continue(course, line)

    def _reopen(self, course: Course) -> bool:
        self._open = self._admits(course.flight, 1)
        if self._open:
            self._listener.open(course, resumed=True)
        return self._open

    def _admits(self, flight: Flight, messages: int) -> bool:
        try:
            self._listener.check(flight)
        except SwathwatchError as error:
            self._refused = (flight.name, str(error))
            for _ in range(messages):
                self._listener.reject(Rejected("reference", str(error)))
            return False
        self._refused = None
        return True

    def _end(self, end: End) -> None:
        course, suspects = self._course, self._suspects
        if suspects and (suspects[-1].flight, suspects[-1].number + 1) == (end.flight, end.lines):
            repeats = course and course.flight.name == end.flight and end.lines == course.expected
            if not repeats and end.lines <= MAX_LINE_JUMP:
                self._begin()  # A flight too short to pass probation.
        course = self._course
        if course and course.flight.name == end.flight and not course.ended:
            if not self._within_reach(course, end.lines):
                self._listener.reject(Rejected("line_jump", f"end claims {end.lines} lines after {course.expected}"))
            elif self._open or self._reopen(course):
                self._finish(course, end.lines)
        elif not self._open and (self._announcement(end.flight) or (self._refused or [None])[0] == end.flight):
            self._listener.ended_empty(self._refused[1] if self._refused else None)
            self._announced = self._refused = None
        else:
            self._listener.reject(Rejected("other_flight", f"flight {end.flight!r} ended, but was not open"))

    def _finish(self, course: Course, lines: int) -> None:
        self._dismiss_suspects()
        self._reject_strays(max(lines, course.expected + STRAY_LINES))
        while self._early:
            self._skip_gap()
        self._skip_to(course, lines)
        course.ended = True
        self._close("end")

    def _close(self, ending: Ending) -> None:
        while self._early:
            self._skip_gap()
        if self._open:
            self._open = False
            self._listener.close(ending)

    def _deliver(self, course: Course, line: Line) -> None:
        course.expected = line.number + 1
        self._listener.line(line)

    def _release(self, course: Course) -> None:
        while course.expected in self._early:
            self._deliver(course, self._early.pop(course.expected))

    def _skip_gap(self) -> None:
        assert self._course is not None
        self._skip_to(self._course, min(self._early))
        self._release(self._course)

    def _skip_to(self, course: Course, number: int) -> None:
        if number > course.expected:
            course.gaps.append(range(course.expected, number))
            self._listener.missing(course.expected, number - 1)
            course.expected = number

    def _reject_strays(self, from_number: int) -> None:
        for number in [number for number in self._early if number >= from_number]:
            del self._early[number]
            self._listener.reject(Rejected("line_jump", f"line {number} is far ahead of the lines around it"))

    def _within_reach(self, course: Course, number: int) -> bool:
        return number - max(self._early, default=course.expected) <= MAX_LINE_JUMP

    def _announcement(self, name: str) -> Start | None:
        return self._announced if self._announced and self._announced.flight == name else None

    def _follows(self, line: Line) -> bool:
        if not self._suspects:
            return False
        last = self._suspects[-1]
        alike = (last.flight, last.samples, last.bands) == (line.flight, line.samples, line.bands)
        return alike and abs(line.number - last.number) <= REORDER_LINES

    def _dismiss_suspects(self) -> None:
        while self._suspects:
            self._dismiss(self._suspects.pop(0))

    def _dismiss(self, line: Line) -> None:
        course = self._course
        if course is None or (course.flight.name != line.flight and not self._open):
            self._listener.reject(Rejected("line_jump", f"a flight cannot begin with the lone line {line.number}"))
        elif course.flight.name != line.flight:
            self._listener.reject(Rejected("other_flight", f"a line of {line.flight!r} came in {course.flight.name!r}"))
        elif not course.fits(line):
            size = f"{course.flight.samples} x {course.flight.bands}"
            self._listener.reject(Rejected("geometry", f"a {line.samples} x {line.bands} line in a flight of {size}"))
        elif line.number >= course.expected and not course.ended:
            self._listener.reject(Rejected("line_jump", f"line {line.number} came when {course.expected} was due"))
        elif line.number >= course.expected or any(line.number in gap for gap in course.gaps):
            self._listener.surplus("late")
        else:
            self._listener.surplus("duplicate")
