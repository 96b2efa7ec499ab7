from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from stream.settings import Settings
from swathwatch.live.settings import Operation
from swathwatch.shell.arguments import Out, Report

PANEL = "Fly and replay"
_REFERENCE_HELP = "The earlier pass. Repeat it for several strips or dates. A first visit, with --record, needs none."


def command(
    out: Out,
    operation: Operation,
    timing: Timing,
    settings: Settings,
    camera: Camera,
    reading: Reading,
    reference: Annotated[list[Path] | None, typer.Option(metavar="REF", help=_REFERENCE_HELP)] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after the first flight's end.")] = False,
    report: Report = True,
    tied_to_input: Annotated[bool, typer.Option("--tied-to-input", hidden=True)] = False,
) -> None:
    """Take scan lines from a sensor and publish alerts, flight after flight.

    Started again on the same RUN, it joins the flight and adds to the results.
    """
    from swathwatch.first_visit import refuse_pointless
    from swathwatch.live.service import Plan, serve

    refuse_pointless(reference or [], settings, operation.record)
    serve(Plan(reference or [], out, once, report, settings, timing, operation, camera, reading), tied_to_input)
