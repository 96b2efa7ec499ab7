"""A roof or a tree seen from another angle has moved by a few pixels, and so has what is around the peak.

An object that has moved by itself leaves its surroundings where they were.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stream.alerts.candidate import Candidate, Verdict
from stream.alerts.comparisons import unexplained_share, window
from stream.tuning import tuned

_FURTHEST = tuned("lean.furthest", 3, "pixels", "A house or a tree leans about so far; further, anything matches.")
_TOLERANCE = tuned("lean.tolerance", 0.25, "share of the detail's energy", "Another angle also shows other sides.")
_LEAST_GAIN = tuned("lean.least_gain", 1.25, "factor", "The surroundings must match this much better when moved too.")
_PEAK_REACH, _SURROUND_REACH = 2, 5


def leaning(candidate: Candidate) -> Verdict | None:
    if not candidate.is_detail_alone:
        return None
    own, other = candidate.detail
    side = 2 * _PEAK_REACH + 1
    moved = sliding_window_view(window(other, _PEAK_REACH + _FURTHEST), (side, side), axis=(1, 2))
    errors = np.square(moved - window(own, _PEAK_REACH)[:, None, None]).sum(axis=(0, 3, 4))
    down, aside = (int(index) - _FURTHEST for index in divmod(errors.argmin(), len(errors)))
    if not (down or aside) or (share := unexplained_share(own, other, _PEAK_REACH, down, aside)) >= _TOLERANCE:
        return None
    # The peak and its old place are left out, since they would match even if nothing else had moved.
    is_around = np.ones(own.shape[1:], np.float32)
    for sign in (-1, 0, 1):
        window(is_around, _PEAK_REACH, sign * down, sign * aside)[:] = 0
    weights, here = window(is_around, _SURROUND_REACH), window(own, _SURROUND_REACH)
    still, along = (
        (np.square(window(other, _SURROUND_REACH, *move) - here) * weights).sum() for move in ((0, 0), (down, aside))
    )
    return Verdict(max(share, 0) / _TOLERANCE, "lean") if still > _LEAST_GAIN * along else None
