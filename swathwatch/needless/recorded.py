"""What the commands that read a recording warn of, once they have opened it."""

from collections.abc import Sequence
from pathlib import Path

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from stream.settings import Settings
from swathwatch.needless import positions
from swathwatch.needless.detection import idle_in_detection
from swathwatch.needless.reading import idle_in_reading
from swathwatch.needless.same_pass import warn_if_its_own_reference
from swathwatch.needless.telling import given, warn


def warn_of_flight(
    recording: Recording,
    test: Sequence[Path],
    references: Sequence[Path],
    settings: Settings,
    camera: Camera,
    reading: Reading,
    navigation: Path | None,
) -> None:
    idle_camera = positions.idle_for_recording(recording, camera, navigation)
    warn(idle_in_detection(settings), idle_camera, idle_in_reading(reading, test, references))
    warn_if_its_own_reference(test, references, reading)


def warn_of_no_pixel_size(settings: Settings) -> None:
    warn([(given(settings, "min_size_m", "max_size_m"), "without a map or positions a pixel's size is not known")])


def warn_of_no_map(camera: Camera, locations: Path | None, navigation: Path | None) -> None:
    if locations or navigation:
        warn(positions.idle_without_a_map(camera, locations, navigation))
