"""Camera and navigation settings that the flight's source of positions does not read."""

from pathlib import Path

from sensors.navigation.settings import Camera
from sensors.recording import Recording
from sensors.wire import Line
from swathwatch.needless.telling import Reasons, given, typed

_OF_A_LOG = ("navigation_format", "line_times", "time_offset_s")
_GEOMETRY = tuple(name for name in Camera.model_fields if name not in (*_OF_A_LOG, "angle_unit", "locations_crs"))
_FOR_POSES = (*_GEOMETRY, *_OF_A_LOG, "angle_unit")
_NO_MAP = "the reference has no map, so line n is put over its row n"


def idle_for_recording(recording: Recording, camera: Camera, navigation: Path | None) -> Reasons:
    if not recording.location_files:
        yield typed(camera, "locations_crs"), "the flight has no file of locations"
    if navigation:
        return
    if recording.track:
        yield typed(camera, "navigation_format", "line_times"), "the recording has its own poses, and no log is read"
    elif recording.is_placed:
        yield typed(camera, *_FOR_POSES), "the flight's positions do not come from a --navigation log"
    else:
        yield given(camera, *_FOR_POSES), "the flight has no positions; give its log with --navigation"


def idle_without_a_map(camera: Camera, locations: Path | None, navigation: Path | None) -> Reasons:
    """A log still gives the lines their times, and its poses may be recorded."""
    sources = ["--locations"] * bool(locations) + ["--navigation"] * bool(navigation)
    yield [*sources, *given(camera, *_GEOMETRY, "locations_crs")], _NO_MAP


def idle_for_sent_poses(camera: Camera) -> Reasons:
    yield typed(camera, *_GEOMETRY), "with --poses the processor locates the lines, so give that to `swathwatch run`"


def idle_for_live_lines(camera: Camera, records: bool) -> Reasons:
    """A recording keeps the geometry, for placing its poses later."""
    yield typed(camera, *_OF_A_LOG, "locations_crs"), "live lines bring their own navigation, and no file is read"
    if camera.view_angles is None:
        yield typed(camera, "angle_unit"), "live lines give degrees, and there are no --view-angles"
    if not (camera.has_angles or records):
        yield given(camera, *_GEOMETRY), "poses are located only with --field-of-view-deg or --view-angles"


def idle_for_first_line(camera: Camera, line: Line) -> Reasons:
    if line.positions is not None:
        yield typed(camera, *_GEOMETRY), "this flight's lines come with their positions"
    elif line.nav is None:
        yield given(camera, *_GEOMETRY), "this flight's lines carry no `nav` so far"
