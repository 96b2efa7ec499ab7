"""Opens the inputs of a reference, and gives each raw flight its positions."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sensors.recorded_files import RecordedFiles
from sensors.recording import Recording
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)


def open_inputs(
    flights: Sequence[Sequence[Path]],
    locations: Sequence[Path],
    navigation: Sequence[Path],
    camera: Camera,
    reading: Reading,
    opened: ExitStack,
) -> list[list[Recording]]:
    """Each input's recordings: one, or all those of a run folder.

    Locations or logs go, in order, to every input or else to those that have no place of their own. One log may serve
    them all.
    """
    if locations and navigation:
        raise SwathwatchError("give --locations or --navigation, not both")
    readings = zip(flights, reading.for_each_input(len(flights)), strict=True)
    inputs = [_open(parts, camera, own, opened) for parts, own in readings]
    files = list(locations or navigation)
    raw = [visit for visit in inputs if not any(recording.is_placed for recording in visit)]
    if len(files) == len(inputs):
        raw = inputs
    elif len(navigation) == 1 and raw:
        files *= len(raw)
    if files and len(files) != len(raw):
        flag = "--locations" if locations else "--navigation"
        raise SwathwatchError(f"{len(raw)} of the inputs need positions, but {flag} was given {len(files)} times")
    if files and camera.line_times and sum(map(len, raw)) > 1:
        raise SwathwatchError("--line-times fits one flight; prepare each alone, then give the results to prepare")
    for visit, file in zip(raw, files, strict=False):
        for recording in visit:
            (recording.use_locations if locations else recording.use_navigation)(file)
    return [_placed_among(visit) for visit in inputs]


def _open(parts: Sequence[Path], camera: Camera, reading: Reading, opened: ExitStack) -> list[Recording]:
    recorded = RecordedFiles.all_in(parts[0]) if len(parts) == 1 else []
    if len(recorded) < 2:
        return [opened.enter_context(Recording(parts, camera=camera, reading=reading))]
    recordings = []
    for files in recorded:
        if files.read_index()["flags"].any():
            recordings.append(opened.enter_context(Recording(files.header, camera=camera, reading=reading)))
        else:
            _log.warning("%s: the recording holds no lines, so it is left out", files.header)
    if not recordings:
        raise SwathwatchError(f"{parts[0]}: its recordings hold no lines")
    return recordings


def _placed_among(visit: list[Recording]) -> list[Recording]:
    """A run may hold a trial on the ground, from before the navigation had a fix."""
    placed = [recording for recording in visit if recording.is_placed]
    for recording in visit:
        file = recording.raster.details.files[0]
        if recording.track and not recording.is_placed:
            raise SwathwatchError(
                f"{file} has poses but no positions; give the camera's settings, at least --field-of-view-deg and "
                "--ground-height-m"
            )
        if placed and not recording.is_placed:
            _log.warning("%s has no positions, so it is left out", file)
    return placed or visit
