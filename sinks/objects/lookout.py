"""Cuts a visit's lines into stretches as they are scored, and finds the earlier stretches that passed over a place."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from sinks.folder import layout
from sinks.folder.layout import FlightPaths
from sinks.folder.reader import StoredFlight
from sinks.objects.spots import Box, Spot
from sinks.objects.stretch import MARGIN_LINES, Stretch
from stream.records import ScoredLine

BLOCK_LINES = 128
# Four million lines, in 2 MB.
MAX_STRETCHES = 32_768

_PASSED = np.dtype([("flight", "i8"), ("first", "i8"), ("stop", "i8"), ("box", "f8", 4)])


class Lookout:
    """Only each stretch's outline stays in memory. Its scores are read back from the run folder.

    `await_storing` returns once the lines that were scored so far are in the folder. A replay gives it so that its
    results do not depend on timing. A live run does not wait, and draws no conclusion from what is not there.
    """

    def __init__(self, run_folder: Path, await_storing: Callable[[], None] | None) -> None:
        self._run_folder = run_folder
        self._await_storing = await_storing
        self._held: list[ScoredLine] = []
        self._next_own: int | None = None
        self._passed = np.zeros(MAX_STRETCHES, _PASSED)
        self._count = 0

    def advance(self, flight: int, lines: Sequence[ScoredLine], is_last: bool) -> Stretch | None:
        """The next stretch of the flight, if it is on the map."""
        lines, first = [*self._held, *lines], self._next_own
        self._held, self._next_own = [], None
        if not lines:
            return None
        own = range(
            lines[0].number if first is None else first, lines[-1].number + 1 - (0 if is_last else MARGIN_LINES)
        )
        if not is_last:
            self._held, self._next_own = lines[-2 * MARGIN_LINES :], own.stop
        if all(line.ground is None for line in lines):
            return None
        stretch = Stretch.of(lines, own)
        if stretch.box is None:
            return None
        self._passed[self._count % MAX_STRETCHES] = (flight, own.start, own.stop, stretch.box)
        self._count += 1
        return stretch

    def forget_visit(self) -> None:
        self._count = 0

    def earlier(self, spots: Sequence[Spot], present: Stretch) -> Iterator[tuple[int, Stretch, list[int]]]:
        """Each stretch so far that may lie over some of the spots: its flight, itself, and those spots' indices."""
        assert present.box
        passed = self._passed[: min(self._count, MAX_STRETCHES)]
        lon, lat, half_lon, half_lat = passed["box"].T
        reach = present.box.widened(MARGIN_LINES * present.pixel_m[0])
        is_near = np.abs((lon - reach.lon + 180) % 360 - 180) <= half_lon + reach.half_lon
        is_near &= np.abs(lat - reach.lat) <= half_lat + reach.half_lat
        for flight, first, stop, box in passed[is_near].tolist():
            under = [index for index, spot in enumerate(spots) if Box(*box).holds(spot.lon, spot.lat)]
            is_present = Box(*box) == present.box and first == present.own.start
            if under and (stretch := present if is_present else self._read(flight, range(first, stop))):
                yield flight, stretch, under

    def _read(self, flight: int, own: range) -> Stretch | None:
        def read() -> Stretch | None:
            paths = FlightPaths.of(self._run_folder, flight)
            with contextlib.suppress(OSError):  # The archive reports a failing disk.
                if description := layout.read_json(paths.description):
                    return Stretch.stored(StoredFlight(paths, description), own)
            return None

        stretch = read()
        if self._await_storing and (stretch is None or stretch.lines.stop < own.stop + MARGIN_LINES):
            self._await_storing()
            return read()
        return stretch
