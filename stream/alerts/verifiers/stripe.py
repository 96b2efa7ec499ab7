"""A dead or hot detector element draws a stripe along the track, which stands out more on some ground than on other."""

import numpy as np

from stream.alerts.candidate import PATCH_REACH, Candidate, Verdict
from stream.tuning import tuned

_LEAST_STEADINESS = tuned("stripe.least_steadiness", 1.5, "mean over spread", "Ground along the track gives under 1.")
_MOST_EXCESS = tuned("stripe.most_excess", 3.0, "times the stripe", "More than this is an object on the stripe.")
_MOST_SPREADS = 4.0
_FEWEST_LINES, _GUARD, _ASIDE = 8, 2, 2
_FACTOR = 0.1


def stripe(candidate: Candidate) -> Verdict | None:
    """Whether a sample at the peak differs from those beside it as much before and after the peak as at it."""
    if candidate.spike_signature is None:
        return None
    columns = slice(PATCH_REACH - 1 - _ASIDE, PATCH_REACH + 2 + _ASIDE)
    patch = candidate.patch
    change = patch.test[..., columns] - patch.reference[..., columns]
    is_away = np.asarray(patch.present[:, columns].all(axis=1))
    is_away[PATCH_REACH - _GUARD : PATCH_REACH + _GUARD + 1] = False
    if is_away.sum() < _FEWEST_LINES:
        return None
    ridges = change[..., _ASIDE:-_ASIDE] - (change[..., : -2 * _ASIDE] + change[..., 2 * _ASIDE :]) / 2
    height, spread = ridges[:, is_away].mean(axis=1), ridges[:, is_away].std(axis=1)
    is_steady = np.abs(height) > _LEAST_STEADINESS * spread
    is_within = np.abs(ridges[:, PATCH_REACH] - height) <= np.maximum(
        _MOST_EXCESS * np.abs(height), _MOST_SPREADS * spread
    )
    return Verdict(_FACTOR, "stripe") if is_steady.any() and is_within.all() else None
