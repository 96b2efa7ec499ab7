"""Takes the check's lines from a sensor, at the processor's own endpoint and by the processor's own rules."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import zmq

from sensors.files.settings import Reading
from sensors.link import receiver as receiving
from sensors.link.backlog import Backlog
from sensors.link.oversize import OversizeGuard
from sensors.link.sequencer import Course, Ending, Sequencer, Surplus
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.wire import Line, Rejected
from sinks.ledger import Ledger
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from swathwatch.access import endpoints, keys
from swathwatch.live.payload import Payload
from swathwatch.live.settings import Operation
from swathwatch.preflight.findings import Finding, ok, problem, refusal
from swathwatch.preflight.sample import FEWEST_LINES, Sample, lines_wanted

_BACKLOG_BYTES = 64 << 20
_REORDER_HOLD_S = 0.25
_POLL_S = 0.05
_MOST_LOST_SHARE = 0.05
_NS_PER_S = 1e9


def listen(
    operation: Operation, camera: Camera, reading: Reading, wait_s: float, tell: Callable[[str], None]
) -> tuple[Finding, Sample | None]:
    """Wait `wait_s` for a first line, and as long again for the rest. `tell` hears the endpoint once it is open."""
    gatherer = _Gatherer(camera, reading)
    sequencer = Sequencer(gatherer, _REORDER_HOLD_S, silence_s=2 * wait_s)
    try:
        with _receiving(operation, camera.has_angles, gatherer.reject) as (endpoint, backlog):
            tell(endpoint)
            deadline_s = time.monotonic() + wait_s
            while not gatherer.is_done and time.monotonic() < deadline_s:
                had_lines = bool(gatherer.lines)
                if message := backlog.take(_POLL_S):
                    if isinstance(message, Line):
                        sequencer.advance(message.received_s)
                    sequencer.take(message)
                else:
                    sequencer.idle(time.monotonic())
                if gatherer.lines and not had_lines:
                    deadline_s = time.monotonic() + wait_s
    except (SwathwatchError, OSError) as error:
        return refusal(error, "Stop any processor that has this endpoint, or correct --lines and --keys."), None
    sample = gatherer.sample()
    return _judged(gatherer, endpoint, wait_s), sample


@contextmanager
def _receiving(
    operation: Operation, needs_nav: bool, reject: Callable[[Rejected], None]
) -> Iterator[tuple[str, Backlog]]:
    endpoints.check_exposure(operation.lines, operation.keys is not None or operation.allow_unencrypted)
    endpoints.check_free(operation.lines)
    with ExitStack() as stack:
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.term)
        guard = operation.keys and stack.enter_context(
            keys.guarding(context, operation.keys, lambda reason: reject(Rejected("field", reason)))
        )
        socket = stack.enter_context(context.socket(zmq.PULL))
        socket.linger = 0
        receiving.prepare_socket(socket)
        oversize = stack.enter_context(closing(OversizeGuard(socket)))
        if guard:
            guard(socket, "sensors")
        endpoint, backlog = endpoints.bind(socket, operation.lines), Backlog(_BACKLOG_BYTES, sheds=False)
        stack.callback(receiving.Receiver(socket, backlog, reject, lambda _: None, needs_nav, oversize).stop)
        yield endpoint, backlog


def _judged(gatherer: "_Gatherer", endpoint: str, wait_s: float) -> Finding:
    count, rejected = len(gatherer.lines), gatherer.rejected
    if rejected > _MOST_LOST_SHARE * count:
        return problem(
            f"{rejected:,} messages were rejected and {count} lines taken; the first reason was: {gatherer.reason}",
            "Correct the setting that the reason names, or what the sensor sends. docs/protocol.md has the format.",
        )
    if not count:
        return problem(
            f"no line came to {endpoint} in {wait_s:g} s",
            "Start the sensor, and check that it sends to this endpoint (--lines) with the right keys (--keys). "
            "To judge a recording instead, name it.",
        )
    if count < FEWEST_LINES:
        return problem(
            f"only {count} lines came, and the check needs {FEWEST_LINES}",
            "Keep the sensor sending, or raise --wait-s if it is slow.",
        )
    if gatherer.lost > _MOST_LOST_SHARE * (count + gatherer.lost):
        return problem(
            f"{gatherer.lost:,} of {count + gatherer.lost:,} lines never came",
            "Check the link to the sensor, and that its software keeps up with the camera.",
        )
    bands, samples = gatherer.lines[0].values.shape
    return ok(f"{count} lines of {samples} samples x {bands} bands came to {endpoint}")


class _Gatherer:
    """The sequencer's listener. It keeps the first lines of the first flight."""

    def __init__(self, camera: Camera, reading: Reading) -> None:
        self.lines: list[ScanLine] = []
        self.is_done = False
        self.rejected = self.lost = 0
        self.reason = ""
        self._payload = Payload(camera, reading, None, Ledger())
        self._flight: Flight | None = None
        self._poses: list[Pose | None] = []
        self._position_fault: str | None = None
        self._is_played = False

    def sample(self) -> Sample | None:
        if not (self._flight and self.lines):
            return None
        flown_rate = None if self._is_played else self._flight.line_rate or self._measured_rate()
        flight = replace(self._flight, line_rate=self._flight.line_rate or flown_rate)
        return Sample(flight, self.lines, self._poses, self.lines, self._position_fault, flown_rate, is_live=True)

    def check(self, flight: Flight) -> None:
        if not self.lines:
            self._flight = self._payload.check(flight)

    def open(self, course: Course, resumed: bool) -> None:
        assert self._flight is not None
        self._payload.open(self._flight)
        self._is_played |= course.simulated

    def line(self, line: Line) -> None:
        if not self.is_done and (unpacked := self._payload.unpack(line, self._complain)):
            self.lines.append(replace(unpacked, given_up=False))
            self._poses.append(line.nav)
            self.is_done = len(self.lines) >= lines_wanted(unpacked.values.nbytes)

    def missing(self, first_line: int, last_line: int) -> None:
        if self.lines and not self.is_done:  # The sensor may have begun long before the check.
            self.lost += last_line + 1 - first_line

    def surplus(self, kind: Surplus) -> None:
        """A line that comes twice does no harm, and a late one has been counted as missing."""

    def reject(self, rejection: Rejected) -> None:
        self.rejected, self.reason = self.rejected + 1, self.reason or str(rejection)

    def close(self, ending: Ending) -> None:
        self.is_done = True

    def ended_empty(self, refusal: str | None) -> None:
        self.is_done = refusal is not None

    def _complain(self, _: str, text: str) -> None:
        self._position_fault = text

    def _measured_rate(self) -> float | None:
        """By the sensor's clock, since lines that waited for the check to listen arrive in a burst."""
        numbers, times_ns = ([getattr(line, key) for line in self.lines] for key in ("number", "time_ns"))
        half = len(numbers) // 2
        seconds = (times_ns[-1] - times_ns[half]) / _NS_PER_S
        return (numbers[-1] - numbers[half]) / seconds if seconds > 0 else None
