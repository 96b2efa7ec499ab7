"""How closely `swathwatch calibrate` finds a simulated mount, over real images.

    SWATHWATCH_DATA=FOLDER python benchmarks/calibration.py [SEEDS] [CASE ...]

Each seed draws a mount that is 1 to 2 degrees off on each axis, either way. The log is always 40 ms late.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sensors.calibration.fitting import SETTINGS, calibrate
from sensors.files.opening import open_raster
from sensors.recording import Recording
from sensors.simulator.optics import scaled_grid
from sensors.simulator.scenario import Scenario
from sensors.simulator.survey import simulate_survey
from sensors.simulator.survey_plan import SurveyPlan
from sensors.simulator.survey_writing import SurveyPaths, write_survey
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster

DATA = Path(os.environ["SWATHWATCH_DATA"])
DATES = {
    "taizhou": ("landsat/taizhou/2000TM.HDR", "landsat/taizhou/2003TM.HDR"),
    "nanjing": tuple(f"landsat/nanjing/LT5120038{day}BJC00_Nanjing.hdr" for day in ("2000124", "2002193")),
}
FITTED = list(SETTINGS.values())[:4]
HYSPEX = {"attitude_log": DATA / "navigation/hyspex_flight.txt"}
# The ground, the reference, and the settings of the flight and of the survey.
CASES = {
    "Map": ("taizhou", "map", {}, {}),
    "RGB orthophoto": ("taizhou", "photo", {}, {}),
    "RGB, three years later": ("taizhou", "later photo", {}, {}),
    "Own legs": ("taizhou", None, {}, {}),
    "Own legs, 208 samples": ("nanjing", None, {"samples": 208, "lines": 480}, {}),
    "Own legs, real attitude": ("taizhou", None, HYSPEX, {"turbulence_deg": 0}),
    "One leg, real attitude, map": (
        "nanjing",
        "map",
        HYSPEX | {"samples": 600, "lines": 700},
        {"legs": 1, "turbulence_deg": 0},
    ),
    "Map, height 10% off": ("taizhou", "map", {"height_error": 0.1}, {}),
}


def image(name):
    with open_raster(DATA / name) as raster:
        cube = raster.read(slice(0, raster.info.lines), slice(0, raster.info.samples)).transpose(0, 2, 1)
        return ArrayRaster(np.array(cube), raster.info.wavelengths_nm)


def photograph(cube, grid):
    """Red, green and blue as gamma-encoded bytes at half the pixel size, with no wavelengths."""
    colours = cube[..., 2::-1].astype(np.float32).repeat(2, axis=0).repeat(2, axis=1)
    levels = (colours / np.quantile(colours, 0.995, axis=(0, 1))).clip(0, 1) ** (1 / 2.2)
    return ArrayRaster(np.rint(255 * levels).astype(np.uint8), grid=scaled_grid(grid, 0.5))


def trial(case, seed):
    ground, kind, flown, planned = CASES[case]
    rng = np.random.default_rng(seed)
    angles = (rng.uniform(1, 2, 3) * rng.choice((-1, 1), 3)).tolist()
    mount = dict(zip(("mount_roll_deg", "mount_pitch_deg", "mount_heading_deg"), angles, strict=True))
    scenario = Scenario(**{"seed": seed, "lines": 240, "samples": 104, "objects": 0} | flown)
    plan = SurveyPlan(**{"legs": 4, "visits": 1, "lag_s": 0.04} | mount | planned)
    survey = simulate_survey(scenario, plan, image(DATES[ground][0]))
    visit, reference = survey.visits[0], None
    if kind == "map":
        reference = visit.reference_raster()
    elif kind:
        later = image(DATES[ground][1])
        cube = later.read(slice(None), slice(None)).transpose(0, 2, 1) if "later" in kind else visit.reference
        reference = photograph(cube, visit.grid)
    with tempfile.TemporaryDirectory() as folder:
        write_survey(survey, paths := SurveyPaths(Path(folder)))
        with Recording(paths.flight(1), navigation=paths.navigation(1), camera=visit.route.camera) as recording:
            began_s = time.process_time()
            found = calibrate([recording], reference)
    true = survey.mount.true_camera(visit.route.camera)
    errors = np.abs([getattr(found.fitted, name) - getattr(true, name) for name in FITTED])
    stated = [found.errors.get(name, np.nan) for name in FITTED]
    misses = [np.sqrt(np.mean(np.square(each))) / found.sample_m for each in (found.before_m, found.after_m)]
    return errors, errors / stated, misses, time.process_time() - began_s


def main(seeds="5", *cases):
    print(
        "| Case | Within 0.1 degree and 10 ms | Roll | Pitch | Heading | Time, ms | In standard errors | Pixels | s |"
    )
    print("|---" * 9 + "|")
    for case in cases or CASES:
        trials = []
        for seed in range(int(seeds)):
            try:
                trials.append(trial(case, seed))
            except SwathwatchError as error:
                print(f"{case}, seed {seed}: {error}", file=sys.stderr)
        if trials:
            errors, ratios, misses, seconds = map(np.array, zip(*trials, strict=True))
            passed, worst = (errors < (0.1, 0.1, 0.1, 0.01)).all(axis=1).sum(), errors.max(axis=0)
            cells = [f"{passed} of {seeds}", *(f"{angle:.3f}" for angle in worst[:3]), f"{1000 * worst[3]:.1f}"]
            cells += [f"{np.nanmax(ratios):.1f}", "{:.1f} to {:.2f}".format(*misses.mean(axis=0))]
            print(f"| {case} | {' | '.join(cells)} | {seconds.mean():.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
