"""Turns components into a few broad bands, in which verifiers can reason about light whatever the sensor's bands."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.clouds.mask import brightness_weights
from stream.intake.spectra import Spectra

_MOST_BANDS = 6
_RED_NM, _NEAR_INFRARED_NM = (620, 690), (760, 920)


class Palette(NamedTuple):
    """Each matrix takes a pixel's components and then a 1, and gives values in the reference's units.

    `bands` has a row for each broad band. `brightness` is 1 on the reference's median ground. `red_and_infrared` has
    two rows, and is None unless the wavelengths are known and include both.
    """

    channels: int
    bands: Floats
    brightness: Floats
    red_and_infrared: Floats | None


def palette_of(spectra: Spectra, centres_nm: Doubles | None) -> Palette:
    basis = spectra.reference_basis
    to_channels = np.column_stack([basis.reconstruction, basis.offset])
    channels = len(to_channels)
    bands = np.array([group.mean(axis=0) for group in np.array_split(to_channels, min(channels, _MOST_BANDS))])
    pair = None
    if centres_nm is not None:
        chosen = [(low <= centres_nm) & (centres_nm <= high) for low, high in (_RED_NM, _NEAR_INFRARED_NM)]
        if all(each.any() for each in chosen):
            pair = np.array([to_channels[each].mean(axis=0) for each in chosen], np.float32)
    return Palette(channels, bands.astype(np.float32), brightness_weights(spectra), pair)
