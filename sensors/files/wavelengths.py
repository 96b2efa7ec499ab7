"""Brings band centres to nanometres, from stated or inferred units."""

import re
from collections.abc import Sequence

import numpy as np

from stream.arrays import Array

WAVELENGTH_COLUMN = re.compile(
    r"wave|^wv?l(?![a-z])|lambda|\u03bb|wellenl|longueur|onda|cent(?:er|re)|^\W*(?:nm|[u\u00b5\u03bc]m|microns?)\W*$",
    re.IGNORECASE,
)
_LIGHT_NM_PER_S = 2.99792458e17
# Name, spellings, factor, and the power of the value: -1 for units that fall as the wavelength rises.
_UNITS = (
    ("wavenumbers", r"wave ?numbers?|cm ?\^?-1|1/cm", 1e7, -1),
    ("nanometres", r"nm|nano ?met(?:er|re)s?", 1.0, 1),
    ("micrometres", r"[u\u00b5\u03bc]m|micro ?met(?:er|re)s?|microns?", 1e3, 1),
    ("millimetres", r"mm|millimet(?:er|re)s?", 1e6, 1),
    ("centimetres", r"cm|centimet(?:er|re)s?", 1e7, 1),
    ("metres", r"^m$|met(?:er|re)s?", 1e9, 1),
    ("angstroms", r"[a\u00e5]ngstr[o\u00f6]ms?", 0.1, 1),
    ("gigahertz", r"ghz", _LIGHT_NM_PER_S / 1e9, -1),
    ("megahertz", r"mhz", _LIGHT_NM_PER_S / 1e6, -1),
)
# No optical band lies below 100 nm or above 100 micrometres, so this value tells the two units apart.
_MICROMETRES_BELOW = 100.0
_IN_NAME = re.compile(r"(?<![\w.])(\d{1,6}(?:\.\d+)?) ?(nm|nanomet\w+|[u\u00b5\u03bc]m|micromet\w+)\b", re.IGNORECASE)
# A mapping camera's bands: name, spellings, and a typical centre.
_COLOURS = (
    ("Coastal", "coastal(blue|aerosol)?", 440.0),
    ("Blue", "blue", 470.0),
    ("Green", "green", 550.0),
    ("Yellow", "yellow", 605.0),
    ("Red", "red", 650.0),
    ("Red edge", "rededge", 720.0),
    ("NIR", "nir0?[18]?|nearir|nearinfrared", 830.0),
    ("SWIR 1", "swir(1|16)", 1610.0),
    ("SWIR 2", "swir(2|22)", 2200.0),
)


def find_units(text: str | None) -> str | None:
    """The units that a label such as `Wavelength (um)` names."""
    for name, spellings, _, _ in _UNITS:
        if re.search(rf"(?<![a-z])(?:{spellings})(?![a-z])", (text or "").strip().lower()):
            return name
    return None


def to_nanometres(
    values: Sequence[float] | Array, stated: str | None, fallback: str | None, assumed: list[str]
) -> tuple[float, ...] | None:
    """Convert from the `stated` units, else `fallback`, else what the values suggest. Doubts go into `assumed`."""
    centres = np.asarray(values, np.float64).ravel()
    units = find_units(stated) or find_units(fallback)
    counts_bands = centres[0] in (0, 1) and centres.size > 1 and bool(np.all(centres[1:] == centres[:-1] + 1))
    if (stated or "").strip().lower() == "index" or counts_bands:
        assumed.append("the wavelengths are only band numbers, and are not used")
        return None
    if not np.all((centres > 1e-12) & (centres < 1e12)):
        assumed.append("some wavelengths are not positive numbers, so none is used")
        return None
    inferred = "micrometres" if centres.max() < _MICROMETRES_BELOW else "nanometres"
    if units is None:
        assumed.append(f"no wavelength units: took {inferred} from the values (--wavelength-units sets them)")
        units = inferred
    elif units in ("micrometres", "nanometres") and units != inferred:
        assumed.append(f"wavelengths up to {centres.max():g} cannot be {units}: took {inferred}")
        units = inferred
    factor, power = next((factor, power) for name, _, factor, power in _UNITS if name == units)
    return tuple(np.round(factor * centres**power, 9).tolist())


def colour_centres(names: Sequence[str]) -> tuple[float, ...] | None:
    """Roughly where bands lie that are all named for colours, such as `Red`, `Red edge` and `NIR`."""
    words = [re.sub(r"band|[\W_]", "", name.lower()) for name in names]
    centres = tuple(nm for word in words for _, spelling, nm in _COLOURS if re.fullmatch(spelling, word))
    return centres if centres and len(set(centres)) == len(names) else None


def colour_names(centres_nm: Sequence[float]) -> list[str]:
    """The reverse of `colour_centres`."""
    return [name for centre in centres_nm for name, _, nm in _COLOURS if nm == centre]


def from_band_names(names: Sequence[str]) -> tuple[float, ...] | None:
    """GDAL keeps wavelengths only in band names, as `376.44 Nanometers` or `Band 1 (0.48 Micrometers)`."""
    matches = [match for name in names if (match := _IN_NAME.search(name))]
    if not matches or len(matches) < len(names):
        return None
    return to_nanometres([float(match[1]) for match in matches], matches[0][2], None, [])
