"""`swathwatch prepare`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sensors.preparation.settings import Preparation

if TYPE_CHECKING:
    from sensors.preparation.mosaic import Mosaic

PANEL = "Prepare and analyse"


def command(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Run folders, raw flights or map rasters.")],
    out: Annotated[Path, typer.Option(metavar="NAME.hdr", help="The reference to write.")],
    preparation: Preparation,
    camera: Camera,
    reading: Reading,
    locations: Annotated[
        list[Path] | None, typer.Option(metavar="LOC", help="A LOC or IGM file for each raw flight, in order.")
    ] = None,
    navigation: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="A navigation log for each raw flight, or one for all.")
    ] = None,
    parts: Annotated[bool, typer.Option("--parts", help="The inputs are one flight, cut into several files.")] = False,
) -> None:
    """Make a reference: put flights on the map, mosaic strips, and average dates."""
    import numpy as np
    from rich.console import Console
    from rich.progress import Progress

    from sensors.preparation.building import check_vacant, combine, write_reference
    from sensors.preparation.inputs import open_inputs
    from sensors.preparation.mosaic import Mosaic

    check_vacant(out)
    console = Console(stderr=True)
    with ExitStack() as opened, Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Locating and matching", total=None)
        flights = [inputs] if parts else [[path] for path in inputs]
        blend = combine(open_inputs(flights, locations or [], navigation or [], camera, reading, opened), preparation)
        covered = write_reference(
            blend, out, preparation, lambda share: bar.update(task, description="Writing", completed=share, total=1)
        )
    for number, member in enumerate(blend.members):
        name = inputs[number] if len(blend.members) == len(flights) else member.layer.raster.info.name
        if isinstance(member.layer, Mosaic):
            print(f"{name}: {_about_legs(member.layer)}")
        if member.light or member.shifts:
            shift = np.median(np.linalg.norm(member.shifts.shifts, axis=1)) if member.shifts else 0
            gain = np.median(member.light.gain) if member.light else 1
            print(f"{name}: moved by {shift:.2f} pixels, and scaled by {gain:.3f}")
    info = blend.info
    print(f"{out}: {info.lines} x {info.samples} pixels, {info.bands} bands, {covered:.0%} covered")


def _about_legs(mosaic: "Mosaic") -> str:
    import numpy as np

    survey, agreement = mosaic.survey, mosaic.agreement
    said = [f"{len(survey.legs)} leg{'s' * (len(survey.legs) != 1)}"]
    if survey.turn_lines:
        fate = "fill the ground that no leg covers (--no-turns leaves them out)" if survey.keeps_turns else "left out"
        said[0] += f"; {survey.turn_lines:,} lines in turns {fate}"
    if agreement.before_m is not None:
        said.append(f"As navigated, the overlaps lay {agreement.before_m:.2f} m apart")
    if len(agreement.matched):
        usual, worst = np.quantile(agreement.matched, (0.5, 0.9))
        said.append(
            f"The overlaps agree within {usual:.2f} pixels, and nine tenths within {worst:.2f}; "
            f"{len(agreement.matched)} of {len(agreement.after)} patches match"
        )
    elif len(survey.legs) > 1:
        said.append("The overlaps match nowhere" if len(agreement.after) else "The legs overlap too little to compare")
    return "\n  ".join(said)
