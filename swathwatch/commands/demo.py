import tempfile
from pathlib import Path
from typing import Annotated

import typer

from sensors.link.settings import Timing
from swathwatch.arguments import Report

PANEL = "Fly and replay"


def command(
    timing: Timing,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="The folder for the results. Default: a new temporary one.")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="LINES_PER_SECOND", min=1, max=1e6, help="The line rate.")] = 100.0,
    report: Report = True,
) -> None:
    """Fly a small simulated flight over loopback sockets, and print its alerts as they come."""
    from sinks.folder.claim import refuse_used
    from swathwatch import demo, reporting

    out = out or Path(tempfile.mkdtemp(prefix="swathwatch-demo-"))
    refuse_used(out, resume=False)
    with demo.start_processor(out, timing) as processor:
        demo.fly(processor, rate)
    if report:
        reporting.write(out)
    print(f"Results are in {out}")
