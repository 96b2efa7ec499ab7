"""Tells when little of the last few seconds' ground was searched."""

from collections import deque

from sinks import searched
from stream.arrays import Array
from stream.records import Cause

WINDOW_S = 2.5
LEAST_SHARE = 0.3


class Blindness:
    """Ground that the user excluded is no fault, unless there has been no other."""

    def __init__(self, now_s: float, pixels: Array) -> None:
        self._samples: deque[tuple[float, Array]] = deque([(now_s, pixels)])
        self._text: str | None = None

    def judge(self, now_s: float, pixels: Array, is_flying: bool) -> str | None:
        """`pixels` is the run's count for each `Cause`. While a flight brings no lines, the last judgement stands."""
        self._samples.append((now_s, pixels))
        while now_s - self._samples[1][0] >= WINDOW_S:
            self._samples.popleft()
        recent = pixels - self._samples[0][1]
        if recent.sum() > recent[Cause.EXCLUDED]:
            recent[Cause.EXCLUDED] = 0
        if recent.any():
            figures = searched.figures(recent)
            share, cause = figures[searched.SHARE], searched.main_cause(figures[searched.NOT_SEARCHED])
            self._text = _worded(share, cause) if cause and share < LEAST_SHARE else None
        elif not is_flying:
            self._text = None
        return self._text


def _worded(share: float, cause: str) -> str:
    amount = f"only {searched.percent(share)}" if share else "none"
    return f"{amount} of the ground is being searched, because {searched.explanation(cause)}"
