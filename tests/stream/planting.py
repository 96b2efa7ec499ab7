"""Plants objects as faint as a flight's own map says could be found, or a multiple of that, and counts their alerts."""

import numpy as np

from sinks.folder.faintest import at_pixels
from sinks.folder.layout import faintest_record
from tests.stream.flights import fly

SPACING = 20


def faintest_of(flown):
    rows = [(line.number, line.faintest) for line in flown.lines if line.faintest is not None]
    return at_pixels(np.array(rows, faintest_record(flown.scores.shape[1])), 0, flown.scores)


def unlike_differences(rng, test, count):
    """Differences between pixels of unlike materials, each with a root mean square of 1."""
    pixels = test.reshape(-1, test.shape[-1])
    differences = rng.choice(pixels, 2 * count) - rng.choice(pixels, 2 * count)
    sizes = np.sqrt(np.square(differences).mean(axis=1))
    return rng.permutation((differences / sizes[:, None].clip(1e-9))[np.argsort(sizes)[count:]])


def trial(rng, reference, test, faintest, multiple, **given):
    """Returns each object's first pixel, and whether it raised an alert. `given` is for `fly`."""
    grid = np.meshgrid(*(np.arange(8, side - 12, SPACING) for side in test.shape[:2]), indexing="ij")
    places = np.stack(grid, axis=-1).reshape(-1, 2)
    places += rng.integers(0, 5, places.shape)
    places = places[np.isfinite(faintest[tuple(places.T)])]
    planted = test.copy()
    for (line, sample), difference in zip(places, unlike_differences(rng, test, len(places)), strict=True):
        patch = planted[line : line + 2, sample : sample + 2]
        patch += multiple * faintest[line, sample] * patch.mean() * difference
    flown = fly(reference, planted, **given)
    return places, np.array([bool(flown.near(place + 0.5)) for place in places])
