"""Flies simulated flights with random faults, kills the processor again and again, and checks that nothing is lost.

    python benchmarks/soak.py [--minutes 10] [--kills 20]
    python benchmarks/soak.py --radio

The first 40% of the time has faults but no kills, to show the memory of one long life. Linux only.
With --radio it tries thin and broken links instead, for about nine minutes. That needs the `test` extra and Mosquitto.
"""

import argparse
import dataclasses
import hashlib
import itertools
import json
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgpack
import numpy as np
import rasterio
import zmq
from throughput import private_mb

import swathwatch
from sensors.files.envi_writer import write_envi
from sensors.link.playback import QUEUE_LINES, play
from sensors.link.sender import Outlet
from sensors.link.settings import Faults
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.records import ScanLine
from swathwatch.live.launching import Launched

STRETCH_LINES, STRETCHES = 500, 16
CALM_SHARE = 0.4
MEMORY_TOLERANCE = 0.05
FAULTS = {"drop": 0.002, "duplicate": 0.01, "reorder": 0.01, "corrupt": 0.002, "stall": 0.0003, "stall_s": 1.5}


def fingerprint(alert):
    return hashlib.sha1(json.dumps(alert, sort_keys=True).encode()).digest()


def sense(endpoint, simulation, rate, seed, done):
    """Flights of random lengths, until told to stop. Returns what was played."""
    chance, tallies = random.Random(seed), []
    while not done.is_set():
        numbers = itertools.takewhile(
            lambda _: not done.is_set(), range(chance.randint(1000, STRETCH_LINES * STRETCHES))
        )
        lines = (ScanLine(number, simulation.test[number % STRETCH_LINES].T) for number in numbers)
        flight = dataclasses.replace(simulation.flight, name=f"soak {len(tallies)}")
        faults = Faults(**FAULTS, fault_seed=chance.randrange(2**32))
        tallies.append(play(Outlet(endpoint, 120, QUEUE_LINES, immediate=True), flight, lines, rate, faults))
    return tallies


def watch_plainly(endpoint, seen, done):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("alert")
        socket.connect(endpoint)
        while not done.is_set():
            if socket.poll(100):
                alert = msgpack.unpackb(socket.recv_multipart()[1])
                seen.append((alert["seq"], fingerprint(alert)))


def watch_and_catch_up(endpoint, seen, done):
    with swathwatch.Subscriber(endpoint) as subscriber:
        while not done.is_set():
            if found := subscriber.receive(0.1):
                seen.append((found[1]["seq"], fingerprint(found[1])))


def journalled(out):
    return [(alert["seq"], fingerprint(alert)) for alert in swathwatch.RunFolder(out).states()]


def inspect_wreck(out, seen):
    """What is wrong with the folder of a processor that has just been killed."""
    published = set(seen)
    faults = [f"alert {seq} was seen but is not in the journal" for seq, _ in published - set(journalled(out))]
    export = subprocess.run([sys.executable, "-m", "swathwatch", "export", out, "--format=jsonl"], capture_output=True)
    if export.returncode:
        faults.append(f"export failed: {export.stderr.decode()}")
    for header in out.glob("scores*.hdr"):
        with warnings.catch_warnings(action="ignore"), rasterio.open(header.with_suffix(".img")) as scores:
            scores.read(1, window=((scores.height - 1, scores.height), (0, scores.width)))
    return faults


def soak(folder, minutes, kills, rate, seed):
    simulation = simulate(Scenario(seed=seed, lines=STRETCH_LINES, samples=200, bands=32, objects=20, positions=False))
    write_envi(folder / "reference.hdr", np.tile(simulation.reference, (STRETCHES, 1, 1)))
    out, chance = folder / "run", random.Random(seed)
    flags = ["--reference", folder / "reference.hdr", "--out", out, "--no-report"]
    processor = Launched(flags)
    endpoints = {"lines": processor.lines, "alerts": processor.alerts}
    plain, caught_up, faults, memory_mb, lives_mb = [], [], [], [], []
    landed, finished = threading.Event(), threading.Event()
    with ThreadPoolExecutor(3) as pool:
        try:
            watchers = [pool.submit(watch_plainly, processor.alerts, plain, finished)]
            watchers.append(pool.submit(watch_and_catch_up, processor.alerts, caught_up, finished))
            sensor = pool.submit(sense, processor.lines, simulation, rate, seed, landed)
            for _ in range(round(60 * minutes * CALM_SHARE)):
                time.sleep(1)
                memory_mb.append(private_mb(processor.process.pid))
            for kill in range(kills):
                time.sleep(chance.uniform(0.1, 1.9) * 60 * minutes * (1 - CALM_SHARE) / kills)
                processor.check()
                lives_mb.append(private_mb(processor.process.pid))
                processor.process.kill()
                processor.close()
                faults += inspect_wreck(out, plain + caught_up)
                print(f"kill {kill + 1}: {len(caught_up)} alert messages so far, {len(faults)} faults", flush=True)
                processor = Launched(flags, **endpoints)
            time.sleep(2)
            landed.set()
            tallies = sensor.result()
            with swathwatch.Subscriber(processor.alerts, topics=["status"]) as feed:
                published = next(status for _, status in feed if status["state"] != "flying")["next_seq"]
            deadline_s = time.monotonic() + 30
            while len(caught_up) < published and time.monotonic() < deadline_s:
                time.sleep(0.1)
        finally:
            landed.set()
            finished.set()
            processor.close()
        for watcher in watchers:
            watcher.result()
    return out, tallies, plain, caught_up, faults, memory_mb, lives_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--rate", type=float, default=300, help="lines a second")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--radio", action="store_true", help="try thin and broken links")
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory(prefix="swathwatch-soak-") as folder:
        if options.pop("radio"):
            from soak_radio import soak_radio

            sys.exit(not soak_radio(Path(folder), options["seed"]))
        out, tallies, plain, caught_up, faults, memory_mb, lives_mb = soak(Path(folder), **options)
        run, journal = swathwatch.RunFolder(out), journalled(out)
        summary = run.summary()
        first_ids = [alert["id"] for alert in run.states() if alert["revision"] == 0]
        rows = sum(len(flight.scores()) for flight in run.flights())
    quarter = max(1, len(memory_mb) // 4)
    early_mb, late_mb = statistics.median(memory_mb[quarter : 2 * quarter]), statistics.median(memory_mb[-quarter:])
    received, scored, shed, missing = (summary[f"lines_{name}"] for name in ("received", "scored", "shed", "missing"))
    checks = {
        "after each kill, every alert seen is in the journal and the files open": not faults,
        "the plain subscriber saw only what the journal holds": bool(plain) and set(plain) <= set(journal),
        "the catching-up subscriber got each alert once, in order": caught_up == journal,
        "seq has no gap": [seq for seq, _ in journal] == list(range(len(journal))),
        "no id is repeated": len(first_ids) == len(set(first_ids)) == summary["alerts"],
        "the counters add up": received == scored + shed and received + missing == rows,
        "the engine never failed": summary["engine_faults"] == 0,
        "memory is flat": late_mb <= (1 + MEMORY_TOLERANCE) * early_mb,
    }
    played = {name: sum(vars(tally)[name] for tally in tallies) for name in vars(tallies[0]) if name != "seconds"}
    print(*faults, f"played {len(tallies)} flights: {played}", sep="\n")
    print(f"{scored} lines scored, {shed} shed, {missing} missing; {len(journal)} alert messages")
    print(f"private memory: {early_mb:.0f} MB early and {late_mb:.0f} MB late in the long life; ", end="")
    print(f"at most {max(lives_mb, default=late_mb):.0f} MB when killed")
    for name, held in checks.items():
        print("ok    " if held else "FAILED", name)
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()
