import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.link.settings import Faults
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from stream.records import ScanLine
from swathwatch.access.endpoints import DEFAULT_LINES
from swathwatch.shell.arguments import ClientKeys, Locations, Navigation, Test

PANEL = "Fly and replay"
QUIET_WAIT_S = 2.0
MAX_WAIT_S = 86_400
_RATE_HELP = "Lines a second; 0 is as fast as they are taken. Default: the recording's rate, or else 100."


class _Counted:
    """A line is `done` when the next is asked for."""

    def __init__(self, lines: Iterable[ScanLine]) -> None:
        self._lines, self.done = lines, 0

    def __iter__(self) -> Iterator[ScanLine]:
        for line in self._lines:
            yield line
            self.done += 1


def command(
    test: Test,
    faults: Faults,
    camera: Camera,
    reading: Reading,
    to: Annotated[str, typer.Option(metavar="ENDPOINT", help="The processor's line socket.")] = DEFAULT_LINES,
    rate: Annotated[float | None, typer.Option(metavar="LINES_PER_SECOND", help=_RATE_HELP)] = None,
    locations: Locations = None,
    navigation: Navigation = None,
    poses: Annotated[
        bool, typer.Option("--poses", help="Send the log's poses as `nav`, for the processor to locate.")
    ] = False,
    map_positions: Annotated[
        bool, typer.Option("--map-positions", help="Take positions from TEST's own map, if it is orthorectified.")
    ] = False,
    flight: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the file's name.")] = None,
    keys: ClientKeys = None,
    wait_s: Annotated[float, typer.Option(metavar="X", help="Give up if no line is taken for this long.")] = 30.0,
) -> None:
    """Play a recorded flight to a processor, as its sensor would have sent it."""
    from sensors.link.playback import DEFAULT_LINE_RATE, QUEUE_LINES, play
    from sensors.link.sender import Outlet
    from sensors.recording import Recording
    from swathwatch.access.keys import client_security
    from swathwatch.needless import positions
    from swathwatch.needless.faults import idle_in_faults
    from swathwatch.needless.reading import idle_in_reading
    from swathwatch.needless.telling import warn
    from swathwatch.shell import terminal
    from swathwatch.shell.interruption import saying_what_was_kept

    if rate is not None and not (rate == 0 or 1e-3 <= rate < math.inf):
        raise SwathwatchError(f"--rate must be a number of lines a second, or 0 for no limit, not {rate:g}")
    if not 0 < wait_s <= MAX_WAIT_S:
        raise SwathwatchError(f"--wait-s must be above 0 and at most {MAX_WAIT_S}, not {wait_s:g}")
    if poses and navigation is None:
        raise SwathwatchError("--poses needs --navigation")
    if map_positions and (locations or navigation):
        raise SwathwatchError("give only one of --map-positions, --locations and --navigation")
    with Recording(
        test, locations=locations, navigation=navigation, camera=camera, reading=reading, name=flight
    ) as recording:
        if map_positions:
            recording.use_map()
        next(recording.lines(positions=not poses))  # Finds a fault in the input before the processor hears of it.
        warn(
            positions.idle_for_recording(recording, camera, navigation),
            positions.idle_for_sent_poses(camera) if poses else (),
            idle_in_reading(reading, test, ()),
            idle_in_faults(faults),
        )
        outlet = Outlet(to, wait_s, QUEUE_LINES, client_security(keys), immediate=True)
        if wait_s > QUIET_WAIT_S and not outlet.has_room(QUIET_WAIT_S) and terminal.error_console().is_terminal:
            terminal.error_console().print(f"Waiting for a processor at {to}")
        lines = terminal.with_progress(recording.lines(positions=not poses), len(recording), "Sending")
        line_rate = (recording.flight.line_rate or DEFAULT_LINE_RATE) if rate is None else rate or None
        counted = _Counted(lines)
        with saying_what_was_kept(lambda: f"{counted.done:,} of {len(recording):,} lines were sent"):
            pose, offset_s = recording.pose if poses else None, recording.camera.time_offset_s
            tally = play(outlet, recording.flight, counted, line_rate, faults, pose, offset_s)
    counts = dataclasses.asdict(tally)
    lines_played, seconds = counts.pop("lines"), counts.pop("seconds")
    damage = "".join(f", {count} {name}" for name, count in counts.items() if count)
    print(f"Sent {lines_played} lines in {seconds:.1f} s{damage}")
