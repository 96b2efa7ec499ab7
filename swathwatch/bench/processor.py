"""The program that the benchmark measures: `swathwatch run`, but with a reference that never ends."""

from pathlib import Path

import typer

from sensors.files.opening import open_reference
from sensors.files.settings import Reading
from sensors.link.settings import Timing
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.bench.endless import EndlessRaster
from swathwatch.live.service import Plan, serve
from swathwatch.live.settings import Operation
from swathwatch.shell.flags import with_settings_flags


def command(
    tile: Path,
    repeats: int,
    step_columns: int,
    out: Path,
    operation: Operation,
    timing: Timing,
    settings: Settings,
    tied_to_input: bool = False,
) -> None:
    reference = EndlessRaster(open_reference(tile), repeats, step_columns)
    serve(Plan(reference, out, False, False, settings, timing, operation, Camera(), Reading()), tied_to_input)


if __name__ == "__main__":
    app = typer.Typer(pretty_exceptions_enable=False)
    app.command()(with_settings_flags(command))
    try:
        app()
    except SwathwatchError as error:
        raise SystemExit(str(error)) from None
