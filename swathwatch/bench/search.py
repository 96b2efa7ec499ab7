"""Finds the highest line rate that is sustained several times in a row."""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import Any

from sinks.messages import finite
from stream.errors import SwathwatchError
from stream.records import ScanLine
from swathwatch.bench.imagery import Imagery
from swathwatch.bench.rig import Rig, Trial, beyond_look_ahead_ms

STEP = 1.05
MAX_FAILURES = 12
WARM_UP_LINES = 100
MIN_LINES = 64


def find_sustained(
    imagery: Imagery, flags: Sequence[str], seconds: float, repeats: int, tell: Callable[[Trial], None] = lambda _: None
) -> list[Trial]:
    """The `repeats` trials, each `seconds` long, of the highest rate at which none shed or degraded a line."""
    first_rate = rate_when_waited_for(imagery, flags, seconds)
    with Rig(imagery, flags) as rig:

        def attempt(rate: float) -> Trial:
            trial = rig.fly(max(MIN_LINES, round(rate * seconds)), rate)
            tell(trial)
            return trial

        rig.fly(WARM_UP_LINES, first_rate / 2)
        return climb(attempt, first_rate, repeats)


def climb(attempt: Callable[[float], Trial], rate: float, repeats: int) -> list[Trial]:
    """Go up until a trial fails, then down until `repeats` in a row do not."""
    passed: list[Trial] = []
    while (trial := attempt(rate)).sustained:
        passed, rate = [trial], rate * STEP
    for failures in range(MAX_FAILURES):
        rate /= STEP ** (1 + failures // 3)
        while len(passed) < repeats and (trial := attempt(rate)).sustained:
            passed.append(trial)
        if len(passed) == repeats:
            return passed
        passed = []
    raise SwathwatchError(f"even {rate:.0f} lines/s was not sustained: is the computer busy, or --max-latency-ms low?")


def findings(imagery: Imagery, trials: Sequence[Trial]) -> dict[str, Any]:
    rate = min(trial.sent_rate for trial in trials)
    stages = [trial.status["stage_ms"] for trial in trials]
    return {
        "samples": imagery.flight.samples,
        "bands": imagery.flight.bands,
        "positions": imagery.mapped,
        "lines_per_s": round(rate, 1),
        "megabytes_per_s": round(rate * imagery.test[0].nbytes / 1e6, 1),
        "trials": len(trials),
        "lines": trials[0].end["lines"],
        "alerts": sum(len(trial.latencies_ms) for trial in trials),
        "beyond_look_ahead_ms": {f"p{share}": finite(beyond_look_ahead_ms(trials, share)) for share in (50, 99)},
        "stage_ms": {name: round(fmean(each.get(name, 0) for each in stages), 4) for name in stages[-1]},
    }


def rate_when_waited_for(imagery: Imagery, flags: Sequence[str], seconds: float) -> float:
    """A first guess: how fast lines are taken by a processor that makes its sender wait."""
    times_s: list[float] = []

    def timed(lines: Iterator[ScanLine]) -> Iterator[ScanLine]:
        for line in lines:
            if line.number >= 2 * WARM_UP_LINES:  # By now every queue on the way is full.
                times_s.append(time.monotonic())
                if times_s[-1] - times_s[0] > seconds and len(times_s) > MIN_LINES:
                    return
            yield line

    with Rig(imagery, [*flags, "--overload=wait", "--queue-mb=1"]) as rig:
        rig.fly(round(50_000 * seconds) + 4 * WARM_UP_LINES, None, timed)
    return (len(times_s) - 1) / (times_s[-1] - times_s[0])
