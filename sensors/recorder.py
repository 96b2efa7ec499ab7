"""Saves a live flight as ENVI, on a thread of its own, so that today's flight can be tomorrow's reference."""

import logging
import os
import queue
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import astuple, dataclass, replace
from io import FileIO
from pathlib import Path

import numpy as np

from sensors.navigation.camera import CameraModel
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.patched_cube import PatchedCube, write_at
from sensors.recorded_files import (
    INDEX_RECORD,
    LOCATED,
    LOCATION_FIELDS,
    POSE_RECORD,
    POSED,
    RECEIVED,
    SIMULATED_FIELDS,
    Description,
    RecordedFiles,
)
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine

_log = logging.getLogger(__name__)

QUEUE_BYTES = 64 << 20
LONGEST_QUEUE = 8192
SYNC_INTERVAL_S = 2.0


@dataclass(frozen=True, slots=True)
class _Entry:
    line: ScanLine
    pose: Pose | None
    time_offset_s: float


class Recorder:
    """Never waits for the disk and never raises on its account.

    A line that finds the queue full is dropped, and becomes a gap. After a write fails, `fault` says why and every
    later line is dropped; what was written stays readable. An earlier recording in the folder is left as it is.
    With a `camera`, lines that have only a pose are placed too.
    """

    def __init__(self, folder: Path, flight: Flight, camera: Camera | None = None) -> None:
        self._folder, self._flight, self._camera = folder, flight, camera or Camera()
        self._queue: queue.SimpleQueue[_Entry | None] = queue.SimpleQueue()
        self._offered = self._refused = self._failed = 0
        self._last_number = -1
        self.lines_written = 0
        self.header: Path | None = None
        self.fault: str | None = None
        self._thread = threading.Thread(target=self._drain, name="recorder", daemon=True)
        self._thread.start()

    @property
    def lines_dropped(self) -> int:
        return self._refused + self._failed

    def write(self, line: ScanLine, pose: Pose | None = None, time_offset_s: float = 0.0) -> None:
        """Queue the line, or a copy unless it is given up. One whose number does not rise is dropped."""
        self._offered += 1
        waiting = self._queue.qsize()
        full = waiting >= LONGEST_QUEUE or waiting * line.values.nbytes >= QUEUE_BYTES
        if self.fault or full or line.number <= self._last_number:
            self._refused += 1
            return
        self._last_number = line.number
        if not line.given_up:
            positions = None if line.positions is None else line.positions.copy()
            line = replace(line, values=line.values.copy(order="K"), positions=positions, head_start=None)
        self._queue.put(_Entry(line, pose, time_offset_s))

    def close(self, patience_s: float = 10.0) -> None:
        """Wait for the queued lines, but no longer than `patience_s` for a disk that hangs."""
        self._queue.put(None)
        self._thread.join(patience_s)
        if lost := self._offered - self.lines_written:
            _log.warning("%s: %d of %d lines were not recorded", self._folder, lost, self._offered)

    def _drain(self) -> None:
        files: _OpenFiles | None = None
        while (entry := self._queue.get()) is not None:
            try:
                if self.fault is None:
                    files = files or _OpenFiles(self._folder, self._flight, self._camera, entry.line)
                    self.header = files.names.header
                    files.write(entry)
            except (OSError, OverflowError, SwathwatchError) as error:
                self._give_up(error)
            if self.fault is None:
                self.lines_written += 1
            else:
                self._failed += 1
        try:
            if files is not None:
                files.close()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        if self.fault is None:
            self.fault = getattr(error, "strerror", None) or str(error)
            _log.error("%s: recording has stopped: %s", self._folder, self.fault)


class _OpenFiles:
    """The index is written last, so it never lists a line that is not whole."""

    def __init__(self, folder: Path, flight: Flight, camera: Camera, first: ScanLine) -> None:
        self.names = RecordedFiles.claim(folder)
        saturation = None if flight.saturation is None else float(flight.saturation)
        self.names.write_description(Description(flight.name, int(first.number), saturation, camera.geometry()))
        self._first_line, self._rows = first.number, 0
        note = SIMULATED_FIELDS if flight.source == "simulation" else {}
        stated = {"line rate": flight.line_rate, "ceiling": saturation}
        self._cube = PatchedCube(
            self.names.header,
            flight.samples,
            flight.bands,
            first.values.dtype,
            wavelengths_nm=flight.wavelengths_nm,
            no_data=flight.no_data,
            bad_bands=flight.bad_bands,
            extra={key: repr(float(value)) for key, value in stated.items() if value is not None} | note,
        )
        self._locations: PatchedCube | None = None
        self._poses: FileIO | None = None
        self._model = None
        # The detector's thread reports a camera that does not fit. The poses are kept, and can be placed later.
        with suppress(SwathwatchError, OSError):
            self._model = CameraModel(camera, flight.samples) if camera.has_angles else None
        self._index = self.names.index.open("r+b", buffering=0)
        self._synced_s = time.monotonic()

    def write(self, entry: _Entry) -> None:
        line, positions = entry.line, self._positions_of(entry)
        row = line.number - self._first_line
        self._cube.write(row, line.values)
        if entry.pose is not None:
            self._poses = self._poses or self.names.poses.open("wb", buffering=0)
            pose = np.array([(astuple(entry.pose), entry.time_offset_s)], POSE_RECORD)
            write_at(self._poses, row * POSE_RECORD.itemsize, pose)
        if positions is not None:
            self._locations = self._locations or PatchedCube(
                self.names.locations, len(positions), 2, "f8", extra=LOCATION_FIELDS
            )
            self._locations.write(row, positions.T)
        time_ns = line.time_ns if abs(line.time_ns) < 2**63 else 0
        flags = RECEIVED | (positions is not None) * LOCATED | (entry.pose is not None) * POSED
        write_at(self._index, row * INDEX_RECORD.itemsize, np.array([(time_ns, flags)], INDEX_RECORD))
        self._rows = row + 1
        if time.monotonic() - self._synced_s > SYNC_INTERVAL_S:
            for file in (self._cube.file, self._locations and self._locations.file, self._poses, self._index):
                if file:
                    os.fsync(file.fileno())
            self._synced_s = time.monotonic()

    def _positions_of(self, entry: _Entry) -> Doubles | None:
        if entry.line.positions is None and entry.pose and self._model:
            with suppress(SwathwatchError, OSError):
                return self._model.locate(entry.pose)
        return entry.line.positions

    def close(self) -> None:
        with ExitStack() as stack:
            for file in filter(None, (self._index, self._poses)):
                stack.callback(file.close)
            for cube in filter(None, (self._cube, self._locations)):
                stack.callback(cube.close, self._rows)
