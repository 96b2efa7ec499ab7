"""How the engine's time grows with samples, lines and the covariance window, and what a line allocates.

    python benchmarks/scaling.py

The flights that are compared take turns of a few lines each, so that a wandering machine slows them all alike. Times
are processor time of all threads, after lock-on. The imagery is that of `swathwatch bench`.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from sensors.files.opening import open_reference
from stream.engine import Engine
from stream.records import ScanLine
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.warm_up import compile_kernels
from swathwatch.bench.endless import EndlessRaster
from swathwatch.bench.imagery import MAX_STRETCHES, Imagery, make_imagery

SAMPLES, BANDS = 1234, 284
WIDTHS = (308, 617, 1234, 2468, 4936)
WINDOWS = (7, 15, 31)
SETTLING_LINES, TURN_LINES, TURNS = 256, 64, 32
LONG_FLIGHT_LINES = 50_000


class Flying:
    def __init__(self, imagery: Imagery, settings: Settings, lines_flown: int = SETTLING_LINES) -> None:
        compile_kernels(settings)
        reference = Reference(EndlessRaster(open_reference(imagery.reference), MAX_STRETCHES, 0))
        self.engine = Engine(reference, imagery.flight, settings)
        self.lines: Iterator[ScanLine] = (
            ScanLine(line.number, line.values, given_up=True) for line in imagery.lines(2 * LONG_FLIGHT_LINES)
        )
        self.seconds_for(lines_flown)

    def seconds_for(self, lines: int) -> float:
        began_s = time.process_time()
        for _ in range(lines):
            self.engine.push(next(self.lines))
        return time.process_time() - began_s


def ms_a_line(flights: list[Flying]) -> np.ndarray:
    seconds = np.sum([[flight.seconds_for(TURN_LINES) for flight in flights] for _ in range(TURNS)], axis=0)
    for flight in flights:
        flight.engine.finish()
    return 1000 * seconds / (TURNS * TURN_LINES)


def report_allocation(imagery: Imagery) -> None:
    flight, peaks = Flying(imagery, Settings()), []
    tracemalloc.start()
    for _ in range(1024):
        before = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        flight.seconds_for(1)
        peaks.append(tracemalloc.get_traced_memory()[1] - before)
    tracemalloc.stop()
    flight.engine.finish()
    share = np.median(peaks) / imagery.test[0].nbytes
    print(f"the median line allocates {np.median(peaks) / 1000:.0f} kB at once, {share:.1%} of its own size")


def main(folder: Path) -> None:
    imagery = {samples: make_imagery(folder, samples, BANDS, False) for samples in WIDTHS}
    times = ms_a_line([Flying(each, Settings()) for each in imagery.values()])
    slope, fixed = np.polyfit(WIDTHS, times, 1, w=1 / times)
    for samples, ms in zip(WIDTHS, times, strict=True):
        print(
            f"{samples} x {BANDS}: {ms:.2f} ms a line, {ms / (fixed + slope * samples) - 1:+.0%} off the straight line"
        )
    print(f"  {fixed:.2f} ms and {1000 * slope:.2f} microseconds a sample")

    usual = imagery[SAMPLES]
    early, late = ms_a_line([Flying(usual, Settings(), flown) for flown in (SETTLING_LINES, LONG_FLIGHT_LINES)])
    print(f"after {LONG_FLIGHT_LINES} lines a line takes {late / early:.2f} times as long as after {SETTLING_LINES}")

    times = ms_a_line([Flying(usual, Settings(detector="cv-acd-l", covariance_window=side)) for side in WINDOWS])
    for side, ms in zip(WINDOWS, times, strict=True):
        print(f"cv-acd-l, window {side} x {side}: {ms:.2f} ms a line, {ms / times[0]:.2f} times the smallest's")
    report_allocation(usual)


if __name__ == "__main__":
    with threadpool_limits(1), tempfile.TemporaryDirectory(prefix="swathwatch-scaling-") as scratch:
        main(Path(scratch))
