"""Finds cloud in a flight's first lines, before their gain is known, so that it is not taken for brighter light."""

import numpy as np

from stream.arrays import Doubles, Mask
from stream.clouds.recognition import CORE_RATIO, MOST_AGREEMENT

_DARKEST_PERCENT = 40
_CLEAR_RATIO = 1.3
_FEWEST_PIXELS = 16


def clear_of_cloud(brightness: Doubles) -> Mask | None:
    """From (2, pixels) of both passes, in the order of the samples: those that are clear, or None if there is no cloud.

    What is dark in both passes is clear, and gives their ratio.
    """
    if brightness.shape[1] < 4 * _FEWEST_PIXELS or not brightness.min() > 0:
        return None
    logarithms = np.log(brightness)
    is_dark = (logarithms <= np.percentile(logarithms, _DARKEST_PERCENT, axis=1, keepdims=True)).all(axis=0)
    if is_dark.sum() < _FEWEST_PIXELS:
        return None
    excess = logarithms[1] - logarithms[0]
    excess -= np.median(excess[is_dark])
    is_clear = np.abs(excess) < np.log(_CLEAR_RATIO)
    if is_clear.sum() < _FEWEST_PIXELS:
        return None
    for own, veil in zip(logarithms, (-excess, excess), strict=True):
        is_core = (veil > np.log(CORE_RATIO)) & (own > np.percentile(own[is_clear], 90) + np.log(_CLEAR_RATIO))
        first, second = np.diff(logarithms)[:, is_core[1:] & is_core[:-1]]
        if len(first) >= _FEWEST_PIXELS and 2 * first @ second < MOST_AGREEMENT * (first @ first + second @ second):
            return np.asarray(is_clear)
    return None
