"""Reads the spectra of known materials from a table or an ENVI spectral library."""

import logging
import re
from pathlib import Path

import numpy as np

from sensors.files.envi.header import read_header
from sensors.files.envi.library import numbered_names, read_library
from sensors.files.envi.partner import find_header, is_header
from sensors.files.wavelengths import WAVELENGTH_COLUMN, find_units, to_nanometres
from sensors.tables.numbers import is_number, to_number
from sensors.tables.reader import read_table
from sensors.tables.table import Table
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.records import Target

_log = logging.getLogger(__name__)

# The USGS libraries mark a deleted channel with -1.23e34.
_ABSENT_BEYOND = 1e30
_NOT_A_SPECTRUM = re.compile(
    r"(?:band|channel|index|row|no|nr|number|id|fwhm|unnamed: 0)(?:[ _](?:no|number|index))?\W*(?:\(.*\))?"
)
_BAND_LABEL = re.compile(r"(?:[a-z]{1,10}[ _]?)?(\d[\d.,]*) ?(nm|[u\u00b5\u03bc]m)?", re.IGNORECASE)
_INFINITY = re.compile(r"[-+\u2212]?(?:inf(?:inity)?\b|\u221e)", re.IGNORECASE)
_ENVI_PLOT_COLUMN = re.compile(r"Column \d+: *(.*?)(?:~~.*)?")


def read_targets(path: Path) -> list[Target]:
    """Spectra in the file's order. One with wavelengths has them rising, and holds only the values that exist."""
    if not path.is_file():
        raise SwathwatchError(f"{path}: {'a folder, not a file of spectra' if path.is_dir() else 'no such file'}")
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt") and not is_header(path)
    assumed: list[str] = []
    if header_path := None if is_table else path if is_header(path) else find_header(path):
        header = read_header(header_path)
        assumed = header.assumed
        targets = read_library(header, None if path == header_path else path)
    else:
        table = read_table(path)
        targets = _from_rows(table, assumed) or _from_columns(table, assumed)
    tidied = [_tidied(target) for target in targets]
    usable = [target for target in tidied if np.isfinite(target.values).sum() >= 2]
    if not usable:
        raise SwathwatchError(f"{path}: holds no spectrum with two or more values")
    if len(usable) < len(targets):
        assumed.append(f"left out {len(targets) - len(usable)} spectra that have fewer than two values")
    for note in assumed:
        _log.warning("%s: %s", path, note)
    return usable


def _from_columns(table: Table, assumed: list[str]) -> list[Target]:
    """A row for each band. With a column of names, the spectra follow one another downwards."""
    plot_names = [match[1] for title in table.titles if (match := _ENVI_PLOT_COLUMN.fullmatch(title.strip()))]
    names = plot_names if len(plot_names) == table.width else list(table.names)
    label_column = _label_column(table)
    columns = [column for column in range(table.width) if table.is_numeric(column)]
    axis = next((column for column in columns if names and WAVELENGTH_COLUMN.search(names[column])), None)
    spectra = [c for c in columns if c != axis and not (names and _NOT_A_SPECTRUM.fullmatch(names[c].lower()))]
    # pandas writes its row numbers as a first column without a name.
    if names and spectra and not names[spectra[0]] and set(np.diff(table.numbers(spectra[0]))) == {1}:
        spectra = spectra if table.numbers(spectra[0])[0] > 1 else spectra[1:]
    if axis is None and len(spectra) > 1 and _could_be_wavelengths(table.numbers(spectra[0]), bool(names)):
        axis = spectra.pop(0)
        if names and names[axis]:
            assumed.append(f"took the column {names[axis]!r} for the wavelengths")
    elif axis is None and not names and len(spectra) > 1:
        raise SwathwatchError(f"{table.path}: the first column is not rising wavelengths; add a header row of names")
    centres = None
    if axis is not None:
        values = table.numbers(axis)
        if not np.all(sound := np.isfinite(values) & (values > 0)):
            raise table.fault(int(np.argmin(sound)), axis, "is not a wavelength")
        stated = " ".join([names[axis] if names else "", *(t for t in table.titles if "x units" in t.lower())])
        centres = _nanometres(values, stated, assumed)
    labels = np.array(table.texts(label_column)) if label_column is not None else None
    if labels is not None and len(spectra) == 1 and 2 * len(set(labels)) <= len(labels):
        values = table.numbers(spectra[0])
        rows = {str(label): labels == label for label in dict.fromkeys(labels)}
        return [Target(name, values[own], None if centres is None else centres[own]) for name, own in rows.items()]
    numbered = zip(spectra, numbered_names(table.path, len(spectra)), strict=True)
    titles = [(names and names[column]) or stand_in for column, stand_in in numbered]
    return [Target(title, table.numbers(column), centres) for title, column in zip(titles, spectra, strict=True)]


def _from_rows(table: Table, assumed: list[str]) -> list[Target]:
    """A row for each material, below a row of wavelengths or band numbers. Empty if the table is not laid out so."""
    label_column = _label_column(table)
    columns = [column for column in range(table.width) if table.is_numeric(column)]
    if label_column is None or len(columns) < 2 or columns[-1] < label_column:
        return []
    labels = table.texts(label_column)
    if table.names:
        matches = {column: match for column in columns if (match := _BAND_LABEL.fullmatch(table.names[column]))}
        if 2 * len(matches) <= len(columns) or not all(is_number(match[1]) for match in matches.values()):
            return []
        # Beside the bands, a heading such as "id" is no band. One such as "inf" is a band that has lost its wavelength.
        others = {column: table.names[column] for column in columns if column not in matches}
        if stray := [name for c, name in others.items() if min(matches) < c < max(matches) or _INFINITY.match(name)]:
            raise SwathwatchError(f"{table.path}: the heading {stray[0][:40]!r} among the bands is not a wavelength")
        axis = np.array([to_number(match[1], "," if "," in match[1] else ".") for match in matches.values()])
        stated = next(iter(matches.values()))[2] or table.names[label_column]
        values = np.column_stack([table.numbers(column) for column in matches])
    else:
        values = np.column_stack([table.numbers(column) for column in columns if column > label_column])
        axis, stated = values[0], labels[0]
        heading = not stated or WAVELENGTH_COLUMN.search(stated) or _is_label_name(stated)
        if not heading and not (_could_be_wavelengths(axis, named=True) and len(values) > 1):
            return [Target(label, spectrum) for label, spectrum in zip(labels, values, strict=True)]
        if not np.all(sound := np.isfinite(axis) & (axis >= 0)):
            raise table.fault(0, columns[int(np.argmin(sound)) - len(axis)], "is not a wavelength")
        labels, values = labels[1:], values[1:]
    centres = _nanometres(axis, stated, assumed)
    return [Target(label, spectrum, centres) for label, spectrum in zip(labels, values, strict=True)]


def _label_column(table: Table) -> int | None:
    worded = [column for column in range(table.width) if not table.is_numeric(column) and any(table.texts(column))]
    named = [column for column in worded if table.names and _is_label_name(table.names[column])]
    return next(iter(named or worded), None)


def _is_label_name(name: str) -> bool:
    return name.lower().startswith(("name", "material", "target", "spectr", "label", "class", "sample"))


def _could_be_wavelengths(values: Doubles, named: bool) -> bool:
    """A named column might be a spectrum that happens to rise, so it must also look like nanometres."""
    steps = np.diff(values)
    # Where two spectrometers overlap, the wavelengths step back once.
    orderly = max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9 if steps.size else False
    return bool(orderly and values.min() >= (200 if named else 0))


def _nanometres(values: Doubles, stated: str, assumed: list[str]) -> Doubles | None:
    notes: list[str] = []
    centres = to_nanometres(values, stated, None, notes)
    if find_units(stated) or centres is None:
        assumed += notes
    return None if centres is None else np.array(centres)


def _tidied(target: Target) -> Target:
    values = np.where(np.abs(target.values) < _ABSENT_BEYOND, target.values, np.nan)
    if target.wavelengths_nm is None:
        return Target(target.name, values)
    order = np.argsort(target.wavelengths_nm, kind="stable")
    order = order[np.isfinite(values[order])]
    return Target(target.name, values[order], target.wavelengths_nm[order])
