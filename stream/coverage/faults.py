"""Kernels that give each pixel without a score its cause, and count the causes."""

import numpy as np

from stream.arrays import Array, Bytes, Doubles, Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import MARGIN
from stream.records import Cause

# Kernels are cached by the plain numbers that they use.
_SEARCHED, _NO_POSITION, _NO_REFERENCE = int(Cause.SEARCHED), int(Cause.NO_POSITION), int(Cause.NO_REFERENCE)
_NO_SIGNAL, _SATURATED, _NO_DATA = int(Cause.NO_SIGNAL), int(Cause.SATURATED), int(Cause.NO_DATA)
_CLOUD, _UNKNOWN = int(Cause.CLOUD), int(Cause.UNKNOWN)
_LARGEST_VALUE = 1e12


@brief_kernel
def mark_absent(raw: Array, bands: Array, limits: tuple[float, float], present: Floats, causes: Bytes) -> None:
    """Say what is wrong with each pixel of (bands, samples) `raw` that is 0 in the padded row `present`.

    Only the `bands` in use count. `limits` is the fill value and the saturation.
    """
    fill, ceiling = limits
    for sample in range(len(causes)):
        if present[MARGIN + sample]:
            continue
        causes[sample] = _NO_SIGNAL
        for band in bands:
            value = raw[band, sample]
            if value == fill or not abs(value) < _LARGEST_VALUE:
                causes[sample] = _NO_DATA
                break
            if value >= ceiling:
                causes[sample] = _SATURATED
                break


@brief_kernel
def mark_unscored(scores: Floats, places: Doubles, rows: tuple[Floats, Floats], otherwise: int, causes: Bytes) -> None:
    """Give a cause to each NaN of `scores` that has none yet. `places` is (2, samples).

    The padded `rows` are above 0 where there is cloud, and where the reference is present.
    """
    cloud, reference = rows
    for sample in range(len(causes)):
        if causes[sample] != _SEARCHED or not np.isnan(scores[sample]):
            continue
        if not abs(places[0, sample] + places[1, sample]) < np.inf:
            causes[sample] = _NO_POSITION
        elif cloud[MARGIN + sample] > 0:
            causes[sample] = _CLOUD
        else:
            causes[sample] = otherwise if reference[MARGIN + sample] > 0 else _NO_REFERENCE


@brief_kernel
def count_causes(scores: Floats, causes: Bytes, counts: Array) -> None:
    """Add the pixels without a score to `counts`, by cause. `causes` may be empty."""
    for sample in range(len(scores)):
        if np.isnan(scores[sample]):
            cause = causes[sample] if len(causes) else _SEARCHED
            counts[_UNKNOWN if cause == _SEARCHED else cause] += 1


@brief_kernel
def blank_marked(causes: Bytes, scores: Floats) -> None:
    for sample in range(len(causes)):
        if causes[sample] != _SEARCHED:
            scores[sample] = np.nan
