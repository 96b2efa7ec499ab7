"""The live processor's processor time for a line, over that of another installed version.

    SWATHWATCH_DATA=FOLDER python benchmarks/side_by_side.py OTHER/bin/python [KIND ...]

plain   a real AVIRIS scene, mirrored to size, with a simulated second pass and an alert every 25 lines or more often
map     the same with positions, over a rotated map
crowd   the same ground with 200 alerts a second
town    a real pair of passes over a town, mirrored to size, with its four bands spread over all

Each processor takes the same lines over loopback, in turn. The time is that of all its threads, after lock-on.
"""

import dataclasses
import os
import statistics
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import trial_pairs as pairs
from scipy import ndimage
from throughput import BANDS, SAMPLES, real_ground

from sensors.files.envi_writer import write_envi
from swathwatch.bench import imagery as bench
from swathwatch.bench.rig import Rig, beyond_look_ahead_ms

LINE_RATE, LINES, LOCK_ON_LINES, ROUNDS = 432, 3500, 500, 3
LINES_PER_ALERT = {"plain": 25, "map": 25, "crowd": LINE_RATE / 200, "town": 25}
TOWN = "naip/labelled/long_beach_{}_21.tif"


def town(rng, year):
    cube = pairs.read_cube(pairs.data() / TOWN.format(year))[: bench.STRETCH_LINES, :, [2, 1, 0, 3]]
    cube = np.pad(cube, ((0, 0), (0, SAMPLES - cube.shape[1]), (0, 0)), "symmetric")
    cube = 20 * ndimage.zoom(cube, (1, 1, BANDS / 4), order=1) + 200
    return (cube + 20 * rng.standard_normal(cube.shape, np.float32)).astype(np.uint16)


def imagery_for(kind, folder):
    with mock.patch.object(bench, "PIXELS_PER_OBJECT", int(SAMPLES * LINES_PER_ALERT[kind])):
        imagery = bench.make_imagery(folder, SAMPLES, BANDS, kind == "map", real_ground(SAMPLES, BANDS))
    if kind != "town":
        return imagery
    rng = np.random.default_rng(0)
    write_envi(folder / "town.hdr", town(rng, 2018), wavelengths_nm=imagery.flight.wavelengths_nm)
    return dataclasses.replace(imagery, reference=folder / "town.hdr", test=town(rng, 2020).transpose(0, 2, 1).copy())


def fly(rig, count=LINES):
    """Milliseconds for a line, private memory in MB, and the trial."""
    process, readings = psutil.Process(rig.processor.process.pid), []

    def watched(lines):
        for line in lines:
            if line.number in (LOCK_ON_LINES, count - 1):
                memory = process.memory_info()
                readings.append((sum(process.cpu_times()[:2]), (memory.rss - memory.shared) / 1e6))
            yield line

    trial = rig.fly(count, LINE_RATE, watched)
    (began_s, _), (ended_s, memory_mb) = readings
    return 1000 * (ended_s - began_s) / (count - LOCK_ON_LINES), memory_mb, trial


def compare(imagery, other_python):
    with mock.patch.object(sys, "executable", other_python), mock.patch.dict(os.environ, PYTHONPATH=""):
        other = Rig(imagery)
    with other, Rig(imagery) as this:
        rounds = [(fly(this), fly(other)) for _ in range(ROUNDS)]
    ratios = [own[0] / others[0] for own, others in rounds]
    print(f"{statistics.median(ratios):.2f}, the median of", ", ".join(f"{ratio:.2f}" for ratio in ratios))
    for name, flights in zip(("this", "other"), zip(*rounds, strict=True), strict=True):
        times_ms, memory_mb, trials = zip(*flights, strict=True)
        alerts = statistics.fmean(len(trial.latencies_ms) for trial in trials) * LINE_RATE / LINES
        cheaper = sum(trial.end["lines_shed"] + trial.end["lines_degraded"] for trial in trials) / (ROUNDS * LINES)
        print(
            f"  {name:6}{statistics.median(times_ms):.2f} ms a line, {alerts:.0f} alerts a second, "
            f"{cheaper:.1%} of lines shed or degraded, {max(memory_mb):.0f} MB; beyond the look-ahead, "
            f"p50 {beyond_look_ahead_ms(trials, 50):.1f} ms and p99 {beyond_look_ahead_ms(trials, 99):.1f} ms"
        )
        print("       ", ", ".join(f"{stage} {ms:.2f}" for stage, ms in trials[-1].status["stage_ms"].items()))


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(LINES_PER_ALERT):
        raise SystemExit(__doc__)
    for kind in sys.argv[2:] or LINES_PER_ALERT:
        with tempfile.TemporaryDirectory() as folder:
            print(kind, end=": ", flush=True)
            compare(imagery_for(kind, Path(folder)), sys.argv[1])
