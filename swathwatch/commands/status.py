import json
from typing import Annotated, Any

import typer

from swathwatch.access.endpoints import DEFAULT_ALERTS
from swathwatch.shell.arguments import ClientKeys

PANEL = "Fly and replay"
TROUBLED_EXIT = 3
DEAD_EXIT = 4


def command(
    endpoint: Annotated[str, typer.Argument(metavar="ENDPOINT", help="The processor's feed.")] = DEFAULT_ALERTS,
    timeout_s: Annotated[float, typer.Option(metavar="X", min=0, help="How long to wait for a status.")] = 3.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole status message.")] = False,
    keys: ClientKeys = None,
) -> None:
    """Say how a running processor is doing.

    The exit code is 0 if all is well, 3 if it runs but has a problem, and 4 if it needs a restart.
    """
    from sinks.feed.subscriber import Subscriber
    from swathwatch.access.keys import client_security

    with Subscriber(endpoint, topics=["status"], secure=client_security(keys)) as subscriber:
        found = subscriber.receive(timeout_s)
    if found is None:
        typer.echo(f"swathwatch: no status from {endpoint} in {timeout_s:g} s", err=True)
        raise typer.Exit(DEAD_EXIT)
    status = found[1]
    print(json.dumps(status) if as_json else _described(status))
    if "stuck" in status["problems"] or status["state"] == "stopped":
        raise typer.Exit(DEAD_EXIT)
    if status["problems"]:
        raise typer.Exit(TROUBLED_EXIT)


def _described(status: dict[str, Any]) -> str:
    from sinks import searched
    from swathwatch.shell import terminal

    flight = "" if status["flight"] is None else f"; flight {status['flight']!r} at line {status['line']}"
    rows = [
        ("State", f"{status['state']}, up {status['uptime_s']:.0f} s{flight}"),
        *([("Ground", searched.headline(status))] if searched.SHARE in status else []),
        ("Rate", f"{status['received_per_s']:g} lines/s in, {status['queue_lines']} waiting"),
        ("Lines", f"{terminal.line_counts(status)}; {status['messages_rejected']:,} messages rejected"),
        ("Alerts", f"{status['alerts']:,}, {status['alerts_over_bound']:,} over {status['max_latency_ms']:g} ms"),
        ("Latency", terminal.latencies(status["latency_ms"])),
        ("Lock", status["lock"]),
        *(("Problem", text) for text in status["problems"].values()),
    ]
    return "\n".join(terminal.printable(f"{name:8} {text}") for name, text in rows)
