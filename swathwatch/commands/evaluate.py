import json
from pathlib import Path
from typing import Annotated

import typer

from sinks.evaluation.settings import Judging
from stream.errors import SwathwatchError
from swathwatch.shell.analysis_arguments import TRUTH, ClutterMask, IgnoreMask, UnchangedMask
from swathwatch.shell.arguments import AsJson

PANEL = "Prepare and analyse"


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    truth: Annotated[Path, TRUTH],
    judging: Judging,
    ignore: IgnoreMask = None,
    unchanged: UnchangedMask = None,
    clutter: ClutterMask = None,
    flight: Annotated[int | None, typer.Option(metavar="N", min=0, help="Which flight, if RUN has several.")] = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Also write JSON, CSV and plots here.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an evaluation in FOLDER.")] = False,
) -> None:
    """Measure a run against what truly changed: ROC, AUC, error matrix, and each object's separability."""
    from sinks.evaluation.tables import as_text
    from swathwatch.evaluating import SAVED_FILES, EvaluatedFlight, read_masks
    from swathwatch.shell import terminal

    if out and not overwrite and (taken := [name for name in SAVED_FILES if (out / name).exists()]):
        raise SwathwatchError(f"{out / taken[0]} exists already: choose another --out, or give --overwrite")
    evaluated = EvaluatedFlight(run, flight, read_masks(truth, ignore, unchanged, clutter), judging)
    print(json.dumps(evaluated.evaluation) if as_json else as_text(evaluated.evaluation))
    if out:
        evaluated.save(out)
        terminal.error_console().print(f"The plots and figures are in {out}")
