"""How fast cubes are read, against one plain copy of the same bytes, and what destriping gains.

python benchmarks/read_files.py [--data FOLDER_OF_PUBLIC_DATA]
"""

import argparse
import logging
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sensors.files.envi_writer import write_envi
from sensors.files.opening import open_raster
from sensors.files.settings import Reading

LINES, SAMPLES, BANDS, ROWS = 320, 1234, 284, 32
PATTERNS = {
    "single lines": [(slice(row, row + 1), slice(0, SAMPLES)) for row in range(LINES)],
    "32 whole lines": [(slice(row, row + ROWS), slice(0, SAMPLES)) for row in range(0, LINES, ROWS)],
    "32 x 128 windows": [
        (slice(row, row + ROWS), slice(column, column + 128))
        for row in range(0, LINES, ROWS)
        for column in range(0, SAMPLES - 128, 128)
    ],
}


def best_seconds(read, windows):
    def once():
        start = time.perf_counter()
        for window in windows:
            read(*window)
        return time.perf_counter() - start

    return min(once() for _ in range(5))


def peak_mib(path):
    """In a process of its own, after it has read the file in every pattern."""
    return subprocess.check_output([sys.executable, __file__, "--peak-of", path], text=True).strip()


def print_peak(path):
    with open_raster(path) as raster:
        for first in range(0, raster.info.lines, LINES):
            for rows, columns in (window for windows in PATTERNS.values() for window in windows):
                raster.read(slice(first + rows.start, first + rows.stop), columns)
    print(int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) // 1024)


def speed(folder):
    cube = np.random.default_rng(0).integers(0, 4096, (LINES, SAMPLES, BANDS), np.uint16)
    print(f"Time over that of copying the same values within memory; {SAMPLES} x {BANDS} uint16, file cached")
    print("interleave", *PATTERNS, f"peak MiB, {LINES} lines", f"{5 * LINES} lines", sep=" | ")
    for interleave in ("bil", "bip", "bsq"):
        header = folder / "cube.hdr"
        write_envi(header, cube, interleave=interleave, overwrite=True)
        with open_raster(header) as raster:
            ratios = [
                best_seconds(raster.read, windows) / best_seconds(lambda *window: cube[window].copy(), windows)
                for windows in PATTERNS.values()
            ]
        peaks = [peak_mib(header)]
        longer = np.broadcast_to(cube[:1], (5 * LINES, SAMPLES, BANDS))
        write_envi(header, longer, interleave=interleave, overwrite=True)
        print(interleave, *(f"{ratio:.1f}" for ratio in ratios), *peaks, peak_mib(header), sep=" | ")


def destriping(folder, data):
    print("\nMedian error against the real scene, %; simulated stripes: a gain of 1 +- 5% for each element")
    print("scene | striped | destriped | clean, destriped")
    for path in (data / "airborne/abu-urban-1.mat", data / "airborne/sandiego.mat", data / "landsat/taizhou/2000TM"):
        clean = whole(path)
        striped = clean * np.random.default_rng(0).normal(1, 0.05, clean.shape[1:])
        results = [striped]
        for cube in (striped, clean):
            write_envi(folder / "scene.hdr", cube, overwrite=True)
            results.append(whole(folder / "scene.hdr", Reading(destripe=True)))
        lit = clean > 0
        print(path.stem, *(f"{100 * np.median(abs(r[lit] / clean[lit] - 1)):.1f}" for r in results), sep=" | ")


def whole(path, reading=None):
    with open_raster(path, reading) as raster:
        values = raster.read(slice(0, raster.info.lines), slice(0, raster.info.samples))
        return values.transpose(0, 2, 1).astype(np.float32)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data; adds the destriping figures")
    parser.add_argument("--peak-of", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable()
    if arguments.peak_of:
        print_peak(arguments.peak_of)
        return
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
        if arguments.data:
            destriping(Path(folder), arguments.data)


if __name__ == "__main__":
    main()
