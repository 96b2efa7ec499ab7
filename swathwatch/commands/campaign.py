import functools
from pathlib import Path
from typing import Annotated

import typer

from stream.errors import SwathwatchError
from swathwatch.shell.analysis_arguments import Redo, Results
from swathwatch.shell.arguments import AsJson, Report

PANEL = "Prepare and analyse"
_WORKERS_HELP = "Worker processes to start on this computer. Default: one for each core."
_SCHEDULER_HELP = "Use this Dask scheduler's workers instead, such as tcp://127.0.0.1:8786."


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The campaign, in TOML: its flights and settings.")],
    out: Results,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, help=_WORKERS_HELP)] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help=_SCHEDULER_HELP)] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check FILE and list its replays.")] = False,
    redo: Redo = False,
    report: Report = False,
    as_json: AsJson = False,
) -> None:
    """Replay many flights, or a grid of settings, side by side, and end with one table.

    Started again on the same FOLDER, it goes on where it stopped.
    """
    from swathwatch.campaign.campaign_file import read_campaign

    if workers and scheduler:
        raise SwathwatchError("give --workers or --scheduler, not both: a scheduler has its own workers")
    jobs = read_campaign(file)
    if dry_run:
        for job in jobs:
            print(f"{job.title}: {f'skipped: {job.refusal}' if job.refusal else out / job.folder}")
        return

    from swathwatch.campaign.cluster import run_locally, run_on
    from swathwatch.campaign.conducting import conduct

    runner = functools.partial(run_on, scheduler) if scheduler else functools.partial(run_locally, workers)
    conduct(jobs, runner, out, redo=redo, report=report, as_json=as_json)
