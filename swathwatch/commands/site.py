from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from stream.errors import SwathwatchError

PANEL = "Results"
Form = Literal["jsonl", "geojson", "kml", "csv"]
_FORM_HELP = "Default: by the ending of --out, or a table for people."


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The --site of `replay` or `run`.")],
    form: Annotated[Form | None, typer.Option("--format", case_sensitive=False, help=_FORM_HELP)] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Default: standard output.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out if it exists.")] = False,
    state: Annotated[
        Literal["present", "gone"] | None, typer.Option(case_sensitive=False, help="Keep only these objects.")
    ] = None,
    verdict: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep only confirmed, dismissed or unreviewed objects. Repeat it for two."),
    ] = None,
    verdicts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First add the verdicts in a console's --verdicts file.")
    ] = None,
) -> None:
    """List or export the objects that a site remembers, each with its history over the visits."""
    from sinks.exports.site import FORMATS, row, tally_text
    from sinks.objects.site.reader import SiteReader
    from sinks.objects.site.verdicts import gather_verdicts, take_verdicts
    from sinks.verdicts import VERDICTS, VerdictStore
    from swathwatch.shell.writing import check_out, write

    name = form or (out.suffix.lower().removeprefix(".") if out else None)
    if out and name not in FORMATS:
        raise SwathwatchError(f"the name {out.name} does not tell the format: give --format")
    if unknown := set(verdict or ()) - set(VERDICTS):
        raise SwathwatchError(f"there is no verdict {min(unknown)!r}: choose from {', '.join(VERDICTS)}")
    if verdicts and not verdicts.is_file():
        raise SwathwatchError(f"--verdicts {verdicts} does not exist")
    if out:
        check_out(out, overwrite)
    if verdicts:
        take_verdicts(folder, VerdictStore(verdicts))
    gather_verdicts(folder)
    with SiteReader(folder) as site:
        every = map(row, site.objects())
        rows = (each for each in every if state in (None, each["state"]) and each["verdict"] in (verdict or VERDICTS))
        write(FORMATS[name](rows) if name else _table(rows), out)
        if not name:
            visit = site.last_visit()
            print("No visit has been flown." if visit is None else f"Visit {visit}: {tally_text(site.tally(visit))}")


def _table(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    from sinks.exports.site import history_text

    yield f"Object  {'State':7}  {'Kind':9}  {'Latitude, longitude':23}  Priority  {'Verdict':10}  History\n"
    for row in rows:
        place = f"{row['lat']:.6f}, {row['lon']:.6f}"
        yield (
            f"{row['object']:6}  {row['state']:7}  {row['kind']:9}  {place:23}  {row['priority']:8.1f}  "
            f"{row['verdict']:10}  {history_text(row['history'])}\n"
        )
