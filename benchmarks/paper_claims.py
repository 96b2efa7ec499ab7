"""Re-runs the source papers' claims on public imagery. docs/paper-claims.md has the designs and the results.

    SWATHWATCH_DATA=... python benchmarks/paper_claims.py [CLAIM ...]

Each experiment returns its figures in words, and whether they meet the criterion in its docstring. A figure marked
as a follow-up was chosen after the result was known, and has no part in the verdict.
"""

import argparse
import functools
import os
import time
from pathlib import Path

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits

from sensors.files.opening import open_raster
from sensors.preparation.averaging import average_dates
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sinks.evaluation.evaluation import evaluate
from sinks.evaluation.settings import Judging
from sinks.evaluation.truth import Masks, Truth
from stream.detectors.catalogue import plan_for
from stream.engine import Engine
from stream.records import Flight, ScanLine, Target
from stream.reference.raster import ArrayRaster, Raster
from stream.reference.reference import Reference
from stream.settings import Settings

AVIRIS = ("abu-airport-1", "abu-airport-4", "abu-beach-1", "abu-urban-1", "abu-urban-3", "sandiego")
TAIZHOU = ("landsat/taizhou/2000TM", "landsat/taizhou/2003TM")
NANJING = ("landsat/nanjing/LT51200382000124BJC00_Nanjing", "landsat/nanjing/LT51200382002193BJC00_Nanjing")
SENTINEL_AS_LANDSAT = [1, 2, 3, 7, 11, 12]
JUDGING = Judging(at_rate=(1e-3,), margin=1)
TARGET_SPACING = 20


def data(name):
    return Path(os.environ["SWATHWATCH_DATA"], name)


@functools.cache
def cube(name):
    with open_raster(data(name)) as raster:
        values = raster.read(slice(0, raster.info.lines), slice(0, raster.info.samples))
        return np.array(values.transpose(0, 2, 1), np.float32, order="C")


def aviris_scenes():
    return [cube(f"airborne/{name}.mat") for name in AVIRIS]


def landsat_pairs():
    return [[cube(name) for name in TAIZHOU], [cube(name)[200:600, 200:600] for name in NANJING]]


def judged(reference, test, masks, spectrum=None, **options):
    """The evaluation of one method in the papers' batch form."""
    targets = [] if spectrum is None else [Target("target", spectrum.astype(float))]
    settings = Settings(statistics="whole", targets=Path() if targets else None, **options)
    raster = reference if isinstance(reference, Raster) else ArrayRaster(reference)
    engine = Engine(Reference(raster), Flight("test", *test.shape[1:]), settings, targets)
    lines = [ScanLine(number, values.T) for number, values in enumerate(test)]
    for _ in range(plan_for(settings).stages.surveys):
        engine.survey(lines)
    scored = [each for line in lines for each in engine.push(line)] + engine.finish()
    scores, thresholds = np.array([line.scores for line in scored]), np.array([line.threshold for line in scored])
    return evaluate(scores, thresholds, [], Truth(masks, JUDGING, scores.shape), JUDGING)


def simulated(grounds, seeds, **scenario):
    """Each scene has its own seeds, and so its own warp and places."""
    return [
        simulate(
            Scenario(seed=seeds * index + seed, positions=False, **{"departures": 0} | scenario), ArrayRaster(each)
        )
        for index, each in enumerate(grounds)
        for seed in range(seeds)
    ]


def on_each(pairs, clutter=lambda _: None, **options):
    return [
        judged(pair.reference, pair.test, Masks(pair.truth.mask, pair.truth.fringe, clutter=clutter(pair)), **options)
        for pair in pairs
    ]


def found(pairs, **options):
    """The share of objects detected at one false alarm in 1,000 pixels."""
    return np.mean([each["detection"]["objects"][0] for each in on_each(pairs, **options)])


def per_object(evaluations, measure):
    return np.array([item[measure] for each in evaluations for item in each["objects"]], float)


def warped_pairs(departures):
    changes = {"objects": 30, "object_size": (1,), "material": "implanted", "departures": departures}
    return simulated(aviris_scenes(), 2, pair="smooth", pair_shift=2, **changes)


def lcra():
    """LCRA finds more than the pixel-wise form of each of the three detectors."""
    pairs = warped_pairs(departures=0)
    shares = {
        name: [found(pairs, detector=name, lcra=radius) for radius in (0, 1)] for name in ("cc", "hacd", "ec-hacd")
    }
    words = ", ".join(f"{name} {plain:.2f} -> {searched:.2f}" for name, (plain, searched) in shares.items())
    return f"found pixel-wise -> with LCRA: {words}", all(searched > plain for plain, searched in shares.values())


def backward():
    """With the changes in the searched pass, one-way LCRA finds fewer than pixel-wise, and symmetric LCRA more."""
    pairs = warped_pairs(departures=1)
    forms = ({"lcra": 1}, {}, {"lcra": 1, "symmetric": True})
    one_way, plain, symmetric = (found(pairs, detector="ec-hacd", **form) for form in forms)
    return (
        f"found backward {one_way:.2f}, pixel-wise {plain:.2f}, symmetric {symmetric:.2f}",
        one_way < plain < symmetric,
    )


def quadratic_fit():
    """At 1/8 pixel, HACD finds more with the quadratic fit than pixel-wise."""
    grounds = []
    for name in NANJING:
        image = cube(name)
        components = image @ np.linalg.eigh(np.cov(image.reshape(-1, image.shape[2]).T))[1][:, -3:]
        grounds.append(components - components.min(axis=(0, 1)) + 1)
    changes = {"objects": 30, "object_size": (1,), "material": "implanted"}
    pairs = simulated(grounds, 5, pair="sub-pixel", pair_shift=1 / 8, noise=False, light_change=0, **changes)
    forms = ({}, {"lcra": 1, "lcra_subpixel": 2}, {"lcra": 1, "lcra_fit": True}, {"lcra_fit": True})
    plain, halves, fitted, alone = (found(pairs, detector="hacd", **form) for form in forms)
    words = f"found pixel-wise {plain:.3f}, half-pixel LCRA {halves:.3f}, quadratic fit {fitted:.3f}"
    return f"{words}. Follow-up: the fit with no whole-pixel search {alone:.3f}", fitted > plain


def closed_form():
    """The two forms' pixel AUCs are within 0.001 on every scene."""
    shift = {"offset_rows": -0.5, "offset_columns": 0.5, "misregistration": 0}
    pairs = simulated(aviris_scenes(), 1, objects=8, material="implanted", **shift)
    glrt = {"detector": "glrt", "glrt_sigma": 0.05}
    plain, closed, exact = (
        np.array([each["auc"]["pixels"] for each in on_each(pairs, **form)])
        for form in ({"detector": "cc"}, glrt, glrt | {"glrt_exact": True})
    )
    apart = np.abs(closed - exact).max()
    words = f"AUC closed form {closed.mean():.4f}, exact {exact.mean():.4f}, chronochrome {plain.mean():.4f}"
    return f"{words}; the forms differ by {apart:.5f} at most", apart <= 0.001


def buildings(pair):
    """The pixels that parallax has moved, and the two around them."""
    moved = pair.places[..., 0] - np.arange(len(pair.places))[:, None]
    return ndimage.maximum_filter(np.abs(moved - np.median(moved)) > 0.5, 5)


def parallax():
    """The median signal-to-clutter ratio against buildings is above the chronochrome's and the plain GLRT's."""
    view = {"building_height": 11, "look_forward_deg": 20, "swath_angle_deg": 1}
    pairs = simulated(aviris_scenes(), 1, objects=8, **view)
    prior = {"detector": "glrt-parallax", "glrt_sigma": 0.5, "parallax_sigma": 4, "parallax_direction_deg": 90}
    plain, glrt, leaning = (
        np.median(per_object(on_each(pairs, buildings, **form), "signal_to_clutter"))
        for form in ({"detector": "cc"}, {"detector": "glrt", "glrt_sigma": 0.5}, prior)
    )
    return f"SCR chronochrome {plain:.1f}, GLRT {glrt:.1f}, parallax GLRT {leaning:.1f}", leaning > max(plain, glrt)


def band_selection():
    """The median object's separability index rises by over 5 dB."""
    coast = cube("airborne/abu-beach-1.mat")[..., :60]
    # As noisy as the paper's sensor, over whose sea 315 of 512 bands passed its threshold of 112.92.
    brightness, level = coast.sum(axis=2), coast.mean()
    weakest = np.quantile(np.median(coast[brightness <= np.quantile(brightness, 1 / 3)], axis=0), 1 - 315 / 512)
    signal_to_noise = float(np.sqrt(112.92 * (0.1 + 0.9 * weakest / level)) * level / weakest)
    pairs = simulated([coast], 3, objects=8, signal_to_noise=signal_to_noise, misregistration=2)
    forms = ({"detector": "sam"}, {"detector": "sam", "noise_whitening": True}, {"detector": "abs-sam-lcra"})
    indices = [per_object(on_each(pairs, predictor="ce", lcra=6, **form), "separability_db") for form in forms]
    plain, whitened, selected = np.nan_to_num(indices, nan=-100)  # An object that is not above the median has no SI.
    gains = selected - plain
    words = f"median SI {np.median(plain):.1f} -> {np.median(selected):.1f} dB, median gain {np.median(gains):.1f} dB"
    words += f"; {(gains > 5).sum()} of {len(gains)} objects gain over 5 dB"
    return f"{words}. Follow-up: {np.median(selected - whitened):.1f} dB over whitening alone", np.median(gains) > 5


def bright_spectra(image, count, rng):
    """The thesis' target was a bright one, but not unlike the scene: these are from its brightest tenth."""
    brightness = image.sum(axis=2)
    return rng.choice(image[brightness >= np.quantile(brightness, 0.9)], count)


def with_targets(image, rng):
    marked = np.zeros(image.shape[:2], bool)
    marked[TARGET_SPACING // 2 :: TARGET_SPACING, TARGET_SPACING // 2 :: TARGET_SPACING] = True
    planted = image.copy()
    planted[marked] = bright_spectra(image, marked.sum(), rng)
    return planted, Masks(marked)


def false_alarms(evaluations):
    """Before each target is found: the geometric mean of the count plus 1, as the counts span five decades."""
    return np.exp(np.log1p(per_object(evaluations, "false_alarms_at_first_detection")).mean())


def local_error():
    """Local statistics divide the false alarms by at least 5, for both predictors."""
    rng = np.random.default_rng(0)
    trials = [(before, *with_targets(after, rng)) for before, after in landsat_pairs()]
    counts = {
        name: [false_alarms([judged(*trial, detector=each) for trial in trials]) for each in (name, f"{name}-local")]
        for name in ("cc", "ce")
    }
    words = ", ".join(
        f"{name} {wide:.0f} -> {near:.0f} ({wide / near:.1f} times)" for name, (wide, near) in counts.items()
    )
    return f"false alarms global -> local: {words}", all(wide >= 5 * near for wide, near in counts.values())


def averaging():
    """Two dates averaged give at least 15% fewer false alarms than either alone, over the three detectors."""
    rng = np.random.default_rng(0)
    dates = np.load(data("sentinel2/slovenia_five_dates.npy"))[2:, ..., SENTINEL_AS_LANDSAT].astype(np.float32)
    alone, averaged = [], []
    for index in np.repeat(range(len(dates)), 3):
        trial, earlier = with_targets(dates[index], rng), np.delete(dates, index, axis=0)
        for name in ("cc", "ce", "hacd"):
            alone += [judged(date, *trial, detector=name) for date in earlier]
            averaged.append(judged(average_dates([ArrayRaster(date) for date in earlier]), *trial, detector=name))
    before, after = false_alarms(alone), false_alarms(averaged)
    return (
        f"false alarms one date {before:.1f}, two averaged {after:.1f} ({after / before - 1:+.0%})",
        after <= 0.85 * before,
    )


def stacking():
    """The matched filter has fewer false alarms on two stacked dates than on one."""
    rng = np.random.default_rng(0)
    results = {"smf": [], "stacked-smf": []}
    for before, after in landsat_pairs():
        for spectrum in bright_spectra(after, 10, rng):
            reference, test = before + np.median(after - before, axis=(0, 1)), after.copy()
            marked = np.zeros(after.shape[:2], bool)
            marked[tuple(rng.integers(0, marked.shape))] = True
            reference[marked] = test[marked] = spectrum
            for name, evaluations in results.items():
                evaluations.append(judged(reference, test, Masks(marked), spectrum, detector=name))
    one, two = map(false_alarms, results.values())
    return f"false alarms one date {one:.0f}, two stacked {two:.0f} ({one / two:.1f} times)", two < one


def main():
    experiments = (
        lcra,
        backward,
        quadratic_fit,
        closed_form,
        parallax,
        band_selection,
        local_error,
        averaging,
        stacking,
    )
    claims = {experiment.__name__.replace("_", "-"): experiment for experiment in experiments}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("claims", nargs="*", metavar="CLAIM", help=f"Any of {', '.join(claims)}. Default: all.")
    chosen = parser.parse_args().claims or list(claims)
    if unknown := set(chosen) - set(claims):
        parser.error(f"there is no claim {min(unknown)}")
    if not os.environ.get("SWATHWATCH_DATA"):
        parser.error("set SWATHWATCH_DATA to the folder of public data")
    with threadpool_limits(1):
        for name in chosen:
            figures, held = claims[name]()
            print(f"{name:15} {'held' if held else 'DID NOT HOLD':12}  {figures}", flush=True)
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
