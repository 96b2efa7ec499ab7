"""`swathwatch simulate`."""

import shlex
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from sensors.files.settings import Reading
from sensors.simulator.scenario import Scenario
from sensors.simulator.survey_plan import SurveyPlan

PANEL = "Prepare and analyse"


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the two passes and their truth go.")],
    scenario: Scenario,
    survey: SurveyPlan,
    reading: Reading,
    ground: Annotated[
        Path | None, typer.Option(metavar="CUBE", help="A real image to fly over, in place of a synthetic countryside.")
    ] = None,
) -> None:
    """Simulate a reference, a later flight over it, and the truth about what changed. With --legs, a survey."""
    from sensors.files.opening import open_raster
    from sensors.simulator.simulation import simulate
    from sensors.simulator.writing import check_vacant, write_simulation

    check_vacant(out)
    if survey.legs:
        _simulate_survey(out, scenario, survey, reading, ground)
        return
    with open_raster(ground, reading) if ground else nullcontext() as raster:
        simulation = simulate(scenario, raster)
    paths = write_simulation(simulation, out)
    lines, samples, bands = simulation.test_pass.shape
    replay = ["swathwatch", "replay", paths.test, "--reference", paths.reference, "--out", out / "run"]
    replay += ["--locations", paths.locations] if simulation.route else []
    print(f"Simulated {lines} lines x {samples} samples x {bands} bands, with {scenario.objects} changes. Next:")
    print(f"  {shlex.join(map(str, replay))}")


def _simulate_survey(out: Path, scenario: Scenario, plan: SurveyPlan, reading: Reading, ground: Path | None) -> None:
    from sensors.files.opening import open_raster
    from sensors.simulator.survey import simulate_survey
    from sensors.simulator.survey_writing import SurveyPaths, write_survey

    paths = SurveyPaths(out)
    paths.check_vacant(plan.visits)
    with open_raster(ground, reading) if ground else nullcontext() as raster:
        survey = simulate_survey(scenario, plan, raster)
    write_survey(survey, paths)
    lines, samples, bands = survey.visits[0].test_pass.shape
    print(
        f"Simulated {plan.visits} x {plan.legs} legs, each visit {lines} lines x {samples} samples x {bands} bands, "
        f"with {len(survey.objects)} objects. Next:"
    )
    prepare = ["swathwatch", "prepare", paths.flight(1), "--navigation", paths.navigation(1)]
    print(f"  {shlex.join(map(str, [*prepare, '--settings', paths.camera, '--out', out / 'site.hdr']))}")
