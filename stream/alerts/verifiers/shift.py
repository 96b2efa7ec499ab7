"""Something that stands out in both passes differs by a share of its own contrast, with any leftover shift or blur."""

import numpy as np

from stream.alerts.candidate import Candidate, Verdict
from stream.alerts.comparisons import unexplained_share, window
from stream.tuning import tuned

_TOLERANCE = tuned("shift.tolerance", 0.13, "share of the detail's energy", "Resampling a sharp thing errs by so much.")
_MOST_LEFT = tuned("shift.most_left", 0.4, "share of the change's energy", "A shift explains little of a new edge.")
_LEAST_CHANGE = tuned("shift.least_change", 2.0, "times the ground's", "Less is noise, which any blend lowers.")
_REACH = 2


def leftover_shift(candidate: Candidate) -> Verdict | None:
    if not candidate.is_detail_alone:
        return _explained_change(candidate)
    share = unexplained_share(*candidate.detail, reach=1)
    return Verdict(max(share, 0) / _TOLERANCE, "shift") if share < _TOLERANCE else None


def _explained_change(candidate: Candidate) -> Verdict | None:
    """A large faint object, or camouflage, keeps the ground's detail. So here the detail must differ, until moved."""
    own, other = candidate.detail
    change = np.square(window(own, _REACH) - window(other, _REACH))
    if change.mean() < _LEAST_CHANGE:
        return None
    left = unexplained_share(own, other, _REACH) * np.square(window(own, _REACH)).sum() / change.sum()
    return Verdict(float(left / _MOST_LEFT) ** 3, "shift") if left < _MOST_LEFT else None
