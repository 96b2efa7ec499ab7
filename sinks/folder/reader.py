"""Reads a run folder, whether it is finished, still being written, or was cut off."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sinks.folder import causes, faintest, layout
from sinks.folder.journal import Journal
from sinks.folder.layout import FlightPaths, LineState
from sinks.messages import EndReason, Loss, LossCause, Message, source_of
from sinks.preview import Strip, score_levels
from stream.arrays import Array, Bytes, Doubles, Floats, Mask
from stream.errors import SwathwatchError
from stream.records import Flight

_CHUNK_LINES = 2048


class RunFolder:
    """The results of one run. `run` is the identifier that its messages carry."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        if not (self.path / layout.JOURNAL).is_file():
            reason = f"it has no {layout.JOURNAL}" if self.path.exists() else "it does not exist"
            raise SwathwatchError(f"{self.path} is not a run folder: {reason}")
        journal = self._journal()
        self.run = journal.run
        journal.close()

    def alerts(self, flight: int | None = None) -> Iterator[Message]:
        """The last state of each alert, by `id`: of every flight, or of the one with that number."""
        journal = self._journal()
        try:
            yield from journal.last_states(flight)
        finally:
            journal.close()

    def states(self, from_seq: int = 0) -> Iterator[Message]:
        """Every state that was published, by `seq`."""
        journal = self._journal()
        try:
            yield from journal.states(from_seq)
        finally:
            journal.close()

    def summary(self) -> dict[str, Any]:
        summary = layout.read_json(self.path / layout.SUMMARY)
        if summary is None:
            raise SwathwatchError(f"{self.path / layout.SUMMARY} is missing or damaged")
        return summary

    def flights(self) -> list["StoredFlight"]:
        return stored_flights(self.path)

    def flight(self, number: int = 0) -> "StoredFlight":
        flights = {flight.number: flight for flight in self.flights()}
        if number not in flights:
            raise SwathwatchError(f"{self.path} has no flight {number}: it has {list(flights) or 'none'}")
        return flights[number]

    def _journal(self) -> Journal:
        return Journal(self.path / layout.JOURNAL)


class StoredFlight:
    """One flight of a run. Row r of `scores()` and `lines()` is line `first_line + r`.

    `first_line` is 0 unless the sensor's numbering began absurdly high. `ended` is None for a flight that is still
    open or was cut off.
    """

    def __init__(self, paths: FlightPaths, description: dict[str, Any]) -> None:
        self.paths = paths
        self.description = description
        self.number: int = description["number"]
        self.first_line: int = description["first_line"]
        self.simulated: bool = description["simulated"]
        self.ended: EndReason | None = description["ended"]
        self.flight = _flight(description["flight"])

    @property
    def source(self) -> str | None:
        return source_of(self.flight, self.simulated)

    def scores(self) -> Floats:
        """(lines, samples), memory-mapped. NaN where not scored."""
        return _mapped(self.paths.scores, np.dtype((layout.SCORE, (self.flight.samples,))))[: len(self.lines())]

    def lines(self) -> Array:
        """A `layout.LINE_RECORD` for each line: its state, lock, number of scored pixels, threshold and time."""
        return _mapped(self.paths.lines, layout.LINE_RECORD)

    def causes(self, first_row: int = 0, stop_row: int | None = None) -> Bytes:
        """For those rows of `scores()`: 0 where a pixel was searched, and elsewhere the `Cause` why not."""
        first_row, stop_row, _ = slice(first_row, stop_row).indices(len(scores := self.scores()))
        rows, runs = slice(first_row, stop_row), self.cause_runs()
        return causes.painted(runs, self.first_line + first_row, scores[rows], self.lines()["state"][rows])

    def causes_at(self, rows: Array, scores: Floats) -> Bytes:
        """The same for any rising rows, whose `scores` have been read."""
        runs = causes.of_lines(self.cause_runs(), self.first_line + rows)
        return causes.painted(runs, 0, scores, self.lines()["state"][rows])

    def cause_runs(self) -> Array:
        """A `layout.CAUSE_RECORD` for each run of samples that a scored line left unsearched, by line."""
        return _mapped(self.paths.causes, layout.CAUSE_RECORD)

    def faintest(self, first_row: int = 0, stop_row: int | None = None) -> Floats:
        """For those rows: the least contrast, as a share of the ground's brightness, that could have been found."""
        first_row, stop_row, _ = slice(first_row, stop_row).indices(len(scores := self.scores()))
        records = _mapped(self.paths.faintest, layout.faintest_record(self.flight.samples))
        return faintest.at_pixels(records, self.first_line + first_row, scores[first_row:stop_row])

    def pixel_counts(self) -> Array:
        """The number of pixels with each `Cause`, the searched ones first."""
        return causes.counted(self.cause_runs(), self.lines(), self.flight.samples)

    def ground(self) -> tuple[Array, Doubles]:
        """The numbers of the lines that have a place on the map, and their (lines, GROUND_KNOTS, 2) lon and lat."""
        records = _mapped(self.paths.ground, layout.GROUND_RECORD)
        return records["line"], records["ground"]

    def losses(self) -> list[Loss]:
        found = [
            Loss(cause, self.first_line + int(first), self.first_line + int(stop) - 1)
            for cause, mask in self.loss_masks().items()
            for first, stop in np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
        ]
        return sorted(found, key=lambda loss: loss.first_line)

    def loss_masks(self) -> dict[LossCause, Mask]:
        lines = self.lines()
        state = lines["state"]
        return {
            "missing": state == LineState.MISSING,
            "shed": state == LineState.SHED,
            "degraded": state == LineState.DEGRADED,
            "not_covered": np.isin(state, (LineState.SCORED, LineState.DEGRADED)) & (lines["pixels"] == 0),
        }

    def preview(self, first_line: int = 0, stop_line: int | None = None, max_rows: int | None = None) -> Strip | None:
        """The preview rows of a range of lines, or None if it has none. Lost lines have no rows.

        `max_rows` keeps evenly spaced rows. Each then has the levels of all the lines up to the next.
        """
        shape = self.description["preview"]
        if shape is None:
            return None
        stride, width = shape["stride"], shape["width"]
        scores, thresholds = self.scores(), self.lines()["threshold"]
        stop = min(len(scores), len(scores) if stop_line is None else stop_line - self.first_line)
        records = _mapped(self.paths.preview, layout.preview_record(width))
        # NumPy's own search would first copy the column, and so read the whole file.
        records = records[slice(*(bisect_left(records["line"], line) for line in (first_line, self.first_line + stop)))]
        if not len(records):
            return None
        records = records[:: -(-len(records) // max_rows) if max_rows else 1]
        starts = records["line"] - self.first_line
        levels = np.zeros((len(records), width), np.uint8)
        shown = self.causes_at(starts, scores[starts])[:, ::stride]
        for start in range(starts[0], stop, _CHUNK_LINES):
            rows = np.arange(start, min(stop, start + _CHUNK_LINES))
            owners, firsts = np.unique(np.searchsorted(starts, rows, "right") - 1, return_index=True)
            chunk = np.maximum.reduceat(score_levels(scores[rows], thresholds[rows], stride, width), firsts)
            levels[owners] = np.maximum(levels[owners], chunk)
        return Strip(stride, np.array(records["line"]), records["test"], records["reference"], levels, shown)


def stored_flights(run_folder: Path) -> list[StoredFlight]:
    every = [FlightPaths.of(run_folder, number) for number in layout.flight_numbers(run_folder)]
    return [StoredFlight(paths, found) for paths in every if (found := layout.read_json(paths.description))]


def _flight(fields: dict[str, Any]) -> Flight:
    lists: dict[str, Any] = {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    known = {field.name for field in dataclasses.fields(Flight)}
    return Flight(**{name: value for name, value in (fields | lists).items() if name in known})


def _mapped(path: Path, record: np.dtype[Any]) -> Array:
    """The whole records of a file, whose last may have been cut short."""
    count = path.stat().st_size // record.itemsize if path.exists() else 0
    return np.asarray(np.memmap(path, record, "r", shape=(count,))) if count else np.zeros(0, record)
