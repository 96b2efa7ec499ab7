"""Arguments that `evaluate`, `compare` and `campaign` share."""

from pathlib import Path
from typing import Annotated

import typer

TRUTH = typer.Option(
    "--truth", metavar="MASK", help="What changed, drawn on the test pass; or the folder that `simulate` wrote."
)
IgnoreMask = Annotated[Path | None, typer.Option("--ignore", metavar="MASK", help="Pixels that count for nothing.")]
UnchangedMask = Annotated[
    Path | None, typer.Option("--unchanged", metavar="MASK", help="Only these pixels are known not to have changed.")
]
ClutterMask = Annotated[
    Path | None,
    typer.Option("--clutter", metavar="MASK", help="The signal-to-clutter ratio's clutter. Default: all unchanged."),
]
Results = Annotated[
    Path, typer.Option("--out", metavar="FOLDER", help="For the runs and the table. Runs already in it are kept.")
]
Redo = Annotated[bool, typer.Option("--redo", help="Replace the runs whose settings or input files have changed.")]
