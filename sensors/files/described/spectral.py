"""What a file says of a variable's bands: their wavelengths, their names, and which are good."""

import re
from collections.abc import Iterator

import numpy as np

from sensors.files.described import prisma
from sensors.files.described.variables import Container, Variable, as_texts, plain
from sensors.files.formats.datasets import WAVELENGTH_NAME
from sensors.files.wavelengths import find_units, from_band_names, to_nanometres
from stream.arrays import Doubles, Mask

_NOT_CENTRES = re.compile(r"good|bad|fwhm|width|flag|mask|uncert|unit|range|bnds|bounds")
_CENTRES = re.compile(r"(radiation|cent(ral|er|re)|band)?(wavelengths?|wvl|wave)(cent(er|re)s?)?([nu]m)?")
_GOOD = re.compile(r"good(wavelength|band)s?|bbl|badbands?list")
_BAD = re.compile(r"bad(wavelength|band)s?")
_UNIT_KEYS = ("wavelengthunits", "wavelengthsunits", "wavelengthunit", "radiationwavelengthunit")
# A number in a band's name, or on an axis without units, is taken for nanometres in this range.
_LIKELY_NM = (300, 15_000)


def wavelength_vectors(file: Container, variable: Variable) -> list[Variable]:
    """Nearest first: a file of several cubes keeps each one's wavelengths in its own group."""

    def holds_centres(vector: Variable) -> bool:
        names = vector.leaf.lower(), vector.attributes.text("standardname", "longname").lower()
        return any(map(WAVELENGTH_NAME.search, names)) and not any(map(_NOT_CENTRES.search, names))

    return [other for other in file.near(variable) if other.length and other.is_numeric and holds_centres(other)]


def wavelength_counts(file: Container, variable: Variable) -> set[int]:
    listed = (len(centres) for centres, _ in _listed_centres(file, variable))
    return {vector.length for vector in wavelength_vectors(file, variable)} | {count for count in listed if count > 1}


def has_wavelengths(file: Container, variable: Variable) -> bool:
    axes = range(len(variable.shape))
    along = any(vector.runs_along(variable, axis) for vector in wavelength_vectors(file, variable) for axis in axes)
    return along or any(len(centres) in variable.shape for centres, _ in _listed_centres(file, variable))


def band_centre(image: Variable) -> tuple[float, str] | None:
    """The wavelength of a variable that is one band, and the units stated for it."""
    attributes = image.attributes
    for name in filter(_CENTRES.fullmatch, attributes.names()):
        if centre := attributes.number(name):
            return centre, attributes.text(*_UNIT_KEYS) or (name[-2:] if find_units(name[-2:]) else "")
    if named := from_band_names([attributes.text("longname")]):
        return named[0], "nm"
    number = re.search(r"(\d+(?:\.\d+)?)(?:_?nm)?$", image.leaf)
    is_count = attributes.text("longname").startswith("GDAL Band Number")
    return (float(number[1]), "") if number and not is_count and _is_likely_nm(float(number[1])) else None


def read_bands(
    file: Container, variable: Variable, axis: int | None, units: str | None, assumed: list[str]
) -> tuple[Doubles | None, Mask]:
    """Each band's centre in nanometres, and whether it is bad. `axis` is None for an image, which is one band."""
    count = 1 if axis is None else variable.shape[axis]
    bad = np.zeros(count, bool)
    for name, values in _lists(file, variable, axis, count):
        bad |= values == 0 if _GOOD.fullmatch(name) else np.isin(values, (0, 1)).all() & (values == 1)
    stated = _stated_centres(file, variable, axis, count)
    if stated is None:
        if count > 1 and (counts := wavelength_counts(file, variable) or ({1} if band_centre(variable) else set())):
            assumed.append(f"it has {count} bands and a wavelength for {max(counts)}, so no wavelength is used")
        return None, bad
    centres, label = stated
    known = np.isfinite(centres) & (centres > 0)
    if 2 * known.sum() > count and not known.all() and not np.array_equal(centres, np.arange(count)):
        # Bands that were switched off have no centre. They take their neighbours', and are not used.
        centres, bad = np.interp(np.arange(count), np.flatnonzero(known), centres[known]), bad | ~known
    nanometres = to_nanometres(centres, label, units, assumed)
    if nanometres is None:
        return None, bad
    for attributes in file.around(variable):
        for name in attributes.names():  # NEON lists the stretches that water vapour spoils.
            if re.fullmatch(r"bandwindow\dnanometers", name) and len(window := attributes.numbers(name)) == 2:
                bad |= (window[0] <= np.array(nanometres)) & (np.array(nanometres) <= window[1])
    return np.array(nanometres), bad


def band_names(file: Container, variable: Variable, axis: int | None) -> list[str]:
    """GDAL and rioxarray keep an ENVI cube's as an attribute for each band. They often hold its wavelengths."""
    if axis is None:
        return [file.groups[""].text(f"gdal{plain(variable.leaf)}") or variable.leaf]
    keys = [f"band{band + 1}" for band in range(variable.shape[axis])]
    numbered = [variable.attributes.text(key) or file.groups[""].text(f"gdal{key}") for key in keys]
    if all(numbered):
        return numbered
    texts = [other for other in file.near(variable) if other.dtype.kind in "OSU" and other.runs_along(variable, axis)]
    names = as_texts(file.load(texts[0])) if texts else variable.attributes.texts("bandnames", "longname")
    return names if len(names) == variable.shape[axis] else []


def _stated_centres(file: Container, variable: Variable, axis: int | None, count: int) -> tuple[Doubles, str] | None:
    """The centres as stated, and a text that may name their units."""
    if axis is None or count == 1:
        if centre := band_centre(variable):
            return np.array([centre[0]]), centre[1]
        if axis is None:
            named = from_band_names(band_names(file, variable, None))
            return (np.array(named), "nm") if named else None
    units = next(filter(None, (attributes.text(*_UNIT_KEYS) for attributes in file.around(variable))), "")
    vectors = wavelength_vectors(file, variable)
    fitting = [v for v in vectors if v.runs_along(variable, axis)] or [v for v in vectors if v.length == count]
    if fitting:
        own = fitting[0].attributes.text("units", "unit")
        return file.values(fitting[0]), own if find_units(own) else units or fitting[0].leaf.replace("_", " ")
    for centres, label in _listed_centres(file, variable):
        if len(centres) == count:
            return centres, units or label
    for vector in file.near(variable):
        if vector.is_numeric and vector.leaf == variable.dimensions[axis] and vector.length == count:
            values, own = file.values(vector), vector.attributes.text("units")
            if find_units(own) or _is_likely_nm(values) or (values.min() > 0.3 and (values % 1).any()):
                return values, own
    named = from_band_names(band_names(file, variable, axis))
    return (np.array(named), "nm") if named else None


def _listed_centres(file: Container, variable: Variable) -> Iterator[tuple[Doubles, str]]:
    """Wavelengths that are attributes."""
    if prisma.is_cube(variable):
        yield prisma.centres(file, variable), "nm"
    for attributes in file.around(variable):
        for name in filter(_CENTRES.fullmatch, attributes.names()):
            yield attributes.numbers(name), name[-2:]


def _lists(file: Container, variable: Variable, axis: int | None, count: int) -> Iterator[tuple[str, Doubles]]:
    """The lists of good or of bad bands, with their names."""
    for attributes in file.around(variable):
        for name in attributes.names():
            if (_GOOD.fullmatch(name) or _BAD.fullmatch(name)) and len(values := attributes.numbers(name)) == count:
                yield name, values
    for vector in file.near(variable) if axis is not None else ():
        name = plain(vector.leaf)
        if (_GOOD.fullmatch(name) or _BAD.fullmatch(name)) and vector.is_numeric and vector.length == count:
            yield name, file.values(vector)
            return


def _is_likely_nm(values: Doubles | float) -> bool:
    return bool(np.min(values) >= _LIKELY_NM[0] and np.max(values) <= _LIKELY_NM[1])
