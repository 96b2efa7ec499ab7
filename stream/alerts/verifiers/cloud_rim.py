"""Just beyond the cloud mask the air may still be milky, and the scorers see only one side of a pixel's ground."""

from stream.alerts.candidate import Candidate, Verdict
from stream.tuning import tuned

_FACTOR = tuned("rim.factor", 0.3, "factor", "A strong candidate beside cloud is still worth an alert.")


def beside_cloud(candidate: Candidate) -> Verdict | None:
    is_doubtful = candidate.sky.is_beside_cloud or (candidate.sky.is_near_cloud and "fine" not in candidate.raised_by)
    return Verdict(_FACTOR, "cloud") if is_doubtful else None
