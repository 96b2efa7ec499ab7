from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sinks.evaluation.settings import Judging
from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.shell.analysis_arguments import TRUTH, ClutterMask, IgnoreMask, Redo, Results, UnchangedMask
from swathwatch.shell.arguments import AsJson, Locations, Navigation, References, Report, Test

PANEL = "Prepare and analyse"
_TRY_HELP = "A detector or `default`, and its settings, such as 'hacd lcra=1 symmetric'; or a TOML file. May repeat."
_VARY_HELP = "Try each value of a setting, such as lcra=0,1,2, with each --try. May repeat."


def command(
    test: Test,
    reference: References,
    out: Results,
    settings: Settings,
    judging: Judging,
    camera: Camera,
    reading: Reading,
    tries: Annotated[list[str] | None, typer.Option("--try", metavar="SETTINGS", help=_TRY_HELP)] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help=_VARY_HELP)] = None,
    truth: Annotated[Path | None, TRUTH] = None,
    ignore: IgnoreMask = None,
    unchanged: UnchangedMask = None,
    clutter: ClutterMask = None,
    locations: Locations = None,
    navigation: Navigation = None,
    redo: Redo = False,
    report: Report = False,
    as_json: AsJson = False,
) -> None:
    """Replay one pair with several settings, and give one table and one ROC plot.

    Detection flags hold for every try that does not set them itself. Without --truth, it only counts alerts.
    """
    from swathwatch.campaign.conducting import conduct, one_by_one
    from swathwatch.campaign.jobs import FlightFiles, make_jobs
    from swathwatch.campaign.variants import crossed, parse_grid, parse_variant

    if not tries and not vary:
        raise SwathwatchError("say what to compare, such as --try default --try 'hacd lcra=1', or --vary lcra=0,1,2")
    if truth is None and (ignore or unchanged or clutter):
        raise SwathwatchError("--ignore, --unchanged and --clutter need --truth")
    flight = FlightFiles(
        name=test[0].resolve().stem or "flight",
        test=tuple(test),
        reference=tuple(reference),
        locations=locations,
        navigation=navigation,
        truth=truth,
        ignore=ignore,
        unchanged=unchanged,
        clutter=clutter,
    )
    sections = {group.section: group.model_dump(exclude_unset=True) for group in (settings, judging, camera, reading)}
    variants = crossed([parse_variant(text) for text in tries or []], parse_grid(vary or []))
    conduct(make_jobs([(flight, sections)], variants), one_by_one, out, redo=redo, report=report, as_json=as_json)
