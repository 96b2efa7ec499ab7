import json
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from sensors.link.settings import Timing
from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.shell.arguments import AsJson

PANEL = "Fly and replay"
_POSITIONS_HELP = "Send positions, and cross a map reference at an angle."


def command(
    settings: Settings,
    timing: Timing,
    samples: Annotated[int, typer.Option(metavar="N", min=32, max=8192, help="Samples in a line.")] = 1234,
    bands: Annotated[int, typer.Option(metavar="N", min=1, max=2048, help="Bands, each of 16 bits.")] = 284,
    positions: Annotated[bool, typer.Option("--positions", help=_POSITIONS_HELP)] = False,
    seconds: Annotated[float, typer.Option(metavar="X", min=0.1, max=600, help="Length of each trial.")] = 4.0,
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Trials in a row that must keep up.")] = 3,
    as_json: AsJson = False,
) -> None:
    """Find the highest line rate that this computer sustains, with no line shed or degraded.

    It flies simulated imagery through the whole chain, sockets and journal included. The sender shares the computer.
    """
    from swathwatch.bench.imagery import make_imagery
    from swathwatch.bench.rig import Trial
    from swathwatch.bench.search import find_sustained, findings
    from swathwatch.live.launching import as_flags
    from swathwatch.shell import terminal

    if timing.overload == "wait":
        raise SwathwatchError("bench looks for the rate at which lines are shed, so it cannot use --overload wait")
    console = terminal.error_console()

    def tell(trial: Trial) -> None:
        verdict = "kept up" if trial.sustained else "fell behind"
        waited = f"the last waited {trial.status['queue_ms']:.0f} ms"
        console.print(f"{trial.asked_rate:8.0f} lines/s {verdict}: {terminal.line_counts(trial.end)}; {waited}")

    with tempfile.TemporaryDirectory(prefix="swathwatch-bench-") as folder, console.status("Simulating") as status:
        imagery = make_imagery(Path(folder), samples, bands, positions)
        status.update("Flying")
        found = findings(imagery, find_sustained(imagery, as_flags(settings, timing), seconds, repeats, tell))
    print(json.dumps(found, indent=2) if as_json else _described(found))


def _described(found: dict[str, Any]) -> str:
    rows = [
        "Sustained {lines_per_s:.0f} lines/s ({megabytes_per_s:.0f} MB/s) at {samples} samples x {bands} bands, "
        "in {trials} trials of {lines} lines".format_map(found)
    ]
    if found["alerts"]:
        latency = "Latency beyond the look-ahead: median {p50:.1f} ms, 99th percentile {p99:.1f} ms"
        rows.append(f"{latency.format_map(found['beyond_look_ahead_ms'])}, over {found['alerts']} alerts")
    rows.append("Milliseconds a line in each stage (some run side by side):")
    return "\n".join([*rows, *(f"  {name:14}{ms:7.3f}" for name, ms in found["stage_ms"].items())])
