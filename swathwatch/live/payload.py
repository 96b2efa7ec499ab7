"""From a line on the wire to a line for the engine: its number type, its place on the ground, and its recording."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensors.navigation.camera import CameraModel
from sensors.navigation.settings import Camera
from sensors.wire import Line
from sinks.ledger import Ledger
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine

if TYPE_CHECKING:
    from sensors.recorder import Recorder

RECORDER_PATIENCE_S = 0.5

Complain = Callable[[str, str], None]


def has_geometry(camera: Camera) -> bool:
    return camera.field_of_view_deg is not None or camera.view_angles is not None


class Payload:
    """Records into `recordings`, if that is given."""

    def __init__(self, camera: Camera, recordings: Path | None, ledger: Ledger) -> None:
        self._camera = camera
        self._recordings = recordings
        self._ledger = ledger
        self._checked_model: CameraModel | None = None
        self._model: CameraModel | None = None
        self._recorder: Recorder | None = None
        self._unrecorded = 0

    def check(self, flight: Flight) -> None:
        self._checked_model = CameraModel(self._camera, flight.samples) if has_geometry(self._camera) else None

    def open(self, flight: Flight) -> None:
        """Begin the flight that was checked last."""
        self._model = self._checked_model
        if self._recordings:
            from sensors.recorder import Recorder

            self._recorder, self._unrecorded = Recorder(self._recordings, flight), 0

    def unpack(self, line: Line, complain: Complain) -> ScanLine | None:
        """None if the line's values were shed in the backlog."""
        values, positions = line.values, line.positions
        if values is None:
            self._ledger.count("lines_unrecorded", self._recorder is not None)
            return None
        if values.dtype.char == "e":
            values = values.astype(np.float32)
        elif not (values.dtype.isnative and values.flags.aligned):  # ZeroMQ packs small frames at any offset.
            values = values.astype(values.dtype.newbyteorder("="))
        if positions is not None:
            positions = positions.copy()  # Aligned, and free of the frame.
        elif line.nav is not None:
            try:
                if self._model is None:
                    raise SwathwatchError("lines carry nav, which is ignored without --field-of-view-deg")
                positions = self._model.locate(line.nav)
            except (SwathwatchError, OSError) as error:
                complain("camera", str(error))
        scan_line = ScanLine(line.number, values, line.time_ns, positions, line.received_s)
        if self._recorder:
            self._recorder.write(scan_line)
        return scan_line

    def review(self, complain: Complain) -> None:
        if self._recorder and (self._count_unrecorded(self._recorder.lines_dropped) or self._recorder.fault):
            complain("recording", f"lines are not being recorded: {self._recorder.fault or 'the disk is too slow'}")

    def close(self) -> None:
        if self._recorder:
            self._recorder.close(RECORDER_PATIENCE_S)
            self._count_unrecorded(self._recorder.lines_dropped)
            self._recorder = None

    def _count_unrecorded(self, dropped: int) -> int:
        new, self._unrecorded = dropped - self._unrecorded, dropped
        self._ledger.count("lines_unrecorded", new)
        return new
