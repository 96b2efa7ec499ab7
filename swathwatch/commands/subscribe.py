import json
import sys
from typing import Annotated, Any, Literal

import typer

from stream.errors import SwathwatchError
from swathwatch.access.endpoints import DEFAULT_ALERTS
from swathwatch.shell import terminal
from swathwatch.shell.arguments import ClientKeys

PANEL = "Results"
_TOPIC_HELP = "Print this topic: alert, status, start, end, loss or preview. Repeat it for several. Default: alert."
_COMPACT_HELP = "For a thin link: leave pictures, spectra and most of the status on the aircraft."
_FETCH_HELP = "Print only this alert, as JSON with its evidence, and exit. Repeat it for several."


def command(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(metavar="ENDPOINT", help=f"One or more feeds. Default: {DEFAULT_ALERTS}."),
    ] = None,
    form: Annotated[
        Literal["text", "jsonl"] | None,
        typer.Option("--format", case_sensitive=False, help="Default: text on a terminal, otherwise jsonl."),
    ] = None,
    topic: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_TOPIC_HELP)] = None,
    from_seq: Annotated[int, typer.Option(metavar="N", min=0, help="The first alert message wanted.")] = 0,
    new: Annotated[bool, typer.Option("--new", help="Skip the alerts that were published earlier.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Exit when the sensor ends a flight.")] = False,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Exit after printing this many.")] = None,
    compact: Annotated[bool, typer.Option("--compact", help=_COMPACT_HELP)] = False,
    fetch: Annotated[list[int] | None, typer.Option(metavar="ID", min=0, help=_FETCH_HELP)] = None,
    keys: ClientKeys = None,
) -> None:
    """Print a processor's alerts as they come: each once and in order, beginning with those already published."""
    from sinks.feed.subscriber import Subscriber
    from swathwatch.access.keys import client_security

    topics = topic or ["alert"]
    as_text = form == "text" or (form is None and sys.stdout.isatty())
    feeds = endpoints or [DEFAULT_ALERTS]
    first_seq = None if new else from_seq
    secure = client_security(keys)
    if fetch:
        if len(feeds) > 1 or topic or compact or form == "text":
            raise SwathwatchError("--fetch takes one ENDPOINT, and no --topic, --compact or --format text")
        with Subscriber(feeds, topics=(), secure=secure) as subscriber:
            for alert_id in fetch:
                print(json.dumps(subscriber.fetch(alert_id)), flush=True)
        return
    with Subscriber(
        feeds, topics=[*topics, "end"], from_seq=first_seq, secure=secure, evidence="never" if compact else "always"
    ) as subscriber:
        if as_text and "alert" in topics:
            print(terminal.SOURCE_HEADING + terminal.ALERT_HEADING, flush=True)
        ended, printed = set(), 0
        for name, message in subscriber:
            if name in topics and as_text:
                print(_row(name, message), flush=True)
            elif name in topics:
                print(json.dumps(message if topics == ["alert"] else {"topic": name} | message), flush=True)
            if name == "end" and message["reason"] == "end":
                ended.add(message["run"])
            printed += name in topics
            if printed == count or (once and len(ended) == len(feeds)):
                return


def _row(topic: str, message: dict[str, Any]) -> str:
    if topic == "alert":
        return terminal.source_columns(message) + terminal.alert_row(message)
    shown = {key: value for key, value in message.items() if not key.endswith(("_png", "_nm")) and key != "ground"}
    return f"{topic} {json.dumps(shown)}"
