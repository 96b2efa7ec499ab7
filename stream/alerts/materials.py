"""Known spectra in the flight's bands, and how well each explains a change."""

from collections.abc import Sequence

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError
from stream.records import Flight, Target
from stream.spectra.bands import resampling_matrix
from stream.tuning import tuned

_FEWEST_BANDS = 3
_DECOYS = 300
_DECOYS_NAMED = tuned("material.decoys_named", 0.01, "share", "So many changes of the ground may get a target's name.")
_LOWEST_BAR = tuned("material.lowest_bar", 0.95, "cosine", "Unlisted objects are unlike the ground too, and come near.")
_HIGHEST_BAR = tuned("material.highest_bar", 0.99, "cosine", "Noise keeps a true match from going higher.")


class Materials:
    """`spectra` is (targets, bands), NaN where a target does not cover a band."""

    def __init__(self, targets: Sequence[Target], flight: Flight) -> None:
        self.names = [target.name for target in targets]
        self.spectra = np.array([_in_bands(target, flight) for target in targets]).reshape(len(targets), flight.bands)

    def cosines(self, changed: Floats, ground: Floats) -> Doubles:
        """`mixture_cosines` of one pixel, or zeros if the passes have different bands."""
        if len(changed) != self.spectra.shape[1] or len(ground) != len(changed):
            return np.zeros(len(self.names))
        return mixture_cosines(self.spectra, changed, ground)


def mixture_cosines(target: Doubles, changed: Array, ground: Array) -> Doubles:
    """The cosine between a pixel and a target once the ground's spectrum is projected out of both.

    It ignores brightness, and is 1 for any mixture of the two, so it suits objects smaller than a pixel. The three
    are (..., bands), and are broadcast together.
    """
    known = np.isfinite(target) & np.isfinite(changed) & np.isfinite(ground)
    target, pixel, base = (np.where(known, spectrum, 0).astype(np.float64) for spectrum in (target, changed, ground))
    base /= np.linalg.norm(base, axis=-1, keepdims=True) + 1e-30
    target, pixel = (spectrum - base * (spectrum * base).sum(axis=-1, keepdims=True) for spectrum in (target, pixel))
    lengths = np.linalg.norm(target, axis=-1) * np.linalg.norm(pixel, axis=-1) + 1e-30
    return np.asarray(np.where(known.sum(axis=-1) >= _FEWEST_BANDS, (target * pixel).sum(axis=-1) / lengths, 0))


def least_cosines(targets: Doubles, ground: Doubles | None) -> Doubles:
    """For each of (targets, channels), the cosine that few changes from one of the `ground`'s pixels to another reach.

    A target that is common in the ground is reached by many, and must still be named, so there is a ceiling.
    """
    if ground is None:
        return np.full(len(targets), _HIGHEST_BAR)
    first, second = ground[np.random.default_rng(0).integers(len(ground), size=(2, _DECOYS))]
    bars = [np.quantile(mixture_cosines(target, first, second), 1 - _DECOYS_NAMED) for target in targets]
    return np.clip(bars, _LOWEST_BAR, _HIGHEST_BAR)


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
