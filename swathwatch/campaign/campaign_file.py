"""The TOML campaign file: a settings file with [[flight]] and [[variant]] tables and a [grid]."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.campaign.jobs import GROUPS, FlightFiles, Job, Sections, make_jobs
from swathwatch.campaign.variants import Variant, crossed, variant_of
from swathwatch.settings_file import checked_section, parse_toml, with_field_names

VERSION = 1

Table = dict[str, Any]
_SECTIONS: dict[str, Any] = {group.section: group for group in GROUPS}
_TABLES: dict[str, Any] = _SECTIONS | {"flight": FlightFiles}


def read_campaign(path: Path) -> list[Job]:
    """Every fault in the file is found here, before any job starts. The flights' own files are not opened."""
    document = with_field_names(path, parse_toml(path, _TABLES))
    version = document.pop("version", VERSION)
    if type(version) is not int or version != VERSION:
        advice = "upgrade Swathwatch" if type(version) is int and version > VERSION else f"write version = {VERSION}"
        raise SwathwatchError(f"{path}: this release reads campaign format {VERSION}, not {version!r}; {advice}")
    flights, variants, grids = (_tables(path, document, name) for name in ("flight", "variant", "grid"))
    shared = _take_sections(path, document)
    if document:
        known = ", ".join(["[[flight]]", "[[variant]]", "[grid]", *(f"[{name}]" for name in _SECTIONS)])
        raise SwathwatchError(f"{path}: `{next(iter(document))}` is none of {known}")
    if not flights:
        raise SwathwatchError(f"{path} has no [[flight]]: give each one its `test` and `reference`")
    if len(grids) > 1:
        raise SwathwatchError(f"{path}: a campaign has one [grid]")
    planned = [_flight(path, number, table, shared) for number, table in enumerate(flights, 1)]
    named, grid = [_variant(path, table) for table in variants], _grid(path, grids[0]) if grids else {}
    try:
        return make_jobs(planned, crossed(named, grid))
    except SwathwatchError as error:
        raise SwathwatchError(f"{path}: {error}") from None


def _tables(path: Path, document: Table, name: str) -> list[Table]:
    """Takes them out of the document. A single one may be written with single brackets."""
    given = document.pop(name, [])
    tables = given if isinstance(given, list) else [given]
    if not all(isinstance(table, dict) for table in tables):
        raise SwathwatchError(f"{path}: `{name}` must head a table of its own, in square brackets")
    return [with_field_names(path, table) for table in tables]


def _take_sections(path: Path, table: Table) -> Sections:
    return {
        name: {
            key: value
            for section in _tables(path, table, name)
            for key, value in checked_section(path, name, section, _TABLES).items()
        }
        for name in _SECTIONS
    }


def _flight(path: Path, number: int, table: Table, shared: Sections) -> tuple[FlightFiles, Sections]:
    own = _take_sections(path, table)
    files = checked_section(path, "flight", table, _TABLES)
    test = files.get("test")
    first = test[0] if test and isinstance(test, list) else test
    try:
        flight = FlightFiles.model_validate({"name": first.stem if isinstance(first, Path) else number} | files)
    except ValidationError as error:
        fault = error.errors()[0]
        wanted = "some text" if fault["loc"][0] == "name" else "a file's name"
        reason = "is missing" if fault["type"] == "missing" else f"must be {wanted} in quotes"
        raise SwathwatchError(f"{path}: in flight {number}, `{fault['loc'][0]}` {reason}") from None
    if flight.truth is None and (flight.ignore or flight.unchanged or flight.clutter):
        raise SwathwatchError(f"{path}: flight {number} has a mask, but no `truth` to use it with")
    return flight, {name: {**shared[name], **own[name]} for name in _SECTIONS}


def _variant(path: Path, table: Table) -> Variant:
    name = str(table.pop("name", ""))
    return variant_of(checked_section(path, Settings.section, table, _TABLES), name)


def _grid(path: Path, table: Table) -> dict[str, list[Any]]:
    grid = checked_section(path, Settings.section, table, _TABLES)
    for key, values in grid.items():
        if not (isinstance(values, list) and values):
            raise SwathwatchError(f"{path}: [grid] needs a list of values for `{key}`, in square brackets")
    return grid
