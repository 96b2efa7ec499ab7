import json
import math
from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.live.settings import Operation
from swathwatch.shell.arguments import AsJson, Locations, Navigation, References

PANEL = "Fly and replay"
NOT_READY_EXIT = 3
_FLIGHT_HELP = "A recording to judge. Without one, lines are taken from the sensor at --lines."
_OUT_HELP = "Where the results will go. Nothing is left there. Default: this folder."
_RATE_HELP = "The camera's line rate. Default: what the recording or the sensor says."


def command(
    reference: References,
    operation: Operation,
    timing: Timing,
    settings: Settings,
    camera: Camera,
    reading: Reading,
    flight: Annotated[list[Path] | None, typer.Argument(metavar="FLIGHT", help=_FLIGHT_HELP)] = None,
    locations: Locations = None,
    navigation: Navigation = None,
    out: Annotated[Path | None, typer.Option(metavar="RUN", help=_OUT_HELP)] = None,
    minutes: Annotated[float, typer.Option(metavar="X", help="How long the sensor will run.")] = 60.0,
    rate: Annotated[float | None, typer.Option(metavar="LINES_PER_SECOND", help=_RATE_HELP)] = None,
    wait_s: Annotated[float, typer.Option(metavar="X", help="How long to wait for the sensor's lines.")] = 10.0,
    as_json: AsJson = False,
) -> None:
    """Before take-off, check the camera, the navigation, the reference and this computer.

    It takes the settings of `run`. The exit code is 0 if all is ready, and 3 if there is a problem.
    """
    from swathwatch.preflight import findings
    from swathwatch.preflight.checklist import Request, check
    from swathwatch.shell import terminal

    for flag, value in (("--minutes", minutes), ("--rate", rate), ("--wait-s", wait_s)):
        if value is not None and not 0 < value < math.inf:
            raise SwathwatchError(f"{flag} must be a number above 0, not {value:g}")
    if locations and navigation:
        raise SwathwatchError("give --locations or --navigation, not both")
    if (locations or navigation) and not flight:
        raise SwathwatchError("--locations and --navigation go with a recorded FLIGHT: live lines bring their own")
    inputs = flight or [], reference, locations, navigation, None
    request = Request(*inputs, out, minutes, rate, wait_s, settings, operation, timing, camera, reading)
    console = terminal.error_console()
    with console.status("Checking. The first time, the kernels are compiled."):
        found = check(request, console.print)
    print(json.dumps(findings.as_json(found)) if as_json else findings.as_text(found))
    if findings.items_that_are("problem", found):
        raise typer.Exit(NOT_READY_EXIT)
