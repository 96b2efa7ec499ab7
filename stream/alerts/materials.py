"""Known spectra in the flight's bands, and the one that best explains a change."""

from collections.abc import Sequence

import numpy as np

from stream.arrays import Doubles, Floats
from stream.errors import SwathwatchError
from stream.records import Flight, Target
from stream.spectra.bands import resampling_matrix

_FEWEST_BANDS = 3


class Materials:
    """`spectra` is (targets, bands), NaN where a target does not cover a band."""

    def __init__(self, targets: Sequence[Target], flight: Flight) -> None:
        self.names = [target.name for target in targets]
        self.spectra = np.array([_in_bands(target, flight) for target in targets]).reshape(len(targets), flight.bands)

    def best_match(self, changed: Floats, ground: Floats) -> tuple[str, float] | None:
        """The cosine between a pixel and a target once the ground's spectrum is projected out of both.

        It ignores brightness, and is 1 for any mixture of the two, so it suits objects smaller than a pixel.
        """
        if not self.names or len(changed) != self.spectra.shape[1] or len(ground) != len(changed):
            return None
        known = np.isfinite(self.spectra) & np.isfinite(changed) & np.isfinite(ground)
        target, pixel, base = (
            np.where(known, spectrum, 0).astype(np.float64) for spectrum in (self.spectra, changed, ground)
        )
        base /= np.linalg.norm(base, axis=1, keepdims=True) + 1e-30
        target, pixel = (spectrum - base * (spectrum * base).sum(axis=1, keepdims=True) for spectrum in (target, pixel))
        cosines = (target * pixel).sum(axis=1) / (
            np.linalg.norm(target, axis=1) * np.linalg.norm(pixel, axis=1) + 1e-30
        )
        best = int(np.where(known.sum(axis=1) >= _FEWEST_BANDS, cosines, -2).argmax())
        return (self.names[best], float(cosines[best])) if known[best].sum() >= _FEWEST_BANDS else None


def _in_bands(target: Target, flight: Flight) -> Doubles:
    if target.wavelengths_nm is None or flight.wavelengths_nm is None:
        if len(target.values) != flight.bands:
            lacking = "it" if target.wavelengths_nm is None else "the flight"
            raise SwathwatchError(
                f"target {target.name!r} has {len(target.values)} values for the flight's {flight.bands} bands, "
                f"and cannot be resampled because {lacking} has no wavelengths"
            )
        return target.values
    weights = resampling_matrix(target.wavelengths_nm, np.array(flight.wavelengths_nm))
    if not weights.any():
        raise SwathwatchError(f"target {target.name!r} shares no wavelengths with the flight")
    return np.where(weights.any(axis=1), weights @ target.values, np.nan)
