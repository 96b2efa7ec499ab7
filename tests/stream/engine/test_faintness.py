"""The map of how faint an object could have been found, against objects that are planted by it."""

import numpy as np

from tests.stream.flights import countryside, fly, passes
from tests.stream.planting import faintest_of, trial


def test_objects_well_above_the_map_are_found_and_those_well_below_are_not():
    """The second half is in deep shade, and the middle is scored at a lower effort."""
    rng, (reference, test) = np.random.default_rng(0), passes(countryside(240, 160, 16))
    test[120:] = 0.2 * test[120:] + test.mean() / 200 * rng.standard_normal(test[120:].shape)
    given = {"before_line": lambda engine, number: setattr(engine, "effort", 1 if 80 <= number < 160 else 2)}
    flown = fly(reference, test, **given)
    faintest = faintest_of(flown)
    assert np.isfinite(faintest[np.isfinite(flown.scores)]).mean() > 0.99
    assert np.nanmedian(faintest[140:]) > 1.5 * np.nanmedian(faintest[:100])
    (places, strong), (_, faint) = (trial(rng, reference, test, faintest, times, **given) for times in (2.5, 0.4))
    for lines in range(80), range(80, 160), range(160, 240):
        here = np.isin(places[:, 0], lines)
        assert strong[here].mean() > 0.75
    assert faint.mean() < 0.12


def test_the_least_effort_claims_no_figure():
    """Its scores do not come from the local model, from which the map is made."""
    given = {"before_line": lambda engine, number: setattr(engine, "effort", 0 if 80 <= number < 160 else 2)}
    flown = fly(*passes(countryside(240, 160, 16)), **given)
    has_figure = np.isfinite(faintest_of(flown))
    assert np.isfinite(flown.scores[90:140]).mean() > 0.99
    assert not has_figure[90:140].any()
    assert has_figure[180:].mean() > 0.99


def test_a_published_method_makes_no_map():
    assert all(line.faintest is None for line in fly(*passes(), detector="cc").lines)
