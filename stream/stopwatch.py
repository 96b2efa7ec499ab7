"""Time per stage, on the caller's clock."""

from collections import defaultdict
from collections.abc import Callable


class Stopwatch:
    def __init__(self, clock: Callable[[], float] | None) -> None:
        self._clock = clock
        self._last = 0.0
        self.seconds: dict[str, float] = defaultdict(float)

    def start(self) -> None:
        if self._clock:
            self._last = self._clock()

    def lap(self, stage: str) -> None:
        if self._clock:
            before, self._last = self._last, self._clock()
            self.seconds[stage] += self._last - before
