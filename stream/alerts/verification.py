"""Puts candidates before the verifiers, a bounded number on each line."""

from collections import Counter
from collections.abc import Callable, Sequence

from stream.alerts.candidate import Candidate, Verifier
from stream.alerts.grouping import Blob
from stream.tuning import tuned

_MOST_PER_LINE = tuned("verify.most_per_line", 4, "candidates", "No scene may break the latency bound.")


class Verification:
    """`dropped` counts the candidates that stand dropped, by reason. One is verified again when its peak rises."""

    def __init__(self, verifiers: Sequence[Verifier]) -> None:
        self._verifiers, self._room = verifiers, _MOST_PER_LINE
        self.dropped: Counter[str] = Counter()

    def begin_line(self) -> None:
        self._room = _MOST_PER_LINE

    def passes(
        self, blob: Blob, threshold: float, as_candidate: Callable[[Blob, float], Candidate], final: bool
    ) -> bool:
        """With no room left on this line a candidate waits for the next. If none will come, it passes unverified."""
        if self._verifiers and blob.score > blob.verified_score:
            if not (self._room or final):
                return False
            if self._room:
                self._room -= 1
                self._verify(as_candidate(blob, threshold))
        return blob.dropped_for is None

    def _verify(self, candidate: Candidate) -> None:
        blob = candidate.blob
        if blob.dropped_for:
            self.dropped -= Counter([blob.dropped_for])
        blob.verified_score, blob.credence, blob.dropped_for = blob.score, 1.0, None
        for verifier in self._verifiers:
            if verdict := verifier(candidate):
                blob.credence *= verdict.factor
                if blob.score * blob.credence <= candidate.threshold:
                    blob.dropped_for = verdict.reason
                    self.dropped[verdict.reason] += 1
                    return
