"""Speed, latency and memory of the whole chain: socket in, alignment, detection, journal, socket out.

    python benchmarks/throughput.py [PART ...] [--seconds 4] [--repeats 3] [--patience 0] [-- PROCESSOR FLAGS]

    plain       sustained rate over the floor and over Spectral Python, latency and time per stage, at 1234 x 284
    map         the same with positions and a rotated BIP map reference
    latency     alert latency over long flights, at 0.20 of the floor and at 0.12 on a map, or at --rate
    preview     what a console's preview adds to the processor's time
    memory      private memory, and again after ten times as many lines
    startup     from starting `swathwatch run` to its first status
    overload    three times the sustained rate: the bound, memory and the counters
    geometries  sustained rate over the floor at 600 x 425 and 1600 x 953

With SWATHWATCH_DATA set, the ground is a real AVIRIS scene, mirrored to size and interpolated to the band count.
Otherwise it is synthetic. Light, noise and objects are simulated in both cases. Linux only.

Each part ends with the share of the processors' time that a hypervisor gave to others. From 1.5% the host counts
as busy, and latency measures the neighbours. With --patience, each part and each latency flight first waits for a calm.
"""

import argparse
import dataclasses
import functools
import os
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import spectral
from floor import floor, floor_latencies_ms
from threadpoolctl import threadpool_limits

import swathwatch
from stream.reference.raster import ArrayRaster
from swathwatch.bench.imagery import STRETCH_LINES, make_imagery
from swathwatch.bench.rig import Rig, beyond_look_ahead_ms
from swathwatch.bench.search import find_sustained, findings
from swathwatch.live.launching import Launched

SAMPLES, BANDS = 1234, 284
FLOOR_LATENCY_SECONDS = 5
CALM_SHARE, PROBE_RATE = 0.015, 1000
SENSOR_RATE = 216
SPECTRAL_LINES, SPECTRAL_SIDE = 32, 19
GOAL_SHARES = {False: 0.20, True: 0.12}
REAL_SCENE = "airborne/sandiego.mat"


def private_mb(pid):
    """Resident memory that no file backs."""
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0]) * 1024 / 1e6


def real_ground(samples, bands):
    if not os.environ.get("SWATHWATCH_DATA"):
        return None
    from scipy.io import loadmat
    from scipy.ndimage import zoom

    scene = loadmat(Path(os.environ["SWATHWATCH_DATA"]) / REAL_SCENE)["data"].astype(np.float32)
    scene = zoom(scene, (1, 1, bands / scene.shape[2]), order=1)
    return ArrayRaster(
        np.pad(scene, ((0, STRETCH_LINES - len(scene)), (0, samples - scene.shape[1]), (0, 0)), "symmetric")
    )


def spectral_python(imagery):
    """Lines a second of its RX on one thread, with no socket or second pass: over a scene, and in windows."""
    spectral.settings.show_progress = False
    cube = imagery.test[:SPECTRAL_LINES].transpose(0, 2, 1).astype(np.float32)
    rates = []
    for part, window in (cube, None), (cube[:SPECTRAL_SIDE, :SPECTRAL_SIDE], (3, SPECTRAL_SIDE)):
        with threadpool_limits(1):
            began_s = time.monotonic()
            rates.append(spectral.rx(part, window=window).size / cube.shape[1] / (time.monotonic() - began_s))
    return rates


def stolen_and_all_ticks():
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return np.array([ticks[7], sum(ticks)])


def wait_for_calm(patience_s, folder):
    """Time is stolen mostly from a core that wakes, so this watches a load that often sleeps."""
    deadline_s = time.monotonic() + patience_s
    while time.monotonic() < deadline_s:
        before = stolen_and_all_ticks()
        floor_latencies_ms(SAMPLES, BANDS, PROBE_RATE, FLOOR_LATENCY_SECONDS, folder)
        if np.divide(*(stolen_and_all_ticks() - before)) < CALM_SHARE:
            return


def fly_watching_memory(rig, lines, rate):
    """The trial, and the processor's private memory ten times a second during it."""
    memory_mb = []
    with ThreadPoolExecutor(1) as pool:
        trial = pool.submit(rig.fly, lines, rate)
        while not trial.done():
            memory_mb.append(private_mb(rig.processor.process.pid))
            time.sleep(0.1)
    return trial.result(), memory_mb


def fly_listening(rig, lines, rate):
    """The trial, and the same with the time from a line's sending until a subscriber has its alert."""

    def listen(feed):
        heard_ms = []
        while (found := feed.receive(30)) and found[0] == "alert":
            if found[1]["revision"] == 0:
                heard_ms.append((time.time_ns() - found[1]["time_ns"]) / 1e6)
        return heard_ms

    with swathwatch.Subscriber(rig.processor.alerts, topics=["alert", "end"]) as feed, ThreadPoolExecutor(1) as pool:
        heard_ms = pool.submit(listen, feed)
        trial = rig.fly(lines, rate)
        return trial, dataclasses.replace(trial, latencies_ms=heard_ms.result())


def print_latencies(flights):
    """Over all the alerts of these results of `fly_listening`."""
    for name, trials in zip(("as published", "as heard"), zip(*flights, strict=True), strict=True):
        p50, p99, most = (beyond_look_ahead_ms(trials, percentile) for percentile in (50, 99, 100))
        print(f"  beyond the look-ahead, {name}: p50 {p50:.1f} ms, p99 {p99:.1f} ms, ", end="")
        print(f"most {most:.0f} ms, over {sum(len(trial.latencies_ms) for trial in trials)} alerts")


class Parts:
    NAMES = ("plain", "map", "latency", "preview", "memory", "startup", "overload", "geometries")

    def __init__(self, folder, options, flags):
        self.folder, self.options, self.flags = folder, options, flags
        self.imagery = functools.lru_cache(2)(self._imagery)
        self.plain_rate = options.rate

    def plain(self):
        self.plain_rate = self._sustained(SAMPLES, BANDS, False)
        scene, windows = spectral_python(self.imagery(SAMPLES, BANDS, False))
        print(f"  {self.plain_rate / scene:.0f} times Spectral Python's RX ({scene:.0f} lines/s), ", end="")
        print(f"{self.plain_rate / windows:.0f} times its windowed RX ({windows:.3f})")

    def map(self):
        self._sustained(SAMPLES, BANDS, True)

    def latency(self):
        """Each flight is a new processor's first, so that its lock-on counts."""
        flights = defaultdict(list)
        for mapped in (False, True) * self.options.repeats:
            imagery = self.imagery(SAMPLES, BANDS, mapped)
            wait_for_calm(self.options.patience, self.folder)
            floor_before = floor(SAMPLES, BANDS)
            rate = self.options.rate or GOAL_SHARES[mapped] * floor_before
            with Rig(imagery, self.flags) as rig:
                before = stolen_and_all_ticks()
                trial, heard = fly_listening(rig, round(rate * self.options.latency_seconds), rate)
                stolen = np.divide(*(stolen_and_all_ticks() - before))
            print(f"{rate:.0f} lines/s{', on a map' * mapped}, sustained: {trial.sustained}, {stolen:.1%} stolen")
            print_latencies([(trial, heard)])
            flights[mapped, stolen >= CALM_SHARE].append((trial, heard))
            print(f"  the floor: {floor_before:.0f} lines/s before, {floor(SAMPLES, BANDS):.0f} after, ", end="")
            least_ms = floor_latencies_ms(SAMPLES, BANDS, rate, FLOOR_LATENCY_SECONDS, self.folder)
            print("and then p50 {:.1f} ms, p99 {:.1f} ms".format(*np.percentile(least_ms, (50, 99))))
        for (mapped, is_busy), alike in sorted(flights.items()):
            print(f"all {len(alike)} flights{' on a map' * mapped} on a {'busy' if is_busy else 'calm'} host")
            print_latencies(alike)

    def preview(self):
        with Rig(self.imagery(SAMPLES, BANDS, False), self.flags) as rig:
            lines = round(SENSOR_RATE * self.options.seconds)
            alone = rig.fly(lines, SENSOR_RATE)
            with swathwatch.Subscriber(rig.processor.alerts, topics=["preview"]):
                watched = rig.fly(lines, SENSOR_RATE)
        before, after = alone.status["stage_ms"], watched.status["stage_ms"]
        print(f"a preview adds {(after['publish'] - before['publish']) / sum(before.values()):.1%} to the time a line")

    def geometries(self):
        for samples, bands in (600, 425), (1600, 953):
            self._sustained(samples, bands, False)

    def memory(self):
        """A little under the sustained rate, so that a queue that comes and goes is not taken for growth."""
        rate = 0.8 * self._plain_rate()
        lines = round(rate * self.options.seconds)
        with Rig(self.imagery(SAMPLES, BANDS, False), self.flags) as rig:
            trial, memory_mb = fly_watching_memory(rig, 10 * lines, rate)
        tenth = round(10 * self.options.seconds)
        early, late = (statistics.median(memory_mb[stop - tenth // 2 : stop]) for stop in (tenth, len(memory_mb) - 15))
        print(f"private memory at {rate:.0f} lines/s: {early:.0f} MB after {lines} lines, {late:.0f} MB after ", end="")
        print(f"{10 * lines} ({late / early - 1:+.1%}), most {max(memory_mb):.0f} MB; {trial.end['lines_shed']} shed")

    def startup(self):
        seconds = []
        for start in range(1 + self.options.repeats):
            flags = [
                "--reference",
                self.imagery(SAMPLES, BANDS, False).reference,
                "--out",
                self.folder / f"start{start}",
            ]
            began_ns = time.time_ns()
            with (
                Launched([*flags, *self.flags]) as processor,
                swathwatch.Subscriber(processor.alerts, topics=["status"]) as feed,
            ):
                status = feed.receive(60)[1]
            # This subscriber may have missed the first status, which went out when the uptime was zero.
            seconds.append((status["time_ns"] - began_ns) / 1e9 - status["uptime_s"])
        print(f"start to first status, kernels cached: median {statistics.median(seconds[1:]):.2f} s")

    def overload(self):
        rate, seconds = 3 * self._plain_rate(), self.options.overload_seconds
        lines = round(rate * seconds)
        with Rig(self.imagery(SAMPLES, BANDS, False), self.flags) as rig:
            trial, memory_mb = fly_watching_memory(rig, lines, rate)
            stored = swathwatch.RunFolder(rig.folder).flight().losses()
        end, bound_ms = trial.end, trial.status["max_latency_ms"]
        ranges = {
            cause: sum(x.last_line + 1 - x.first_line for x in stored if x.cause == cause)
            for cause in ("shed", "degraded")
        }
        adds_up = lines == end["lines_received"] == end["lines_scored"] + end["lines_shed"] and all(
            end[f"lines_{cause}"] == count for cause, count in ranges.items()
        )
        latencies_ms = np.array(trial.latencies_ms)
        print(f"overload: asked {rate:.0f} lines/s, sent {trial.sent_rate:.0f} for {lines / trial.sent_rate:.0f} s")
        print(
            f"  {end['lines_scored']} lines scored, {end['lines_degraded']} of them degraded, {end['lines_shed']} shed"
        )
        print(f"  the counters and ranges {'add up' if adds_up else 'DO NOT ADD UP'}")
        print(f"  {np.sum(latencies_ms <= bound_ms)} of {len(latencies_ms)} alerts within {bound_ms:g} ms, ", end="")
        print(f"the slowest {latencies_ms.max(initial=0):.0f} ms")
        print(
            f"  most private memory in each quarter: {[round(max(part)) for part in np.array_split(memory_mb, 4)]} MB"
        )

    def _plain_rate(self):
        if self.plain_rate is None:
            self.plain()
        return self.plain_rate

    def _imagery(self, samples, bands, mapped):
        imagery = make_imagery(
            Path(tempfile.mkdtemp(dir=self.folder)), samples, bands, mapped, real_ground(samples, bands)
        )
        os.sync()  # So that writing the reference back to disk does not fall into a trial.
        return imagery

    def _sustained(self, samples, bands, mapped):
        imagery = self.imagery(samples, bands, mapped)
        floors = [floor(samples, bands)]
        found = findings(imagery, find_sustained(imagery, self.flags, self.options.seconds, self.options.repeats))
        floors.append(floor(samples, bands))
        rate, latency = found["lines_per_s"], found["beyond_look_ahead_ms"]
        print(f"{samples} x {bands}{', on a map' * mapped}: {rate:.0f} lines/s, ", end="")
        print(f"{rate / statistics.fmean(floors):.3f} of the floor ({floors[0]:.0f} before, {floors[1]:.0f} after)")
        if found["alerts"]:
            print(f"  beyond the look-ahead: p50 {latency['p50']:.1f} ms, p99 {latency['p99']:.1f} ms, ", end="")
            print(f"over {found['alerts']} alerts")
        print("  ms a line:", ", ".join(f"{name} {ms:.3f}" for name, ms in found["stage_ms"].items()))
        return rate


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--seconds", type=float, default=4, help="length of each trial")
    parser.add_argument("--repeats", type=int, default=3, help="trials in a row that must keep up; flights for latency")
    parser.add_argument("--patience", type=float, default=0, help="most seconds to wait each time for a calm host")
    parser.add_argument("--overload-seconds", type=float, default=60)
    parser.add_argument("--latency-seconds", type=float, default=60)
    parser.add_argument(
        "--rate", type=float, help="the plain sustained rate, if it is already known; for latency, the rate to fly at"
    )
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    options = parser.parse_args(sys.argv[1:split])
    if unknown := set(options.parts) - set(Parts.NAMES):
        parser.error(f"there is no part {min(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{os.cpu_count()} cores; {'real' if os.environ.get('SWATHWATCH_DATA') else 'synthetic'} ground")
    with tempfile.TemporaryDirectory(prefix="swathwatch-throughput-") as folder:
        failed = False
        parts = Parts(Path(folder), options, sys.argv[split + 1 :])
        for name in options.parts or Parts.NAMES:
            wait_for_calm(options.patience, folder)
            before = stolen_and_all_ticks()
            try:
                getattr(parts, name)()
            except swathwatch.SwathwatchError as error:
                failed = True
                print(f"{name} FAILED: {error}")
            print(f"  stolen: {np.divide(*(stolen_and_all_ticks() - before)):.1%}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
