"""`swathwatch calibrate`."""

import json
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from swathwatch.shell.arguments import AsJson

PANEL = "Prepare and analyse"
_REFERENCE_HELP = "Any georeferenced raster of the same ground. Without it, the flight's own overlaps are used."
_SCALE_HELP = (
    "What sets the swath's width. Default: the field of view, and the height too if the flight shows it wrong."
)


def command(
    flights: Annotated[
        list[Path], typer.Argument(metavar="FLIGHT", help="A raw flight or a run folder. Several share one camera.")
    ],
    out: Annotated[Path, typer.Option(metavar="FITTED.toml", help="The settings file to write.")],
    camera: Camera,
    reading: Reading,
    navigation: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="A navigation log for each flight, or one for all.")
    ] = None,
    reference: Annotated[list[Path] | None, typer.Option(metavar="REF", help=_REFERENCE_HELP)] = None,
    fit_scale: Annotated[Literal["field-of-view", "height", "neither"] | None, typer.Option(help=_SCALE_HELP)] = None,
    parts: Annotated[bool, typer.Option("--parts", help="The files are one flight, in order.")] = False,
    as_json: AsJson = False,
) -> None:
    """Fit the camera's mounting, time offset and field of view to what a flight saw."""
    from sensors.calibration import wording
    from sensors.calibration.fitting import calibrate
    from sensors.preparation.inputs import open_inputs
    from sensors.preparation.references import open_references
    from swathwatch.settings_file import VERSION
    from swathwatch.shell import terminal

    if out.exists():
        raise SwathwatchError(f"{out} exists already; remove it or choose another name")
    with ExitStack() as opened, terminal.error_console().status("Locating") as status:
        inputs = [flights] if parts else [[path] for path in flights]
        visits = open_inputs(inputs, [], navigation or [], camera, reading, opened)
        raster = opened.enter_context(closing(open_references(reference, reading))) if reference else None
        calibration = calibrate([each for visit in visits for each in visit], raster, fit_scale, status.update)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(wording.as_toml(calibration, VERSION))
    if as_json:
        print(json.dumps(wording.as_json(calibration), indent=2))
        return
    print(wording.as_table(calibration), wording.accuracy(calibration), *wording.notes(calibration), sep="\n")
    print(f"Wrote {out}. Give it as --settings to prepare, replay, send or run.")
