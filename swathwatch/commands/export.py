from pathlib import Path
from typing import Annotated, Literal

import typer

from stream.errors import SwathwatchError

PANEL = "Results"
Form = Literal["jsonl", "geojson", "kml", "csv", "cot", "geotiff", "coverage", "unsearched", "faintest", "html"]
_FORM_HELP = (
    "geotiff is the scores, coverage the searched ground as GeoJSON, unsearched the rest by cause, "
    "faintest a GeoTIFF of the least contrast that could be found, and html the report with today's verdicts. "
    "Default: by the ending of --out, or jsonl."
)
_ENDINGS: dict[str, Form] = {".geojson": "geojson", ".kml": "kml", ".csv": "csv", ".cot": "cot", ".jsonl": "jsonl"}
_ENDINGS |= {".tif": "geotiff", ".tiff": "geotiff", ".html": "html"}


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    form: Annotated[Form | None, typer.Option("--format", case_sensitive=False, help=_FORM_HELP)] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Default: standard output.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out if it exists.")] = False,
    min_significance: Annotated[float | None, typer.Option(metavar="X", help="Leave out weaker alerts.")] = None,
    verdict: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep only confirmed, dismissed or unreviewed alerts. Repeat it for two."),
    ] = None,
    verdicts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The console's --verdicts file. Default: RUN/verdicts.db.")
    ] = None,
    flight: Annotated[int | None, typer.Option(metavar="N", help="Only the flight with this number.")] = None,
    pictures: Annotated[bool, typer.Option(help="Keep each alert's pictures and spectra in jsonl.")] = True,
    pixel_size: Annotated[
        float | None, typer.Option(metavar="METRES", min=1e-3, max=1e5, help="Of the GeoTIFF. Default: the flight's.")
    ] = None,
) -> None:
    """Write a run's alerts, scores or covered ground for a map, a spreadsheet or another program."""
    from sinks.exports import formats
    from sinks.folder.reader import RunFolder
    from sinks.messages import without_evidence
    from sinks.verdicts import VERDICTS, VERDICTS_FILE, VerdictStore
    from swathwatch.shell.writing import check_out, write

    form = form or _form_of(out)
    folder = RunFolder(run)
    flights = folder.flights() if flight is None else [folder.flight(flight)]
    if unknown := set(verdict or ()) - set(VERDICTS):
        raise SwathwatchError(f"there is no verdict {min(unknown)!r}: choose from {', '.join(VERDICTS)}")
    if verdicts and not verdicts.is_file():
        raise SwathwatchError(f"--verdicts {verdicts} does not exist")
    if form not in formats.FORMATS and (verdict or min_significance is not None):
        raise SwathwatchError(f"--verdict and --min-significance do not apply to {form}")
    if form == "html" and flight is not None:
        raise SwathwatchError("--flight does not apply to html: the report is of the whole run")
    if out:
        check_out(out, overwrite)

    store = VerdictStore(verdicts or run / VERDICTS_FILE)
    if form in ("geotiff", "faintest"):
        from sinks.exports.drafts import drafted
        from sinks.exports.geotiff import write_geotiff

        if out is None:
            raise SwathwatchError("a GeoTIFF cannot go to standard output: give --out FILE")
        if len(flights) > 1:
            raise SwathwatchError(f"{run} has flights {[each.number for each in flights]}: choose one with --flight")
        with drafted(out) as draft:
            write_geotiff(flights[0] if flights else folder.flight(), draft, pixel_size, form == "faintest")
    elif form in ("coverage", "unsearched"):
        from sinks.exports.coverage import covered_ground, unsearched_ground

        write((covered_ground if form == "coverage" else unsearched_ground)(flights), out)
    elif form == "html":
        from sinks.report.page import report

        write([report(folder, store)], out)
    else:
        given = store.latest(folder.run)
        alerts = formats.chosen(formats.with_verdicts(folder.alerts(flight), given), min_significance, verdict or ())
        write(formats.written(form, alerts if pictures else map(without_evidence, alerts)), out)


def _form_of(out: Path | None) -> Form:
    if out and out.suffix.lower() not in _ENDINGS:
        raise SwathwatchError(f"the name {out.name} does not tell the format: give --format")
    return _ENDINGS[out.suffix.lower()] if out else "jsonl"
