from pathlib import Path
from typing import Annotated

import typer

from stream.errors import SwathwatchError
from swathwatch.access.endpoints import DEFAULT_ALERTS
from swathwatch.shell.arguments import ClientKeys

PANEL = "Results"
_SOURCE_HELP = f"A feed's endpoint, a run folder, or one of each. Default: {DEFAULT_ALERTS}."


def command(
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)] = None,
    verdicts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where verdicts are kept. Default: in the run folder.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The processor's --site. Default: the one that the run names.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 7462,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Beyond loopback it needs --token-file.")] = "127.0.0.1",
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ask browsers for the token in this file. It is made if absent.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name by which browsers reach this computer.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if this computer has a screen.")] = True,
    keys: ClientKeys = None,
) -> None:
    """Watch a flight and review its alerts in a browser, live or afterwards. It needs no internet."""
    from sinks.console.guard import Guard, token_in
    from sinks.console.server import serving
    from swathwatch.access.keys import client_security
    from swathwatch.shell import watching

    given = sources or [DEFAULT_ALERTS]
    feeds, folders = [each for each in given if "://" in each], [Path(each) for each in given if "://" not in each]
    if len(feeds) > 1 or len(folders) > 1:
        raise SwathwatchError("a console shows one processor: give at most one endpoint and one run folder")
    guard = Guard(host, token_in(token_file) if token_file else None, allow_host or ())
    endpoint, folder = next(iter(feeds), None), next(iter(folders), None)
    secure = client_security(keys)
    with serving(endpoint, folder, port=port, guard=guard, verdicts=verdicts, secure=secure, site=site) as console:
        watching.announce(console.address, browser)
        if host in ("0.0.0.0", "::"):
            print("On another computer, put this one's address in place of the loopback address.")
        if not (verdicts or folder):
            print("To confirm and dismiss alerts, also give the run folder, or --verdicts FILE.")
        watching.wait_for_interrupt()
