"""A photograph or a multispectral image as the reference of a hyperspectral flight: what is guessed, and what is lost.

A rough guess of the wavelengths serves, since the detector learns from the imagery how one pass follows from the other.
"""

from dataclasses import dataclass

import numpy as np

from stream.records import Flight
from stream.reference.raster import RasterInfo
from stream.spectra.bands import resampling_matrix

_SENTINEL_2_NM = (443, 490, 560, 665, 705, 740, 783, 842, 865, 945, 1375, 1610, 2190)
# What an image without wavelengths most often is, by its number of bands, and roughly where those bands lie.
_USUAL_CAMERAS = {
    1: ("grey", (570,)),
    3: ("red, green and blue", (650, 550, 470)),
    4: ("red, green, blue and near infrared", (650, 550, 470, 830)),
    5: ("blue, green, red, red edge and near infrared", (470, 550, 650, 720, 830)),
    6: ("Landsat's", (480, 560, 660, 840, 1630, 2210)),
    7: ("Landsat's, with its coastal band", (440, 480, 560, 660, 860, 1610, 2200)),
    8: ("WorldView's", (425, 480, 545, 605, 660, 725, 830, 950)),
    10: ("Sentinel-2's of 10 and 20 m", tuple(nm for nm in _SENTINEL_2_NM if nm not in (443, 945, 1375))),
    12: ("Sentinel-2's, without its cirrus band", tuple(nm for nm in _SENTINEL_2_NM if nm != 1375)),
    13: ("Sentinel-2's", _SENTINEL_2_NM),
}
# Sensors mostly end near 1,000 or near 2,500 nm. With an end between the two, colours meet visible bands in either.
_FIRST_NM, _GUESSED_LAST_NM, _LAST_NM = 400.0, 1900.0, 2500.0


@dataclass(frozen=True)
class Pairing:
    """Both passes' band centres, stated or guessed, and sentences for the user."""

    reference_nm: tuple[float, ...]
    flight_nm: tuple[float, ...]
    notes: tuple[str, ...]


def pair_bands(reference: RasterInfo, flight: Flight) -> Pairing | None:
    """None unless the reference has a few broad bands of a known kind, and the flight at least twice as many."""
    name, usual = _USUAL_CAMERAS.get(reference.bands, ("", None))
    reference_nm = reference.wavelengths_nm or reference.colours_nm or usual
    if reference_nm is None or reference.bands > max(_USUAL_CAMERAS) or flight.bands < 2 * reference.bands:
        return None
    notes = []
    if not reference.wavelengths_nm:
        taken = f"{name if reference_nm == usual else 'colours'} at about {', '.join(f'{nm:g}' for nm in reference_nm)}"
        notes.append(f"it has no wavelengths: took its bands for {taken} nm (--reference-wavelengths sets them)")
    last_nm = _GUESSED_LAST_NM if max(reference_nm) < _GUESSED_LAST_NM else _LAST_NM
    flight_nm = flight.wavelengths_nm or tuple(np.linspace(_FIRST_NM, last_nm, flight.bands).tolist())
    if not flight.wavelengths_nm:
        notes.append(
            f"the flight has no wavelengths: took its bands to rise from {_FIRST_NM:g} to {last_nm:g} nm "
            "(--wavelengths sets them)"
        )
    used = resampling_matrix(np.array(flight_nm), np.array(reference_nm, np.float64)).any(axis=0).sum()
    notes.append(
        f"it has {reference.bands} bands and the flight {flight.bands}, so {used} of the flight's are averaged to "
        "match them and the rest are not compared. A change that keeps the ground's colour in these few bands, as "
        "camouflage does, will be missed"
    )
    return Pairing(tuple(map(float, reference_nm)), flight_nm, tuple(notes))
