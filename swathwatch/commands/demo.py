import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from sensors.link.settings import Timing
from swathwatch.shell.arguments import Report

PANEL = "Fly and replay"
AUDIENCE_PATIENCE_S = 30


def command(
    timing: Timing,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="The folder for the results. Default: a new temporary one.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="LINES_PER_SECOND", min=1, max=1e6, help="The line rate. Default: 100; with --console, 40."
        ),
    ] = None,
    console: Annotated[bool, typer.Option("--console", help="Watch it in a browser, until Ctrl+C.")] = False,
    report: Report = True,
) -> None:
    """Fly a small simulated flight over loopback sockets, and print its alerts as they come."""
    from sinks.folder.claim import refuse_used
    from swathwatch import demo, reporting
    from swathwatch.shell import watching

    if console:
        from sinks.console.server import serving

    out = out or Path(tempfile.mkdtemp(prefix="swathwatch-demo-"))
    refuse_used(out, resume=False)
    with contextlib.ExitStack() as stack:
        processor = stack.enter_context(demo.start_processor(out, timing))
        if console:
            page = stack.enter_context(serving(processor.alerts, out))
            watching.announce(page.address, browser=True)
            print(f"The flight starts when that page is open, or in {AUDIENCE_PATIENCE_S} s.\n", flush=True)
            page.watched.wait(AUDIENCE_PATIENCE_S)
        demo.fly(processor, rate or (40.0 if console else 100.0))
        if not console:
            stack.close()
        if report:
            reporting.write(out)
        print(f"Results are in {out}")
        if console:
            watching.wait_for_interrupt()
