"""The engine's processor time for a line, over that of another installed version.

    python benchmarks/side_by_side.py OTHER/bin/python

Both fly the imagery of `swathwatch bench` in turns of a few lines, so that a wandering machine slows them alike.
Times are those of all threads, after lock-on.
"""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SAMPLES, BANDS = 1234, 284
TURN_LINES, TURNS = 125, 24


def fly_on_request(mapped: bool) -> None:
    import cv2
    from threadpoolctl import threadpool_limits

    from sensors.files.opening import open_reference
    from stream.engine import Engine
    from stream.reference.reference import Reference
    from stream.settings import Settings
    from stream.warm_up import compile_kernels
    from swathwatch.bench.endless import EndlessRaster
    from swathwatch.bench.imagery import MAX_STRETCHES, STEP_COLUMNS, make_imagery

    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        imagery = make_imagery(Path(folder), SAMPLES, BANDS, mapped)
        compile_kernels(Settings())
        raster = EndlessRaster(open_reference(imagery.reference), MAX_STRETCHES, STEP_COLUMNS * mapped)
        engine, lines = Engine(Reference(raster), imagery.flight, Settings()), imagery.lines(2 * TURNS * TURN_LINES)
        for _ in sys.stdin:
            began_s = time.process_time()
            for line in itertools.islice(lines, TURN_LINES):
                line.given_up = True
                engine.push(line)
            print(time.process_time() - began_s, flush=True)
        engine.finish()


def turn_ms(flight: subprocess.Popen) -> float:
    print(file=flight.stdin, flush=True)
    return 1000 * float(flight.stdout.readline()) / TURN_LINES


def main() -> None:
    for kind in ("plain", "map"):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        flights = [
            subprocess.Popen([python, __file__, "--fly", kind], **pipes) for python in (sys.executable, sys.argv[1])
        ]
        this, other = np.mean([[turn_ms(flight) for flight in flights] for _ in range(4 + TURNS)][4:], axis=0)
        for flight in flights:
            flight.communicate()
        print(f"{kind:6} {this:.3f} ms a line against {other:.3f}: {this / other:.2f}")


if __name__ == "__main__":
    fly_on_request(sys.argv[2] == "map") if sys.argv[1] == "--fly" else main()
