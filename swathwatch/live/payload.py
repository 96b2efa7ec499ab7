"""From a line on the wire to a line for the engine: its number type, its place on the ground, and its recording."""

import dataclasses
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensors.files.file_raster import Details
from sensors.files.overrides import with_stated_facts
from sensors.files.settings import Reading
from sensors.navigation.camera import CameraModel
from sensors.navigation.settings import Camera
from sensors.wire import Line
from sinks.ledger import Ledger
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from stream.reference.raster import RasterInfo
from swathwatch.needless.positions import idle_for_first_line
from swathwatch.needless.telling import warn

if TYPE_CHECKING:
    from sensors.recorder import Recorder

Complain = Callable[[str, str], None]


def has_geometry(camera: Camera) -> bool:
    return camera.field_of_view_deg is not None or camera.view_angles is not None


def _in_plain_type(values: Array) -> Array:
    if values.dtype.char == "e":
        return values.astype(np.float32)
    is_plain = values.dtype.isnative and values.flags.aligned  # ZeroMQ packs small frames at any offset.
    return values if is_plain else values.astype(values.dtype.newbyteorder("="))


class Payload:
    """Records into `recordings`, if that is given."""

    def __init__(self, camera: Camera, reading: Reading, recordings: Path | None, ledger: Ledger) -> None:
        self._camera = camera
        self._reading = reading
        self._recordings = recordings
        self._ledger = ledger
        self._checked_model: CameraModel | None = None
        self._model: CameraModel | None = None
        self._is_first = False
        self._recorder: Recorder | None = None
        self._unrecorded = 0
        self._closers: list[threading.Thread] = []

    def check(self, flight: Flight) -> Flight:
        """Return the flight with what the reading settings say about it."""
        self._checked_model = CameraModel(self._camera, flight.samples) if has_geometry(self._camera) else None
        reading = self._reading
        info = RasterInfo("the flight", 1, flight.samples, flight.bands, flight.wavelengths_nm, None, flight.bad_bands)
        if reading.wavelengths or reading.bad_bands:
            info, _ = with_stated_facts(info, Details("wire", (Path("the flight"),), np.dtype(np.float32)), reading)
        return dataclasses.replace(
            flight,
            wavelengths_nm=info.wavelengths_nm,
            bad_bands=info.bad_bands,
            no_data=flight.no_data if reading.no_data is None else reading.no_data,
            saturation=flight.saturation if reading.saturation is None else reading.saturation,
        )

    def open(self, flight: Flight) -> None:
        """Begin the flight that was checked last."""
        self._model, self._is_first = self._checked_model, True
        if self._recordings:
            from sensors.recorder import Recorder

            self._recorder, self._unrecorded = Recorder(self._recordings, flight), 0

    def unpack(self, line: Line, complain: Complain) -> ScanLine | None:
        """None if the line's values were shed in the backlog."""
        values, positions = line.values, line.positions
        if values is None:
            self._ledger.count("lines_unrecorded", self._recorder is not None)
            return None
        if self._recorder or not line.head_start:
            values = _in_plain_type(values)
        if self._is_first:
            self._is_first = False
            warn(idle_for_first_line(self._camera, line) if self._model else ())
        if positions is None and line.nav is not None:
            try:
                if self._model is None:
                    raise SwathwatchError("lines carry nav, which is ignored without --field-of-view-deg")
                positions = self._model.locate(line.nav)
            except (SwathwatchError, OSError) as error:
                complain("camera", str(error))
        scan_line = ScanLine(line.number, values, line.time_ns, positions, line.received_s, True, line.head_start)
        if self._recorder:
            self._recorder.write(scan_line)
        return scan_line

    def review(self, complain: Complain) -> None:
        if self._recorder is None:
            return
        new = self._recorder.lines_dropped - self._unrecorded
        self._unrecorded += new
        self._ledger.count("lines_unrecorded", new)
        if new or self._recorder.fault:
            complain("recording", f"lines are not being recorded: {self._recorder.fault or 'the disk is too slow'}")

    def close(self) -> None:
        """The recording is finished in the background, because the next flight may already be coming."""
        if self._recorder:
            closer = threading.Thread(target=self._finish, args=(self._recorder, self._unrecorded), daemon=True)
            closer.start()
            self._closers = [*filter(threading.Thread.is_alive, self._closers), closer]
            self._recorder = None

    def wait_for_recordings(self, patience_s: float) -> None:
        for closer in self._closers:
            closer.join(patience_s / len(self._closers))

    def _finish(self, recorder: "Recorder", counted: int) -> None:
        recorder.close()
        self._ledger.count("lines_unrecorded", recorder.lines_dropped - counted)
