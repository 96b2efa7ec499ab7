import json
from pathlib import Path
from typing import Annotated, Literal

import typer

PANEL = "Results"


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    form: Annotated[Literal["jsonl"], typer.Option("--format", help="What to print.")] = "jsonl",
) -> None:
    """Print the last state of each alert in a run folder."""
    from sinks.folder.reader import RunFolder

    for alert in RunFolder(run).alerts():
        print(json.dumps(alert))
