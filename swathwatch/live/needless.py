"""What the commands that take live lines warn of at their start."""

from collections.abc import Sequence
from pathlib import Path

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from stream.settings import Settings
from swathwatch.live.settings import Operation
from swathwatch.needless import positions
from swathwatch.needless.detection import idle_in_detection
from swathwatch.needless.reading import idle_in_reading
from swathwatch.needless.telling import given, typed, warn


def warn_of_live(
    references: Sequence[Path],
    has_map: bool,
    settings: Settings,
    operation: Operation,
    camera: Camera,
    reading: Reading,
) -> None:
    unread = [(typed(settings, *Settings.model_fields), "without a --reference nothing is scored")]
    is_overruled = operation.keys and operation.allow_unencrypted
    warn(
        idle_in_detection(settings) if references else unread,
        [(given(operation, "allow_unencrypted"), "with --keys every client needs a key")] if is_overruled else (),
        positions.idle_for_live_lines(camera, operation.record),
        () if has_map or operation.record else positions.idle_without_a_map(camera, None, None),
        idle_in_reading(reading, (), references),
    )
