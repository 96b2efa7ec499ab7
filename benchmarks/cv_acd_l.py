"""CV-ACD-L's pixel rate against Spectral Python's windowed RX, on one thread each.

    python benchmarks/cv_acd_l.py

The detector's time covers compensation, both windows, the factors and the distances, inside a running engine. The
engine's adds the projection, sampling the reference, the threshold and alerts. The flight is simulated. Spectral Python
gets a corner of it, since its time for a pixel does not depend on the image's size.
"""

import time

import numpy as np
import spectral
from threadpoolctl import threadpool_limits

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.engine import Engine
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.warm_up import compile_kernels

SAMPLES = 1024
STARTING_LINES = 48
SPECTRAL_SIDE = 24
REPEATS = 3
# Bands, lines, and the least ratio that is wanted.
CASES = ((16, 560, 300), (123, 80, 50))
VARIANTS = (
    {"lcra": 1},
    {"lcra": 1, "symmetric": True},
    {"glrt": True, "glrt_sigma": 0.3},
    {"band_selection": True},
)


def swathwatch_rates(reference: np.ndarray, test: np.ndarray, **options: object) -> np.ndarray:
    """The detector's and the engine's pixels a second of processor time. The engine's counts its other threads too."""
    settings = Settings(detector="cv-acd-l", rank="full", **options)
    compile_kernels(settings)
    lines = [ScanLine(number, np.ascontiguousarray(values.T)) for number, values in enumerate(test)]
    flight = Flight("benchmark", *test.shape[1:])
    engine = Engine(Reference(ArrayRaster(reference)), flight, settings, clock=time.thread_time)
    for line in lines[:STARTING_LINES]:
        engine.push(line)
    began_s = np.array([engine.health().stage_seconds["detect"], time.process_time()])
    scored = [result for line in lines[STARTING_LINES:] for result in engine.push(line)]
    elapsed_s = [engine.health().stage_seconds["detect"], time.process_time()] - began_s
    engine.finish()
    return sum(np.isfinite(result.scores).sum() for result in scored) / elapsed_s


def spectral_rate(test: np.ndarray) -> float:
    corner = test[:SPECTRAL_SIDE, :SPECTRAL_SIDE].astype(np.float64)
    began_s = time.process_time()
    scores = spectral.rx(corner, window=(3, 15))
    return scores.size / (time.process_time() - began_s)


def main() -> int:
    spectral.settings.show_progress = False
    missed = 0
    for bands, lines, wanted in CASES:
        flight = simulate(Scenario(lines=lines, samples=SAMPLES, bands=bands, positions=False), None)
        pair = flight.reference, flight.test
        rates = [(*swathwatch_rates(*pair), spectral_rate(flight.test)) for _ in range(REPEATS)]
        detector, engine, theirs = np.median(rates, axis=0)
        missed += int(detector < wanted * theirs)
        print(f"{bands} bands, full rank. Spectral Python: {theirs:,.0f} pixels/s")
        print(f"  cv-acd-l: {detector:,.0f} pixels/s, {detector / theirs:.0f} times that (wanted: {wanted})")
        print(f"  the whole engine: {engine:,.0f} pixels/s, {engine / theirs:.0f} times that")
        for options in VARIANTS if bands == CASES[0][0] else ():
            ratios = [swathwatch_rates(*pair)[0] / swathwatch_rates(*pair, **options)[0] for _ in range(REPEATS)]
            print(f"  cv-acd-l takes {np.median(ratios):.2f} times as long with {options}")
    return missed


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
