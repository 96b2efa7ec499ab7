"""Something that stands out in both passes differs by a share of its own contrast, with any leftover shift or blur."""

from stream.alerts.candidate import Candidate, Verdict
from stream.alerts.comparisons import unexplained_share
from stream.tuning import tuned

_TOLERANCE = tuned("shift.tolerance", 0.13, "share of the detail's energy", "Resampling a sharp thing errs by so much.")


def leftover_shift(candidate: Candidate) -> Verdict | None:
    if not candidate.is_detail_alone:
        return None
    share = unexplained_share(*candidate.detail, reach=1)
    return Verdict(max(share, 0) / _TOLERANCE, "shift") if share < _TOLERANCE else None
