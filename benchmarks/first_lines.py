"""What a wide swath's start without a rehearsal does to detection, as a table for docs/detection.md.

    SWATHWATCH_DATA=... python benchmarks/first_lines.py

The pairs are those of detection.py, mirrored to 1,200 samples. The same stretches of 24 lines are scored as a flight's
first, without and with a rehearsal, and in the middle of a flight.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import trial_pairs as pairs
from detection import heading, row
from scipy import ndimage
from threadpoolctl import threadpool_limits

from stream.detectors.catalogue import plan_for
from stream.engine import Engine
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings

LINES, SAMPLES, FIRST_LINES = 160, 1200, 24
STARTS = range(60, 120, 7)


def widened(cube):
    cube = cube[:LINES]
    return np.pad(cube, ((0, LINES - len(cube)), (0, SAMPLES - cube.shape[1]), (0, 0)), "symmetric")


def two_dates(rng):
    for pair in pairs.labelled():
        later = widened(pair.test)
        planted = pairs.Objects(fill=1, spacing=30, foreign=True).plant(rng, later, [])
        yield pairs.Pair(pair.name, widened(pair.reference), *planted)


def alerts_of(reference, test, numbers, rehearses=False):
    settings = Settings()
    plan = plan_for(settings)
    plan = replace(plan, stages=replace(plan.stages, can_start_cold=not rehearses))
    engine = Engine(reference, Flight("", *test.shape[1:]), settings, plan=plan)
    lines = [scored for number in numbers for scored in engine.push(ScanLine(number, test[number].T))]
    return list({alert.id: alert for line in lines + engine.finish() for alert in line.alerts}.values())


def counts(pair):
    """For each way to fly: objects that begin in the stretches, those alerted, and false alerts."""
    reference, near = Reference(ArrayRaster(pair.reference)), ndimage.maximum_filter(pair.truth, 3)
    tops = np.array([rows.start for rows, _ in ndimage.find_objects(pair.truth.clip(0))])
    settled, totals = alerts_of(reference, pair.test, range(LINES)), np.zeros((3, 3), int)
    for start in STARTS:
        stretch = range(start, start + FIRST_LINES)
        objects = {number for number, top in enumerate(tops, 1) if top in stretch}
        started = [alerts_of(reference, pair.test, range(start, LINES), rehearses) for rehearses in (False, True)]
        for total, alerts in zip(totals, (*started, settled), strict=True):
            alerted = objects & {near[alert.line, alert.sample] for alert in alerts}
            total += len(objects), len(alerted), sum(near[a.line, a.sample] == 0 and a.line in stretch for a in alerts)
    return totals


def main():
    rng = np.random.default_rng(500)
    airborne = partial(pairs.airborne, repeats=1, reshaped=widened)
    heading("Pairs", "Objects", "Cold start", "Rehearsed start", "Mid-flight")
    for name, some in (
        ("airborne", airborne(rng, pairs.FAINT)),
        ("airborne, foreign objects 12 pixels across", airborne(rng, pairs.Objects(12, 1, 70, foreign=True))),
        ("Taizhou and Nanjing, foreign objects", two_dates(rng)),
    ):
        totals = sum(map(counts, some))
        row(name, totals[0, 0], *(f"{alerted / objects:.2f}; {false}" for objects, alerted, false in totals))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Dataset has no geotransform")
    with threadpool_limits(1):
        main()
