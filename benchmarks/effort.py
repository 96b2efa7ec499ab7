"""What each `effort` costs, and which objects it still finds.

    SWATHWATCH_DATA=FOLDER python benchmarks/effort.py [cost] [objects]

cost     processor time for a line of 1234 x 284 after lock-on, of all threads: the engine alone, and the live processor
objects  alerts on planted objects of several sizes and strengths, at 800 x 100

The ground is a real AVIRIS scene, mirrored to size. The second pass and the objects are simulated.
"""

import itertools
import os
import runpy
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from side_by_side import LOCK_ON_LINES, fly
from throughput import BANDS, SAMPLES, real_ground

from sensors.files.opening import open_reference
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.engine import FULL_EFFORT, Engine
from stream.records import ScanLine
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.warm_up import compile_kernels
from swathwatch.bench.endless import EndlessRaster
from swathwatch.bench.imagery import MAX_STRETCHES, make_imagery
from swathwatch.bench.rig import Rig
from swathwatch.threads import keep_libraries_to_one_thread

EFFORTS = range(FULL_EFFORT, -1, -1)
LINES, ROUNDS = 2500, 3
HELD_EFFORT = "SWATHWATCH_HELD_EFFORT"
# The side of an object in pixels, and the share of each of them that it fills.
OBJECTS = ((9, 1.0), (3, 1.0), (3, 0.1), (1, 1.0), (1, 0.25), (1, 0.1))
SEEDS, OBJECTS_PER_FLIGHT = range(3), 40


def serve_at(effort):
    """The benchmark's processor, with an effort that no load changes."""
    push = Engine.push

    def held_push(engine, line):
        engine.effort = effort
        return push(engine, line)

    Engine.push = held_push
    runpy.run_module("swathwatch.bench.processor", run_name="__main__")


def engine_ms(imagery, effort):
    raster = EndlessRaster(open_reference(imagery.reference), MAX_STRETCHES, 0)
    engine = Engine(Reference(raster), imagery.flight, Settings())
    engine.effort = effort
    for line in imagery.lines(LINES):
        if line.number == LOCK_ON_LINES:
            began_s = time.process_time()
        line.given_up = True
        engine.push(line)
    spent_s = time.process_time() - began_s
    engine.finish()
    return 1000 * spent_s / (LINES - LOCK_ON_LINES)


def print_costs(name, rounds):
    """Each round has a time for each effort, the full one first."""
    for effort, times_ms in zip(EFFORTS, np.transpose(rounds), strict=True):
        ratio = statistics.median(times_ms / np.array(rounds)[:, 0])
        print(f"{name}, effort {effort}: {statistics.median(times_ms):.2f} ms a line, {ratio:.2f} of the full chain")


def cost():
    os.environ["PYTHONPATH"] = str(Path(__file__).parent)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        imagery, rigs = make_imagery(Path(folder), SAMPLES, BANDS, False, real_ground(SAMPLES, BANDS)), []
        print_costs("the engine", [[engine_ms(imagery, effort) for effort in EFFORTS] for _ in range(ROUNDS)])
        for effort in EFFORTS:
            os.environ[HELD_EFFORT] = str(effort)
            rigs.append(stack.enter_context(Rig(imagery, ["--overload=wait"], Path(__file__).stem)))
        print_costs("the live processor", [[fly(rig, LINES)[0] for rig in rigs] for _ in range(ROUNDS)])


def found_and_false(simulation, effort):
    engine = Engine(Reference(ArrayRaster(simulation.reference)), simulation.flight, Settings())
    engine.effort = effort
    lines = [engine.push(ScanLine(number, values.T)) for number, values in enumerate(simulation.test)]
    alerts = {alert.id: alert for line in itertools.chain(*lines, engine.finish()) for alert in line.alerts}
    places = np.array([(alert.line, alert.sample) for alert in alerts.values()]).reshape(-1, 1, 2)
    objects = simulation.truth.objects
    near = np.abs(places - [(each.line, each.sample) for each in objects]).max(axis=2) <= 2 + objects[0].size / 2
    return near.any(axis=0).sum(), len(objects), (~near.any(axis=1)).sum()


def objects():
    ground = real_ground(800, 100)
    for size, fill in OBJECTS:
        given = {"objects": OBJECTS_PER_FLIGHT, "object_size": (size,), "object_fill": fill, "positions": False}
        flights = [simulate(Scenario(seed=seed, **given), ground) for seed in SEEDS]
        print(f"{size} x {size}, filled to {fill:g}:")
        for effort in EFFORTS:
            counts = np.sum([found_and_false(flight, effort) for flight in flights], axis=0)
            print("  effort {}: {} of {} found, {} false alerts".format(effort, *counts))


def main():
    parts = {"cost": cost, "objects": objects}
    if not set(sys.argv[1:]) <= set(parts) or "SWATHWATCH_DATA" not in os.environ:
        raise SystemExit(__doc__)
    keep_libraries_to_one_thread()
    compile_kernels(Settings())
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    serve_at(int(os.environ[HELD_EFFORT])) if HELD_EFFORT in os.environ else main()
