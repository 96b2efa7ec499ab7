from pathlib import Path
from typing import Annotated

import typer

PANEL = "Fly and replay"


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to keep the keys.")],
    sensor: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Add a client that may send lines.")] = None,
    subscriber: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a client that may read the feed.")
    ] = None,
) -> None:
    """Make CURVE keys for a processor and its clients, or add clients to earlier ones.

    Each gets a folder: copy it to that computer, and give it as --keys. With no names, the clients are called
    sensor and subscriber.
    """
    from swathwatch.access.keys import PROCESSOR, make_keys

    if not sensor and not subscriber:
        sensor, subscriber = ["sensor"], ["subscriber"]
    for made in make_keys(folder, {"sensors": sensor or [], "subscribers": subscriber or []}):
        use = "run" if made.name == PROCESSOR else "send" if made.name in (sensor or []) else "subscribe"
        print(f"swathwatch {use} --keys {made}")
