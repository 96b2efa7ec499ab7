"""A processor in another process, flown over loopback sockets from this one."""

import dataclasses
import math
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import zmq

from sensors.link.playback import QUEUE_LINES, play
from sensors.link.sender import Outlet
from sinks.feed.subscriber import Subscriber
from sinks.messages import Message
from stream.errors import SwathwatchError
from stream.records import LOOK_AHEAD_LINES, ScanLine
from swathwatch.bench.imagery import MAX_STRETCHES, STEP_COLUMNS, STRETCH_LINES, Imagery
from swathwatch.live.launching import Launched
from swathwatch.threads import keep_libraries_to_one_thread

PATIENCE_S = 120.0
MIN_SHARE_OF_RATE = 0.98
MIN_ALLOWED_WAIT_MS = 20.0


@dataclass(frozen=True)
class Trial:
    """One flight. `end` is its closing message, `status` the first after that, and `latencies_ms` has each alert's."""

    asked_rate: float | None
    sent_rate: float
    end: Message
    status: Message
    latencies_ms: list[float]

    @property
    def sustained(self) -> bool:
        """A queue that is still filling would hide a rate that is too high, so the last line must not have waited."""
        allowed_ms = max(MIN_ALLOWED_WAIT_MS, 1000 * (1 - MIN_SHARE_OF_RATE) * self.end["lines"] / self.sent_rate)
        if self.status["queue_ms"] > allowed_ms:
            return False
        lost = sum(self.end[f"lines_{cause}"] for cause in ("shed", "degraded", "missing"))
        return not lost and self.sent_rate >= MIN_SHARE_OF_RATE * (self.asked_rate or 0)


def beyond_look_ahead_ms(trials: Sequence[Trial], percentile: float) -> float:
    """Alert latency less the time that the look-ahead's lines take to arrive. NaN without alerts."""
    beyond = [ms - 1000 * LOOK_AHEAD_LINES / trial.sent_rate for trial in trials for ms in trial.latencies_ms]
    return float(np.percentile(beyond, percentile)) if beyond else math.nan


def _keep_every_message(socket: zmq.Socket[bytes]) -> None:
    """The feed is read only after a flight, and a full queue would lose its `end`."""
    socket.rcvhwm = 0


class Rig:
    def __init__(
        self, imagery: Imagery, flags: Sequence[str] = (), program: str = "swathwatch.bench.processor"
    ) -> None:
        self._imagery = imagery
        self._flights = 0
        keep_libraries_to_one_thread()  # For the processor, as the `swathwatch` command does.
        with ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="run-", dir=imagery.reference.parent))
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            arguments = [imagery.reference, MAX_STRETCHES, STEP_COLUMNS * imagery.mapped, self.folder, *flags]
            self.processor = stack.enter_context(Launched(arguments, program=[program]))
            feed = Subscriber(self.processor.alerts, topics=("alert", "end", "status"), secure=_keep_every_message)
            self._feed = stack.enter_context(feed)
            self._next("status")
            imagery.cache_reference()
            self._stack = stack.pop_all()

    def fly(
        self, lines: int, line_rate: float | None, watch: Callable[[Iterator[ScanLine]], Iterator[ScanLine]] = iter
    ) -> Trial:
        """With no `line_rate`, lines go as fast as they are taken."""
        self._flights += 1
        flight = dataclasses.replace(self._imagery.flight, name=f"bench {self._flights}")
        source = watch(self._imagery.lines(min(lines, (MAX_STRETCHES - 16) * STRETCH_LINES)))
        tally = play(Outlet(self.processor.lines, PATIENCE_S, QUEUE_LINES, immediate=True), flight, source, line_rate)
        latencies_ms: dict[int, float] = {}
        end = self._next("end", latencies_ms)
        status = self._next("status")
        if "engine" in status["problems"] or not end["pixels_scored"]:
            raise SwathwatchError(status["problems"].get("engine", "the benchmark's flight could not be scored"))
        return Trial(line_rate, (tally.lines - 1) / tally.seconds, end, status, list(latencies_ms.values()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _next(self, wanted: str, latencies_ms: dict[int, float] | None = None) -> Message:
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s and (found := self._feed.receive(deadline_s - time.monotonic())):
            topic, message = found
            if topic == wanted:
                return message
            if topic == "alert" and latencies_ms is not None:
                latencies_ms[message["id"]] = message["latency_ms"]
            if topic == "status" and (refusal := message["problems"].get("reference")):
                raise SwathwatchError(refusal)
        self.processor.check()
        raise SwathwatchError(f"the benchmark's processor sent no {wanted} within {PATIENCE_S:g} s")
