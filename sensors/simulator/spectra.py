"""Invented but plausible spectra: what the ground reflects and what reaches the sensor."""

from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from stream.arrays import Doubles

FINE_NM = np.arange(400.0, 2501.0, 1.0)
WHITE_COUNTS = 16000.0
FEWEST_CONTIGUOUS_BANDS = 64

_KNOTS_NM = (400, 480, 550, 610, 670, 705, 760, 900, 980, 1080, 1200, 1290, 1450, 1660, 1940, 2100, 2210, 2330, 2500)
_PERCENT = {
    "grass": (3, 4.5, 11, 8, 5.5, 15, 42, 46, 44, 48, 41, 43, 15, 28, 5, 12, 15, 10, 4),
    "crop": (2, 3, 8.5, 5, 3, 12, 52, 56, 51, 56, 44, 46, 9, 23, 3, 7, 10, 6, 2),
    "tree": (1.5, 2, 5, 3.2, 2, 8, 30, 34, 31, 34, 26, 27, 6, 14, 2, 5, 6.5, 4, 1.5),
    "straw": (6, 11, 18, 23, 27, 30, 34, 41, 44, 47, 46, 49, 36, 42, 26, 23, 27, 21, 16),
    "loam": (3, 5, 8, 10.5, 12, 13, 15, 18, 20, 22, 24, 25, 21, 27, 18, 25, 22, 22, 18),
    "sand": (9, 14, 22, 28, 31, 33, 36, 36, 38, 42, 45, 47, 43, 51, 40, 48, 39, 43, 36),
    "water": (4, 5, 6, 4, 2.5, 2.2, 1, 0.5, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1),
    "asphalt": (7, 8, 9, 9.5, 10, 10, 10.5, 11, 11.5, 12, 13, 13, 13.5, 14, 14.5, 15, 15, 13, 13),
    "concrete": (20, 25, 29, 31, 32, 32, 33, 33, 34, 35, 36, 36, 33, 38, 29, 36, 34, 30, 27),
    "tile": (5, 6, 10, 21, 26, 29, 32, 29, 33, 39, 44, 46, 45, 50, 44, 48, 46, 45, 41),
    "zinc": (32, 35, 36, 35, 34, 33, 31, 26, 23, 25, 33, 38, 44, 49, 52, 54, 55, 55, 56),
    "slate": (9, 11, 12, 12, 11.5, 11.5, 11, 10, 10, 10, 11, 12, 12, 14, 14, 15, 13, 13, 12),
}
MATERIALS = tuple(_PERCENT)

# Centre, width and optical depth of the oxygen, water vapour and carbon dioxide bands.
_ABSORPTIONS = (
    (762, 5, 0.7),
    (822, 12, 0.2),
    (942, 24, 1.0),
    (1132, 26, 1.2),
    (1385, 38, 6.0),
    (1875, 50, 7.0),
    (2010, 14, 0.7),
    (2560, 90, 3.0),
)
_DRY_ABSORPTIONS_NM = (762, 2010)
# Centre, width and depth of what most plastics and coated fabrics absorb: overtones of their carbon-hydrogen bonds.
_POLYMER_BANDS = ((1200, 30, 0.3), (1400, 25, 0.2), (1715, 40, 0.5), (2150, 30, 0.15), (2320, 60, 0.55))


def assumed_centres_nm(wavelengths_nm: tuple[float, ...] | None, bands: int) -> Doubles:
    return np.array(wavelengths_nm) if wavelengths_nm else np.linspace(420, 2400, bands)


def vapour_depth(centres_nm: Doubles) -> Doubles:
    """The optical depth of the usual water vapour."""
    return _bells(centres_nm, [band for band in _ABSORPTIONS if band[0] not in _DRY_ABSORPTIONS_NM])


def polymer_absorption(centres_nm: Doubles, rng: np.random.Generator) -> Doubles:
    """The share of the light that some plastic leaves at each wavelength."""
    varied = np.array(_POLYMER_BANDS) * rng.uniform((0.99, 0.8, 0.7), (1.01, 1.2, 1.3), (len(_POLYMER_BANDS), 3))
    return np.exp(-_bells(centres_nm, varied.tolist()))


def paint_reflectance(rng: np.random.Generator) -> Doubles:
    """(FINE_NM,): a pigment's colour, a plateau in the near infrared, and a binder's absorption beyond."""
    colour = rng.uniform(0.04, 0.12) + _bells(FINE_NM, [(rng.uniform(430, 700), rng.uniform(40, 90), 0.45)])
    plateau = rng.uniform(0.35, 0.7) * (1 - rng.uniform(0.1, 0.5) * (FINE_NM - 800) / 1700)
    beyond_colour = special.expit((FINE_NM - rng.uniform(700, 850)) / 30)
    return np.asarray((colour + beyond_colour * (plateau - colour)) * polymer_absorption(FINE_NM, rng))


def band_centres_nm(bands: int) -> Doubles:
    """A sensor with few bands puts them where the air is clear; one with many covers the whole range."""
    if bands >= FEWEST_CONTIGUOUS_BANDS:
        return np.linspace(420, 2400, bands).round(2)
    clear = FINE_NM[(FINE_NM >= 440) & (FINE_NM <= 2400) & (_transmission() > 0.5)]
    crowding = np.cumsum(clear**-1.5)
    centres: Doubles = clear[np.searchsorted(crowding, np.linspace(crowding[0], crowding[-1], bands))]
    return centres


def material_reflectances() -> Doubles:
    """(materials, FINE_NM)."""
    return np.asarray(PchipInterpolator(_KNOTS_NM, list(_PERCENT.values()), axis=1)(FINE_NM) / 100)


def counts(reflectances: Doubles, centres_nm: Doubles) -> Doubles:
    """What the sensor reads, (..., bands), from sunlit (..., FINE_NM) reflectances."""
    width_nm = np.clip(2000 / len(centres_nm) / 2.355, 1, 12)
    response = np.exp(-0.5 * ((FINE_NM[:, None] - centres_nm) / width_nm) ** 2)
    photons = FINE_NM**-4 / np.expm1(1.4388e7 / 5800 / FINE_NM)
    read: Doubles = reflectances * (WHITE_COUNTS * photons / photons.max() * _transmission()) @ response
    return np.asarray(read / response.sum(axis=0))


def haze_counts(centres_nm: Doubles) -> Doubles:
    return counts(0.03 * (FINE_NM / 450) ** -3, centres_nm)


def _transmission() -> Doubles:
    return np.exp(-_bells(FINE_NM, _ABSORPTIONS))


def _bells(at_nm: Doubles, bells: Sequence[Sequence[float]]) -> Doubles:
    """The sum of Gaussians, each a centre, a width and a height."""
    each = [height * np.exp(-0.5 * ((at_nm - centre) / width) ** 2) for centre, width, height in bells]
    return np.asarray(np.sum(each, axis=0))
