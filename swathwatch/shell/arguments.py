"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Test = Annotated[
    list[Path], typer.Argument(metavar="TEST", help="The recorded pass. Several files are one flight, in order.")
]
References = Annotated[
    list[Path],
    typer.Option("--reference", metavar="REF", help="The earlier pass. Repeat it for several strips or dates."),
]
Out = Annotated[Path, typer.Option("--out", metavar="RUN", help="The folder for the results.")]
Locations = Annotated[
    Path | None,
    typer.Option(
        "--locations", metavar="LOC", help="Each pixel's position, as a LOC or IGM cube or in a NetCDF or HDF5 file."
    ),
]
Navigation = Annotated[
    Path | None, typer.Option("--navigation", metavar="LOG", help="A navigation log. It needs the camera's settings.")
]
Site = Annotated[
    Path | None,
    typer.Option(
        "--site", metavar="FOLDER", help="Remembers objects and verdicts from visit to visit. It is made if absent."
    ),
]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write RUN/report.html after a flight.")]
ClientKeys = Annotated[
    Path | None, typer.Option("--keys", metavar="FOLDER", help="This client's folder from `swathwatch keys`.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
