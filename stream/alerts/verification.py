"""Puts candidates before the verifiers, a bounded number on each line."""

from collections import Counter
from collections.abc import Callable, Sequence

from stream.alerts.candidate import Candidate, Verifier
from stream.alerts.grouping import Blob
from stream.tuning import tuned

_MOST_PER_LINE = tuned("verify.most_per_line", 4, "candidates", "No scene may break the latency bound.")
_MOST_UNVERIFIED = tuned("verify.most_unverified", 32, "candidates", "Describing so many takes about 10 ms.")


class Verification:
    """`dropped` counts the candidates that stand dropped, by reason. One is verified again when its peak rises.

    `crowded_out` counts those that ended on a line with no room even to pass unverified.
    """

    def __init__(self, verifiers: Sequence[Verifier]) -> None:
        self._verifiers, self._room = verifiers, _MOST_PER_LINE
        self.dropped: Counter[str] = Counter()
        self.crowded_out, self._unverified_room = 0, _MOST_UNVERIFIED

    def begin_line(self) -> None:
        self._room, self._unverified_room = _MOST_PER_LINE, _MOST_UNVERIFIED

    def passes(
        self, blob: Blob, threshold: float, as_candidate: Callable[[Blob, float], Candidate], final: bool
    ) -> bool:
        """With no room left on this line a candidate waits for the next. If none will come, some pass unverified."""
        if self._verifiers and blob.score > blob.verified_score:
            if not (self._room or final):
                return False
            self.crowded_out -= blob.is_crowded_out
            blob.is_crowded_out = not (self._room or self._unverified_room or blob.dropped_for)
            self.crowded_out += blob.is_crowded_out
            if self._room:
                self._room -= 1
                self._verify(as_candidate(blob, threshold))
            elif self._unverified_room and not blob.dropped_for:
                self._unverified_room -= 1
        return blob.dropped_for is None and not blob.is_crowded_out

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
