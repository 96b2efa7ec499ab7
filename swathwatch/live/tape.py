"""Records flights straight from the socket, so that nothing that befalls the scoring can cost a line."""

import copy
import threading
import time
from contextlib import suppress
from pathlib import Path

from sensors.files.settings import Reading
from sensors.link.governor import REORDER_SHARE
from sensors.link.sequencer import Course, Ending, Sequencer, Surplus
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from sensors.recorder import Recorder
from sensors.wire import Line, Rejected, WireMessage
from sinks.ledger import Ledger
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from swathwatch.live.payload import Complain, Payload


class Tape:
    """Runs on the receiver's thread, with a sequencer of its own. Losses on the link are the processor's to count."""

    def __init__(
        self,
        folder: Path,
        camera: Camera,
        reading: Reading,
        timing: Timing,
        ledger: Ledger,
        complain: Complain,
        unfinished: Course | None = None,
    ) -> None:
        self.lines_recorded = 0
        self._folder, self._camera, self._reading = folder, camera, reading
        self._ledger, self._complain = ledger, complain
        self._recorder: Recorder | None = None
        self._unrecorded = 0
        self._closers: list[threading.Thread] = []
        self._sequencer = Sequencer(self, REORDER_SHARE * timing.max_latency_ms / 1000, timing.silence_s, unfinished)

    def overhear(self, message: WireMessage | None) -> None:
        if message is None:
            self._sequencer.idle(time.monotonic())
        elif isinstance(message, Line):
            self._sequencer.advance(message.received_s)
            self._sequencer.take(copy.copy(message))  # The backlog empties a line that it sheds.
        else:
            self._sequencer.take(message)
        if self._recorder and (new := self._recorder.lines_dropped - self._unrecorded):
            self._unrecorded += new
            self._ledger.count("lines_unrecorded", new)
            reason = self._recorder.fault or "the disk is too slow"
            self._complain("recording", f"lines are not being recorded: {reason}")

    def stop(self) -> None:
        """After the receiver has stopped."""
        self._sequencer.stop()

    def wait(self, patience_s: float) -> None:
        for closer in self._closers:
            closer.join(patience_s / len(self._closers))

    def open(self, course: Course, resumed: bool) -> None:
        flight = course.flight
        with suppress(SwathwatchError, OSError):  # The processor reports settings that do not fit the flight.
            flight = Payload(Camera(), self._reading, None, self._ledger).check(flight)
        self._recorder, self._unrecorded = Recorder(self._folder, flight, self._camera), 0

    def line(self, line: Line) -> None:
        assert self._recorder is not None
        assert line.values is not None
        scan_line = ScanLine(line.number, line.values, line.time_ns, line.positions, given_up=True)
        self._recorder.write(scan_line, line.nav, line.nav_offset_s)

    def close(self, ending: Ending) -> None:
        """The recording is finished in the background, because the next flight may already be coming."""
        closer = threading.Thread(target=self._finish, args=(self._recorder, self._unrecorded), daemon=True)
        closer.start()
        self._closers, self._recorder = [*filter(threading.Thread.is_alive, self._closers), closer], None

    def check(self, flight: Flight) -> None:
        """Any flight can be recorded."""

    def missing(self, first_line: int, last_line: int) -> None: ...
    def surplus(self, kind: Surplus) -> None: ...
    def reject(self, rejection: Rejected) -> None: ...
    def ended_empty(self, refusal: str | None) -> None: ...

    def _finish(self, recorder: Recorder, counted: int) -> None:
        recorder.close()
        self.lines_recorded += recorder.lines_written
        self._ledger.count("lines_unrecorded", recorder.lines_dropped - counted)
