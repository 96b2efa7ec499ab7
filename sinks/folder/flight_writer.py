"""Writes one flight's scores, line records, ground track and preview."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sinks.folder import layout
from sinks.folder.causes import runs_of
from sinks.folder.layout import FlightPaths, LineState
from sinks.messages import EndReason, FlightLabel, finite
from stream.arrays import Array
from stream.records import ScoredLine

_FILL_BYTES = 4 << 20
_HEADER = """ENVI
description = {{Swathwatch scores: higher is more anomalous, NaN is not scored}}
samples = {samples}
lines = {lines}
bands = 1
header offset = 0
file type = ENVI Standard
data type = 4
interleave = bsq
byte order = 0
band names = {{score}}
swathwatch format version = {version}
swathwatch first line = {first_line}
"""


class RowFile:
    """A file of equal records. Rows that are passed over hold `blank`. After a failed write it can go on."""

    def __init__(self, path: Path, blank: Array) -> None:
        self._blank = blank.tobytes()
        path.touch()
        self._file = path.open("r+b", buffering=0)
        self.rows = self._file.seek(0, os.SEEK_END) // len(self._blank)

    def write(self, row: int, records: Array) -> None:
        self.extend(row)
        self._put(row, records.tobytes())

    def extend(self, rows: int) -> None:
        while self.rows < rows:
            self._put(self.rows, self._blank * min(rows - self.rows, 1 + _FILL_BYTES // len(self._blank)))

    def trim(self) -> None:
        """Remove the part of a record that a full disk or a power cut left."""
        self._file.truncate(self.rows * len(self._blank))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _put(self, row: int, content: bytes) -> None:
        view, offset = memoryview(content), row * len(self._blank)
        try:
            self._file.seek(offset)
            while view:
                written = self._file.write(view)
                view, offset = view[written:], offset + written
        except OSError:
            self.trim()
            raise
        self.rows = max(self.rows, offset // len(self._blank))


class FlightWriter:
    """Touches no file until it is first used, and goes on from whatever an earlier writer left. Raises OSError."""

    def __init__(self, run_folder: Path, label: FlightLabel, first_line: int) -> None:
        self._paths = FlightPaths.of(run_folder, label.number)
        self._samples = label.flight.samples
        self._first_line = first_line
        flight = dataclasses.asdict(label.flight)
        self._description: dict[str, Any] = {
            "number": label.number,
            "flight": flight | {key: finite(flight[key]) for key in ("no_data", "saturation")},
            "simulated": label.simulated,
            "first_line": first_line,
            "preview": None,
            "ended": None,
        }
        self._files: dict[Path, RowFile] = {}
        self._described = False
        self._header_lines = 0

    def write(self, lines: Sequence[ScoredLine], pixels: Sequence[int]) -> None:
        """Store consecutive lines, and how many pixels of each were scored."""
        scores, states = self._open()
        records = [
            (_state(line), layout.LOCKS.index(line.lock), min(count, 0xFFFF), line.threshold, line.time_ns)
            for line, count in zip(lines, pixels, strict=True)
        ]
        row = lines[0].number - self._first_line
        scores.write(row, np.array([line.scores for line in lines], layout.SCORE))
        self._write_header()
        states.write(row, np.array(records, layout.LINE_RECORD))
        if partial := [line for line, count in zip(lines, pixels, strict=True) if count < self._samples]:
            self._append(self._paths.causes, runs_of(partial))
        if limits := [(line.number, line.faintest) for line in lines if line.faintest is not None]:
            with np.errstate(over="ignore"):
                self._append(self._paths.faintest, np.array(limits, layout.faintest_record(self._samples)))
        located = [(line.number, line.ground) for line in lines if line.ground is not None]
        if located:
            self._append(self._paths.ground, np.array(located, layout.GROUND_RECORD))
        previews = [(line.number, line.preview) for line in lines if line.preview is not None]
        if previews:
            shape = {"stride": int(previews[0][1].stride), "width": len(previews[0][1].test)}
            self._describe(preview=shape)
            rows = [(number, preview.test, preview.reference) for number, preview in previews]
            self._append(self._paths.preview, np.array(rows, layout.preview_record(shape["width"])))

    def mark(self, state: LineState, first_line: int, last_line: int) -> None:
        """Store a range of lines that has no scores."""
        scores, states = self._open()
        scores.extend(last_line + 1 - self._first_line)
        self._write_header()
        records = np.full(last_line + 1 - first_line, _unscored(state))
        states.write(first_line - self._first_line, records)

    def sync(self) -> None:
        for file in self._files.values():
            file.sync()

    def close(self, reason: EndReason | None) -> None:
        try:
            self._open()
            self._describe(ended=reason)
        finally:
            while self._files:
                self._files.popitem()[1].close()

    def _open(self) -> tuple[RowFile, RowFile]:
        if not self._described:
            self._paths.description.parent.mkdir(parents=True, exist_ok=True)
            self._description["preview"] = (layout.read_json(self._paths.description) or {}).get("preview")
            layout.write_json(self._paths.description, self._description)
            self._described = True
        scores = self._file(self._paths.scores, np.full(self._samples, np.nan, layout.SCORE))
        scores.extend(1)  # Other programs cannot open a raster with no rows.
        self._write_header()
        return scores, self._file(self._paths.lines, _unscored(LineState.MISSING))

    def _file(self, path: Path, blank: Array) -> RowFile:
        if path not in self._files:
            self._files[path] = RowFile(path, blank)
            self._files[path].trim()
        return self._files[path]

    def _append(self, path: Path, records: Array) -> None:
        file = self._file(path, records[:1])
        file.write(file.rows, records)

    def _describe(self, **changes: Any) -> None:
        if self._description | changes != self._description:
            layout.write_json(self._paths.description, self._description | changes)
            self._description |= changes

    def _write_header(self) -> None:
        """The header follows the scores, so that it never claims rows that are not there."""
        lines = self._files[self._paths.scores].rows
        if lines == self._header_lines:
            return
        text = _HEADER.format(
            samples=self._samples, lines=lines, version=layout.FOLDER_VERSION, first_line=self._first_line
        )
        if self._header_lines:
            with self._paths.header.open("r+b") as file:  # In place, which works on a full disk. It never shrinks.
                file.write(text.encode())
        else:
            layout.replace_text(self._paths.header, text)
        self._header_lines = lines


def _state(line: ScoredLine) -> LineState:
    return LineState.DEGRADED if line.degraded else LineState.SCORED


def _unscored(state: LineState) -> Array:
    return np.array((state, 0, 0, np.nan, 0), layout.LINE_RECORD)
