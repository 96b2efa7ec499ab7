"""Checks the map of how faint an object could have been found, by planting objects at multiples of what it says.

python -m benchmarks.faintness
"""

import numpy as np

from benchmarks.trial_pairs import NONE, airborne
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from tests.stream.flights import fly
from tests.stream.planting import faintest_of, trial

MULTIPLES = (0.5, 1, 2)


def simulated(**settings):
    for seed in range(2):
        flight = simulate(Scenario(seed=seed, lines=320, samples=200, objects=0, positions=False, **settings))
        yield flight.reference.astype(np.float32), flight.test.astype(np.float32)


def shaded(rng):
    """A tenth of the light, with the photon noise that leaves."""
    for reference, test in simulated():
        yield reference, (0.1 * test + 0.002 * test.mean() * rng.standard_normal(test.shape)).astype(np.float32)


def lower_effort(engine, _):
    engine.effort = 1


def report(name, rng, pairs, **given):
    contrasts, found = [], {multiple: [] for multiple in MULTIPLES}
    for reference, test in pairs:
        faintest = faintest_of(fly(reference, test, **given))
        for multiple in MULTIPLES:
            places, alerted = trial(rng, reference, test, faintest, multiple, **given)
            found[multiple] += zip(faintest[tuple(places.T)] > np.nanpercentile(faintest, 75), alerted, strict=True)
        contrasts.append(np.nanmedian(faintest))
    for title, only_cluttered in (name, False), ("  its most cluttered quarter", True):
        kept = [[hit for is_cluttered, hit in found[m] if is_cluttered or not only_cluttered] for m in MULTIPLES]
        typical = "" if only_cluttered else f"{np.median(contrasts):.1%}"
        print(f"{title:34}{typical:>8}{len(kept[1]):9}", *(f"{np.mean(hits):7.2f}" for hits in kept), flush=True)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print(f"{'Share alerted':34}{'contrast':>8}{'objects':>9}", *(f"{f'x {m}':>7}" for m in MULTIPLES))
    report("Simulated countryside", rng, simulated())
    report("In deep shade", rng, shaded(rng))
    report("Misregistered", rng, simulated(misregistration=1.0))
    report("Degraded lines", rng, simulated(), before_line=lower_effort)
    report("Real airborne scenes", rng, ((pair.reference, pair.test) for pair in airborne(rng, NONE)))
