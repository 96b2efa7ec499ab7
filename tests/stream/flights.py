"""Small pairs of (lines, samples, bands) cubes, and a way to fly them through the engine."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.engine import Engine
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster, Raster
from stream.reference.reference import Reference
from stream.settings import Settings


@cache
def _countryside(bands):
    scenario = Scenario(lines=320, samples=160, bands=bands, objects=0, noise=False, positions=False)
    return simulate(scenario).reference.astype(np.float32)


def countryside(lines=120, samples=96, bands=8):
    """Noise-free ground, of up to 320 x 160 pixels."""
    return _countryside(bands)[:lines, :samples].copy()


def seen(ground, seed, other_light=False):
    """One pass, with noise of its own at 1/150 of each band's mean."""
    bands = ground.shape[-1]
    noise = np.random.default_rng(seed).standard_normal(ground.shape, np.float32) * np.abs(ground).mean((0, 1)) / 150
    return ((ground + noise) * (np.linspace(0.75, 1.2, bands) if other_light else 1)).astype(np.float32)


def foreign(ground, turn=0):
    """A spectrum within the ground's range in every band, and unlike all of it."""
    low, high = np.percentile(ground, (5, 95), axis=(0, 1))
    return low + (high - low) * (0.5 + 0.5 * np.cos(np.linspace(0, 7 + 3 * turn, len(low)) + turn))


def with_objects(ground, centres, size=3, spectrum=None, fill=1.0):
    changed, half = ground.copy(), size // 2
    for turn, (line, sample) in enumerate(centres):
        patch = changed[max(line - half, 0) : line + half + 1, max(sample - half, 0) : sample + half + 1]
        patch += fill * ((foreign(ground, turn % 3) if spectrum is None else spectrum) - patch)
    return changed


def passes(ground=None, arrivals=(), departures=(), **objects):
    ground = countryside() if ground is None else ground
    before, after = (with_objects(ground, centres, **objects) for centres in (departures, arrivals))
    return seen(before, 1), seen(after, 2, other_light=True)


@dataclass
class Flown:
    engine: Engine
    lines: list

    @property
    def scores(self):
        return np.array([line.scores for line in self.lines])

    @property
    def thresholds(self):
        return np.array([line.threshold for line in self.lines])

    @property
    def states(self):
        return [alert for line in self.lines for alert in line.alerts]

    @property
    def alerts(self):
        """The last state of each."""
        return list({alert.id: alert for alert in self.states}.values())

    def near(self, centre, pixels=2):
        return [a for a in self.alerts if max(abs(a.line - centre[0]), abs(a.sample - centre[1])) <= pixels]

    def assert_finds(self, centres, others=1, pixels=2):
        """One alert for each object, and at most `others` besides."""
        listed = [(a.line, a.sample, a.pixels, round(a.significance, 1)) for a in self.alerts]
        assert [len(self.near(centre, pixels)) for centre in centres] == [1] * len(centres), listed
        assert len(listed) - len(centres) <= others, listed


def engine_for(reference, shape, flight=None, targets=(), first_alert_id=0, **given):
    """`flight` holds further fields of the Flight."""
    settings, raster = Settings(**given), reference if isinstance(reference, Raster) else ArrayRaster(reference)
    flight = Flight("trial", *shape[1:], **flight or {})
    return Engine(Reference(raster), flight, settings, targets, first_alert_id)


def scan_lines(test, numbers=None, positions=None):
    for number in range(len(test)) if numbers is None else numbers:
        where = None if positions is None else positions[number]
        yield ScanLine(number, test[number].T, 1000 + number, where, number / 100)


def fly(reference, test, *, numbers=None, positions=None, before_line=None, **given):
    """`before_line(engine, number)` may return scored lines."""
    engine, lines = engine_for(reference, test.shape, **given), []
    for line in scan_lines(test, numbers, positions):
        lines += (before_line and before_line(engine, line.number)) or []
        lines += engine.push(line)
    return Flown(engine, lines + engine.finish())


def assert_placed(flown, centres, others=1):
    """By their places in the reference."""
    places = np.array([(alert.reference_row, alert.reference_column) for alert in flown.alerts]).reshape(-1, 2)
    assert [int((np.hypot(*(places - centre).T) < 1).sum()) for centre in centres] == [1] * len(centres), places
    assert len(places) - len(centres) <= others, places


def fly_with_head_starts(reference, test, lead, flushed=(), **given):
    """Each line gets its head start on another thread, `lead` lines before it is pushed."""
    engine, waiting, scored = engine_for(reference, test.shape, **given), [], []
    with ThreadPoolExecutor(1) as pool:
        for line in [*scan_lines(test), *[None] * lead]:
            waiting.append(line and (line, pool.submit(engine.head_start, line.values)))
            if len(waiting) > lead:
                due, head_start = waiting.pop(0)
                scored += engine.flush() if due.number in flushed else []
                scored += engine.push(replace(due, head_start=head_start.result()))
    return Flown(engine, scored + engine.finish())


def summary(flown):
    return [(a.id, a.revision, a.line, a.sample, a.pixels, a.score, a.significance, a.kind) for a in flown.states]
