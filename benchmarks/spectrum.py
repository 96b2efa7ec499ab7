"""The figures of docs/spectrum.md, as Markdown tables.

SWATHWATCH_DATA=... python benchmarks/spectrum.py [PART ...]

camouflage   objects in the ground's colour, in sun and in shade, with and without band selection
faults       false alerts under each fault of a spectrometer
targets      what a list of materials finds, and how often a name is right
"""

import itertools
import sys
from dataclasses import dataclass, replace

import numpy as np
import trial_pairs as pairs
from detection import SEEDS, Result, row
from scipy import io, ndimage, special
from threadpoolctl import threadpool_limits

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.engine import Engine
from stream.records import Flight, ScanLine, Target
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.settings import Settings

FAULTS = {
    "None": {},
    "Wavelengths shifted by 0.3 band": {"wavelength_shift": 0.3},
    "Smile of 0.3 band": {"smile": 0.3},
    "Half as much water vapour again": {"water_vapour": 0.5},
    "Stripes of 3% in a tenth of the bands": {"stripes": 0.03},
    "1 element in 2,000 dead": {"dead_elements": 5e-4},
    "1 element in 2,000 hot": {"hot_elements": 5e-4},
    "A spike in 1 pixel in 1,000": {"spikes": 1e-3},
    "A reference with 60 other bands": {"reference_bands": 60},
}


def materials(bands):
    """Measured reflectances, (materials, bands), as if the bands ran evenly from 400 to 2,450 nm. And their features.

    A material's features are its reflectance over its own smooth outline, beyond 1,000 nm.
    """
    nm, *measured = np.loadtxt(pairs.data() / "materials/usgs.csv", delimiter=",", skiprows=1).T
    sharp, outline = (ndimage.gaussian_filter1d(measured, sigma, mode="nearest") for sigma in (1, 8))
    centres = np.linspace(nm[0], nm[-1], bands)
    kinds = sharp, np.where(nm < 1000, 1, sharp / outline)
    return [np.array([np.interp(centres, nm, spectrum) for spectrum in kind]) for kind in kinds]


@dataclass(frozen=True)
class Camouflage(pairs.Objects):
    """The ground's own spectrum, times a material's features."""

    def plant(self, rng, cube, palettes):
        factors, truth = super().plant(rng, np.ones_like(cube), [materials(cube.shape[-1])[1]])
        return cube * factors, truth


def in_deep_shade(rng, pair):
    """Half of the test loses four fifths of its light, and both passes get photon noise of 1% at the mean level."""
    clouds = ndimage.gaussian_filter(rng.normal(size=pair.truth.shape), 12, mode="wrap")
    light, level = 1 - 0.8 * special.expit(4 * (clouds - clouds.mean()) / clouds.std())[..., None], pair.test.mean()
    reference, test = (
        (cube + np.sqrt(level * (cube.clip(0) + 0.02 * level)) / 100 * rng.normal(size=cube.shape)).astype(np.float32)
        for cube in (pair.reference, pair.test * light)
    )
    return replace(pair, reference=reference, test=test)


def found_and_alerted(some_pairs, **settings):
    found = alerted = objects = 0
    for result in (Result(pair, **settings) for pair in some_pairs):
        objects += result.truth.max()
        found += result.found_at().item() * result.truth.max()
        alerted += len({number for number in result.alerted() if number > 0})
    return f"{found / objects:.2f}; {alerted / objects:.2f}"


def dim_camouflage():
    rngs = [np.random.default_rng([seed, 1]) for seed in SEEDS]
    return [in_deep_shade(rng, pair) for rng in rngs for pair in pairs.airborne(rng, Camouflage(fill=1), repeats=1)]


def camouflage():
    rngs = [np.random.default_rng(seed) for seed in SEEDS]
    faint = [pair for rng in rngs for pair in pairs.airborne(rng, Camouflage(), repeats=1)]
    row("Objects", "Default", "`--no-band-selection`", "Departures")
    row(*["---"] * 4)
    for name, some in (("35% fill", faint), ("Full fill, half in deep shade", dim_camouflage())):
        without, swapped = found_and_alerted(some, band_selection=False), [pair.swapped() for pair in some]
        row(name, found_and_alerted(some), without, found_and_alerted(swapped))


def alerts_of(raster, flight, lines, targets=()):
    engine = Engine(Reference(raster), flight, Settings(), targets)
    scored = [result for line in lines for result in engine.push(line)] + engine.finish()
    return list({alert.id: alert for result in scored for alert in result.alerts}.values())


def faults():
    scenes = (io.loadmat(path) for path in sorted((pairs.data() / "airborne").glob("*.mat")))
    cubes = [scene["data"] for scene in scenes if "data" in scene]
    grounds = [ArrayRaster(cube, tuple(np.linspace(400, 2450, cube.shape[2]))) for cube in cubes]
    nets = {"objects": 4, "camouflage_nets": 4, "departures": 0.5, "positions": False}
    row("Fault", "False alerts", "Of them by the spectral score", "Nets alerted")
    row(*["---"] * 4)
    for name, fault in FAULTS.items():
        flights = [simulate(Scenario(seed=seed, **nets, **fault), ground) for seed, ground in enumerate(grounds)]
        flights += [simulate(Scenario(seed=seed, lines=200, bands=120, **nets, **fault)) for seed in SEEDS]
        false, alerted = [], 0
        for flight in flights:
            near = ndimage.maximum_filter(flight.truth.mask, 7)
            alerts = alerts_of(flight.reference_raster(), flight.flight, flight.lines())
            false += [alert.raised_by for alert in alerts if not near[alert.line, alert.sample]]
            alerted += len({near[alert.line, alert.sample] for alert in alerts} - {0})
        row(name, len(false), false.count("spectral"), f"{alerted} of {nets['objects'] * len(flights)}")


@dataclass(frozen=True)
class Material(pairs.Objects):
    """One of the measured materials, lit so that the scene's mean spectrum is a reflectance of 0.25."""

    index: int = 0

    def plant(self, rng, cube, palettes):
        return super().plant(rng, cube, [library(cube)[self.index, None]])


def library(cube):
    return materials(cube.shape[-1])[0] * cube.mean(axis=(0, 1)) / 0.25


def names_given(pair, listed):
    """For each object that is alerted, the index of the material that it is named after, or None."""
    flight, near = Flight("", *pair.test.shape[1:]), ndimage.maximum_filter(pair.truth, 3)
    targets = [Target(str(index), library(pair.test)[index].astype(float)) for index in listed]
    lines = (ScanLine(number, values.T) for number, values in enumerate(pair.test))
    alerts = alerts_of(ArrayRaster(pair.reference), flight, lines, targets)
    names = {near[alert.line, alert.sample]: alert.material and int(alert.material) for alert in alerts}
    return [name for number, name in names.items() if number > 0], sum(near[a.line, a.sample] == 0 for a in alerts)


def targets():
    every = range(len(materials(2)[0]))
    row("Fill", "Alerted, no list", "Alerted, listed", "Named rightly", "Named wrongly", "Unlisted, yet named", "False")
    row(*["---"] * 7)
    for fill in (0.02, 0.06, 0.35):
        objects, counts, false = 0, np.zeros(6), np.zeros(2, int)
        for index in every:
            scenes = pairs.airborne(np.random.default_rng(index), Material(fill=fill, index=index), repeats=1)
            for pair in itertools.islice(scenes, index % 2, None, 2):
                (unknown, before), (known, after) = names_given(pair, ()), names_given(pair, every)
                others, _ = names_given(pair, [other for other in every if other != index])
                wrong, named = len(known) - known.count(index) - known.count(None), len(others) - others.count(None)
                counts += len(unknown), len(known), known.count(index), wrong, len(others), named
                objects, false = objects + pair.truth.max(), np.add(false, (before, after))
        shares = *counts[:2] / objects, *counts[2:4] / max(counts[1], 1), counts[5] / max(counts[4], 1)
        row(f"{fill:.0%}", *(f"{share:.2f}" for share in shares), "{} and {}".format(*false))


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or ("camouflage", "faults", "targets"):
            {"camouflage": camouflage, "faults": faults, "targets": targets}[part]()
            print(flush=True)
