"""Simulated flights over real images, replayed by the installed command with its default settings.

    SWATHWATCH_DATA=FOLDER python benchmarks/real_flights.py [--seeds 3] [--only TEXT] [--keep FOLDER]

Exits with 1 if a figure misses its goal. docs/navigation.md has the results.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from sensors.files.envi_writer import EnviWriter
from sensors.files.opening import open_raster
from sensors.navigation.maps import MapPixels
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import Simulation, simulate
from sensors.simulator.writing import write_simulation
from stream.reference.raster import ArrayRaster, Raster

SWATHWATCH = Path(sys.executable).with_name("swathwatch")
LEAST_FOUND, MOST_FALSE_PER_100K, WITHIN_PIXELS, MOST_MEMORY_GROWTH = 0.9, 5, 2, 0.1
AVIRIS_SCENES = (("abu-airport-1", "abu-urban-1"), ("sandiego", "abu-beach-1"), ("abu-urban-3", "abu-airport-4"))
# The log lasts 15 s, so at this rate a flight of 400 lines meets nearly all of its roll.
LINES_PER_SECOND = 27
# A child inherits its parent's peak memory, so a small process starts the one that is measured.
PEAK_KB = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1).ru_maxrss)"
)


def aviris_mosaic(data: Path) -> Raster:
    """No public scene here is long enough for a flight, so six are laid side by side at one brightness."""

    def scene(name: str) -> np.ndarray:
        cube = loadmat(data / "airborne" / f"{name}.mat")["data"][:100, :100, :188].astype(np.float32)
        return cube * (1000 / cube.mean())

    return ArrayRaster(np.vstack([np.hstack([scene(name) for name in row]) for row in AVIRIS_SCENES]))


def flights(data: Path) -> dict[str, dict]:
    log = data / "navigation" / "hyspex_flight.txt"
    located = {"attitude_log": log, "lines_per_second": LINES_PER_SECOND, "navigation_drift": 5}
    blind = {"positions": False, "offset_rows": 12, "offset_columns": 12, "speed_ratio": 1.03, "roll_wobble": 3}
    return {f"heading {h}": located | {"heading_deg": h} for h in (0, 164, 270)} | {"no positions": blind}


def replay(folder: Path, run: str, reference: str = "reference.hdr") -> int:
    """The peak memory of the replay, in kB."""
    command = [SWATHWATCH, "replay", "test.hdr", "--reference", reference, "--out", run]
    command += ["--locations", "test_loc.hdr"] if (folder / "test_loc.hdr").exists() else []
    done = subprocess.run([sys.executable, "-c", PEAK_KB, *command], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{folder}: {done.stderr}")
    return int(done.stdout.split()[-1])


def tally(simulation: Simulation, run: Path) -> Counter:
    """Every alert that is not within reach of an object's true place is false."""
    export = subprocess.run([SWATHWATCH, "export", run, "--format", "jsonl"], capture_output=True, check=True)
    alerts = [json.loads(line) for line in export.stdout.splitlines()]
    keys = ("lon", "lat") if simulation.grid else ("reference_row", "reference_column")
    places = np.array([[alert[key] for key in keys] for alert in alerts], float).reshape(-1, 2)
    places = MapPixels(simulation.grid).pixels(places) if simulation.grid else places
    true = np.array([(item.reference_row, item.reference_column) for item in simulation.truth.objects])
    near = np.linalg.norm(places[:, None] - true, axis=2) <= WITHIN_PIXELS
    scored = np.isfinite(np.fromfile(run / "scores.img", "<f4")).sum()
    return Counter(objects=len(true), found=near.any(axis=0).sum(), false=(~near.any(axis=1)).sum(), pixels=scored)


def detection(name: str, ground: Raster, settings: dict, seeds: int, folder: Path) -> bool:
    total = Counter()
    for seed in range(seeds):
        here = folder / f"{name} {seed}".replace(",", "").replace(" ", "-")
        simulation = simulate(Scenario(seed=seed, objects=16, **settings), ground)
        write_simulation(simulation, here)
        replay(here, "run")
        total.update(tally(simulation, here / "run"))
    false_rate = 1e5 * total["false"] / max(total["pixels"], 1)
    met = total["found"] >= LEAST_FOUND * total["objects"] and false_rate <= MOST_FALSE_PER_100K
    found = f"{total['found']} of {total['objects']}"
    print(
        f"| {name} | {found} | {total['false']} | {total['pixels']:,} | {false_rate:.1f} | {verdict(met)} |", flush=True
    )
    return met


def memory(ground: Raster, settings: dict, folder: Path) -> bool:
    """One flight, against its reference and against ten copies of that laid five by two."""
    simulation = simulate(Scenario(**settings), ground)
    write_simulation(simulation, folder)
    rows, columns, bands = simulation.reference.shape
    a, b, left, d, e, top = simulation.grid.transform
    grid = replace(simulation.grid, transform=(a, b, left - 2 * rows * b, d, e, top - 2 * rows * e))
    with EnviWriter(folder / "larger.hdr", 2 * columns, bands, "f4", interleave="bip", grid=grid) as writer:
        for _ in range(5):
            writer.write(np.tile(simulation.reference, (1, 2, 1)).transpose(0, 2, 1))
    replay(folder, "compiling")
    small, large = replay(folder, "small"), replay(folder, "large", "larger.hdr")
    met, size_mb = abs(large / small - 1) <= MOST_MEMORY_GROWTH, simulation.reference.nbytes / 1e6
    print(
        f"\nPeak memory: {small * 1.024e-3:.0f} MB with a reference of {size_mb:.0f} MB, "
        f"{large * 1.024e-3:.0f} MB with one of {10 * size_mb:.0f} MB: {verdict(met)}"
    )
    return met


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="run the rows whose names hold this text, or 'memory'")
    parser.add_argument("--keep", type=Path, help="leave the flights and their runs in this new folder")
    options = parser.parse_args()
    if "SWATHWATCH_DATA" not in os.environ:
        parser.error("set SWATHWATCH_DATA to the folder of public data")
    data = Path(os.environ["SWATHWATCH_DATA"])
    results = []
    with tempfile.TemporaryDirectory() as scratch, open_raster(data / "landsat" / "taizhou" / "2000TM") as landsat:
        folder, aviris = options.keep or Path(scratch), aviris_mosaic(data)
        print("| Flight | Found | False alerts | Pixels scored | False per 100,000 | Goal |\n|---|---|---|---|---|---|")
        for ground_name, ground in (("6 bands", landsat), ("188 bands", aviris)):
            for flight_name, settings in flights(data).items():
                if options.only in (name := f"{ground_name}, {flight_name}"):
                    results.append(detection(name, ground, settings, options.seeds, folder))
        if options.only in "memory":
            results.append(memory(aviris, flights(data)["heading 164"], folder / "memory"))
    sys.exit(0 if results and all(results) else 1)


if __name__ == "__main__":
    main()
