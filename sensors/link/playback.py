"""Plays a recorded flight into the line socket at a steady rate, with faults if asked."""

import random
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import msgpack

from sensors import wire
from sensors.link.sender import Outlet
from sensors.link.settings import Faults
from sensors.navigation.pose import Pose
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine

DEFAULT_LINE_RATE = 100.0
QUEUE_LINES = 16
# After a longer hold-up the schedule starts afresh, because a burst to catch up would itself be an overload.
MAX_ARREARS_S = 0.25
_FAULTS = ("drop", "duplicate", "reorder", "corrupt", "stall")


@dataclass
class Tally:
    """What was played. A corrupted line is both rejected and missing at the processor."""

    lines: int = 0
    dropped: int = 0
    duplicated: int = 0
    reordered: int = 0
    corrupted: int = 0
    stalls: int = 0
    seconds: float = 0.0


def play(
    outlet: Outlet,
    flight: Flight,
    lines: Iterable[ScanLine],
    line_rate: float | None,
    faults: Faults | None = None,
    pose: Callable[[int], Pose | None] | None = None,
    nav_offset_s: float = 0.0,
) -> Tally:
    """Send `start`, the lines and `end`, and close the outlet. With no `line_rate`, lines go as fast as they can."""
    player = _Player(outlet, faults or Faults())
    start = wire.Start(
        flight.name[: wire.MAX_NAME_CHARACTERS].encode(errors="replace").decode(),
        flight.wavelengths_nm,
        line_rate,
        flight.no_data,
        flight.saturation,
        flight.bad_bands,
        simulated=True,
        source=flight.source,
    )
    stop_number, linger_s = 0, 0.0
    try:
        player.send(wire.encode(start))
        began_s = due_s = time.monotonic()
        for line in lines:
            wire.check_line(line.values)
            if line_rate:
                due_s = _wait_until(due_s + (line.number - stop_number + 1 if stop_number else 0) / line_rate)
            message = wire.Line(start.flight, line.number, flight.samples, flight.bands, line.values)
            message.time_ns = line.time_ns or time.time_ns()
            message.positions, message.nav, message.simulated = line.positions, pose and pose(line.number), True
            message.nav_offset_s = nav_offset_s
            due_s += player.play(message)
            stop_number = line.number + 1
        player.release()
        player.send(wire.encode(wire.End(start.flight, stop_number)))
        player.tally.seconds, linger_s = time.monotonic() - began_s, outlet.wait_s
    except KeyboardInterrupt:
        if outlet.has_room(0.2):
            outlet.send(wire.encode(wire.End(start.flight, stop_number)))
            linger_s = 0.5
        raise
    finally:
        outlet.close(linger_s)
    return player.tally


def _wait_until(due_s: float) -> float:
    early_s = due_s - time.monotonic()
    if early_s > 0:
        time.sleep(early_s)
    return due_s - early_s if early_s < -MAX_ARREARS_S else due_s


class _Player:
    def __init__(self, outlet: Outlet, faults: Faults) -> None:
        self.tally = Tally()
        self._outlet = outlet
        self._stall_s = faults.stall_s
        self._random = random.Random(faults.fault_seed)
        self._shares = [(name, share) for name in _FAULTS if (share := getattr(faults, name))]
        self._delayed: list[Any] | None = None

    def play(self, line: wire.Line) -> float:
        """Return the seconds spent stalling."""
        tally, fault = self.tally, self._draw()
        tally.lines += 1
        if fault == "stall":
            tally.stalls += 1
            time.sleep(self._stall_s)
        line.sent_ns = time.monotonic_ns()
        frames = wire.encode(line)
        if fault == "drop":
            tally.dropped += 1
        elif fault == "corrupt":
            tally.corrupted += 1
            self.send(self._corrupted(frames))
        elif fault == "reorder" and self._delayed is None:
            tally.reordered += 1
            self._delayed = frames
            return 0.0
        else:
            self.send(frames)
            if fault == "duplicate":
                tally.duplicated += 1
                self.send(frames)
        self.release()
        return self._stall_s if fault == "stall" else 0.0

    def release(self) -> None:
        if self._delayed is not None:
            self.send(self._delayed)
            self._delayed = None

    def send(self, frames: list[Any]) -> None:
        if not self._outlet.send(frames, copy=False):
            raise SwathwatchError(
                f"no processor took a line at {self._outlet.endpoint} for {self._outlet.wait_s:g} s: "
                "check that `swathwatch run` is listening there, with the same keys"
            )

    def _draw(self) -> str | None:
        chance = self._random.random()
        for name, share in self._shares:
            if (chance := chance - share) < 0:
                return name
        return None

    def _corrupted(self, frames: list[Any]) -> list[Any]:
        header, values = frames[0], frames[1]
        fields = msgpack.unpackb(header)
        changes: list[dict[str, Any]] = [{"v": 99}, {"dtype": "|O"}, {"samples": 2**40}, {"line": -1}]
        forms: list[list[Any]] = [
            [header[: len(header) // 2], values],
            [msgpack.packb(list(fields)), values],
            [header],
            [header, values.tobytes()[:-1]],
            *([msgpack.packb(fields | change), values] for change in changes),
        ]
        return self._random.choice(forms)
