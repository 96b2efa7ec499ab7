"""Whether the scores at the end of a very long, faulty flight agree with a fresh computation.

python benchmarks/long_flight.py [--lines 200000]

Statistics fade, so no batch computation is their equal. "Fresh" is a new engine that joins the flight after its last
fault, 3,000 lines or more before the compared lines: all that it has not seen should by then count for nothing. Engines
refit on different lines, so two fresh ones differ a little too, and that difference is the yardstick.
The ground is simulated and repeats; the noise does not.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.engine import Engine
from stream.records import Flight, ScanLine
from stream.reference.raster import Raster, RasterInfo
from stream.reference.reference import Reference
from stream.settings import Settings

SAMPLES, BANDS, PERIOD_LINES, COMPARED_LINES = 48, 8, 320, 320
# Five times the longest memory, which is that of the threshold.
WARM_UP_LINES = 3000
FAULT_EVERY_LINES = 97
FAULT_VALUES = (np.nan, np.inf, 0, 1e9, 65535)


class RepeatingGround(Raster):
    def __init__(self, lines: int) -> None:
        scenario = Scenario(lines=PERIOD_LINES // 2, samples=SAMPLES, bands=BANDS, objects=0, positions=False)
        half = simulate(scenario).reference[: PERIOD_LINES // 2, :SAMPLES].astype(np.float32).transpose(0, 2, 1)
        self.period = np.concatenate([half, half[::-1]])
        self.info = RasterInfo("repeating ground", lines, SAMPLES, BANDS)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return self.period[np.arange(rows.start, rows.stop) % PERIOD_LINES, :, columns]


def lines_of(ground: RepeatingGround, first: int, faults_until: int) -> Iterator[ScanLine]:
    """Other light and an object in each period. While faults last, the light swings and lines are spoilt or lost."""
    level = ground.period.mean(axis=(0, 2))[:, None]
    for number in range(first, ground.info.lines):
        rng = np.random.default_rng(number)
        values = ground.period[number % PERIOD_LINES] + level / 150 * rng.normal(size=(BANDS, SAMPLES))
        if 100 <= number % PERIOD_LINES < 103:
            values[::2, 20:23] += level[::2]
        values *= np.linspace(0.8, 1.2, BANDS)[:, None]
        if number < faults_until:
            values *= 1 + 0.3 * np.sin(number / 300) * min((faults_until - number) / 200, 1)
            turn, phase = divmod(number, FAULT_EVERY_LINES)
            if phase == 30:
                continue
            if phase == 60:
                values[:, rng.integers(SAMPLES) if turn % 2 else slice(None)] = FAULT_VALUES[turn % len(FAULT_VALUES)]
        yield ScanLine(number, values.astype(np.float32))


@dataclass(frozen=True)
class Ending:
    scores: np.ndarray
    threshold: float
    alerts: frozenset[tuple[int, int]]

    def differences(self, other: "Ending") -> np.ndarray:
        """The median and 99th percentile of the scores' differences, and the thresholds', as shares."""
        relative = np.abs(self.scores - other.scores) / (other.scores + np.median(other.scores))
        return np.array([*np.percentile(relative, (50, 99)), abs(self.threshold / other.threshold - 1)])


def fly(ground: RepeatingGround, first: int, faults_until: int) -> Ending:
    settings = Settings()
    engine = Engine(Reference(ground), Flight("long", SAMPLES, BANDS, saturation=65535), settings)
    start, kept = ground.info.lines - COMPARED_LINES, []
    for line in lines_of(ground, first, faults_until):
        kept += [scored for scored in engine.push(line) if scored.number >= start]
    kept += engine.finish()
    alerts = {alert.id: (alert.line, alert.sample) for scored in kept for alert in scored.alerts}
    return Ending(np.array([scored.scores for scored in kept]), kept[-1].threshold, frozenset(alerts.values()))


def endings(lines: int) -> list[Ending]:
    """Those of the whole flight and of two fresh engines."""
    ground = RepeatingGround(lines)
    joined = (lines - COMPARED_LINES - WARM_UP_LINES) // PERIOD_LINES * PERIOD_LINES
    if joined <= PERIOD_LINES:
        raise SystemExit(f"{lines} lines are too few to leave any that a fresh engine has not seen")
    return [fly(ground, first, joined - PERIOD_LINES) for first in (0, joined, joined - PERIOD_LINES + 20)]


def agrees(whole: Ending, fresh: Ending, second: Ending) -> bool:
    """The same alerts, and differences within twice those of two fresh engines, plus 1% (5% for the threshold)."""
    allowed = 2 * second.differences(fresh) + (0.01, 0.01, 0.05)
    return bool((whole.differences(fresh) <= allowed).all() and whole.alerts and whole.alerts == fresh.alerts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lines", type=int, default=200_000)
    lines = parser.parse_args().lines
    whole, fresh, second = endings(lines)
    print(f"{'Against a fresh engine':26} {'median':>8} {'99%':>8} {'threshold':>10}  alerts")
    for name, ending in ((f"after {lines:,} lines", whole), ("another fresh engine", second)):
        median, high, threshold = ending.differences(fresh)
        alike = f"{len(ending.alerts & fresh.alerts)} of {len(ending.alerts | fresh.alerts)} alike"
        print(f"{name:26} {median:8.2%} {high:8.2%} {threshold:10.2%}  {alike}")
    if not agrees(whole, fresh, second):
        raise SystemExit("the long flight has drifted")


if __name__ == "__main__":
    main()
