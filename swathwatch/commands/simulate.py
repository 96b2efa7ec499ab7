"""`swathwatch simulate`."""

import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.simulator.scenario import Scenario

PANEL = "Prepare and analyse"


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the two passes and their truth go.")],
    scenario: Scenario,
    reading: Reading,
    ground: Annotated[
        Path | None, typer.Option(metavar="CUBE", help="A real image to fly over, in place of a synthetic countryside.")
    ] = None,
) -> None:
    """Simulate a reference, a later flight over it, and the truth about what changed."""
    from sensors.files.opening import open_raster
    from sensors.simulator.simulation import simulate
    from sensors.simulator.writing import check_vacant, write_simulation

    check_vacant(out)
    with open_raster(ground, reading) if ground else nullcontext() as raster:
        simulation = simulate(scenario, raster)
    paths = write_simulation(simulation, out)
    lines, samples, bands = simulation.test_pass.shape
    replay = ["swathwatch", "replay", paths.test, "--reference", paths.reference, "--out", out / "run"]
    replay += ["--locations", paths.locations] if simulation.route else []
    print(f"Simulated {lines} lines x {samples} samples x {bands} bands, with {scenario.objects} changes. Next:")
    print(f"  {shlex.join(map(str, replay))}")
