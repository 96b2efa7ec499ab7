"""No value, and no size of flight, stops the engine or spoils later lines."""

import numpy as np
import pytest

from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster
from tests.stream.flights import countryside, fly, passes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
OBJECTS = [(25, 20), (100, 70)]
BAD_VALUES = [np.nan, np.inf, -np.inf, -9999, 60000, 3e38, -3e38]
DECLARED = {"no_data": -9999.0, "saturation": 60000.0}


@pytest.fixture(scope="module")
def clean():
    return fly(*passes(arrivals=OBJECTS))


def assert_unharmed(flown, clean):
    flown.assert_finds(OBJECTS)
    assert not np.isinf(flown.scores).any()
    assert np.nanmedian(np.abs(np.log(flown.scores[90:] / clean.scores[90:]))) < 0.1
    assert flown.thresholds[-1] == pytest.approx(clean.thresholds[-1], rel=0.3)


@pytest.mark.parametrize("value", BAD_VALUES)
def test_bad_values_in_the_test_score_nan_and_spoil_nothing(clean, value):
    reference, test = passes(arrivals=OBJECTS)
    test[3, 9, 2] = test[40, 50, 0] = test[50:55, 10:30] = test[62] = value
    flown = fly(reference, test, flight=DECLARED)
    absent = (~np.isfinite(test) | (test == np.float32(value))).any(axis=-1)
    np.testing.assert_array_equal(np.isnan(flown.scores)[1:-1, 1:-1], absent[1:-1, 1:-1])
    assert_unharmed(flown, clean)


@pytest.mark.parametrize("value", [np.nan, np.inf, -9999, 0, 3e38])
def test_holes_in_the_reference_are_not_covered(clean, value):
    reference, test = passes(arrivals=OBJECTS)
    reference[45:60, 30:70] = reference[5, 80] = value
    flown = fly(ArrayRaster(reference, no_data=-9999), test)
    assert np.isnan(flown.scores[46:59, 31:69]).all()
    assert np.isnan(flown.scores).mean() < 0.08
    assert_unharmed(flown, clean)


@pytest.mark.parametrize("line", [2, 50])
def test_a_huge_but_legal_value_is_soon_forgotten(clean, line):
    reference, test = passes(arrivals=OBJECTS)
    test[line, 60, 4] = 1e10
    flown = fly(reference, test)
    for scored in flown.lines:
        scored.alerts[:] = [alert for alert in scored.alerts if abs(alert.line - line) + abs(alert.sample - 60) > 6]
    assert_unharmed(flown, clean)


def test_the_top_of_an_integer_type_is_saturation():
    reference, test = passes(arrivals=OBJECTS)
    test = test.clip(0).astype(np.uint16)
    test[60:63, 40:43, 5] = 65535
    flown = fly(reference, test)
    assert np.isnan(flown.scores[60:63, 40:43]).all()
    flown.assert_finds(OBJECTS)


@pytest.mark.parametrize("lines", [slice(0, 5), slice(0, 19), slice(50, 51), slice(35, 80)], ids=str)
def test_lines_of_zeros_score_nan_and_the_flight_goes_on(lines):
    reference, test = passes(arrivals=OBJECTS)
    test[lines] = 0
    flown = fly(reference, test)
    assert np.isnan(flown.scores[lines]).all()
    flown.assert_finds(OBJECTS)


def test_a_shutter_that_opens_late_leaves_the_flight_whole():
    reference, test = passes(countryside(200), [(120, 20), (170, 70)])
    test[:60] = np.random.default_rng(0).normal(100, 3, test[:60].shape)
    flown = fly(reference, test)
    assert [len(flown.near(centre)) for centre in [(120, 20), (170, 70)]] == [1, 1]
    assert len(flown.alerts) <= 4


@pytest.mark.parametrize("value", [np.nan, 0, 500, 60000])
@pytest.mark.parametrize("first_line", [0, 50])
def test_a_dead_band_costs_a_few_lines_at_most(first_line, value):
    reference, test = passes(arrivals=OBJECTS)
    test[first_line:, :, 3] = value
    flown = fly(reference, test, flight=DECLARED)
    flown.assert_finds(OBJECTS, others=3)
    assert np.isnan(flown.scores).all(axis=1).sum() <= 8


def test_a_band_that_dies_at_a_line_before_the_first_lock_is_left_out():
    reference, test = passes(arrivals=OBJECTS[1:])
    test[12:, :, 3] = np.nan
    fly(reference, test).assert_finds(OBJECTS[1:])


@pytest.mark.parametrize("noise", [0, 1])
def test_an_object_on_constant_ground_is_found(noise):
    rng = np.random.default_rng(0)
    reference, test = (500 + noise * rng.normal(size=(80, 64, 5)) for _ in range(2))
    test[49:52, 29:32, 1] += 200
    flown = fly(reference, test)
    assert np.isfinite(flown.scores[1:-1, 1:-1]).all()
    flown.assert_finds([(50, 30)], others=0)


def test_bands_that_repeat_each_other_do_no_harm():
    reference, test = (cube[..., [0, 0, 1, 1, 2, 2, 5, 5, 5, 7]] for cube in passes(arrivals=OBJECTS))
    fly(reference, test).assert_finds(OBJECTS)


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e6])
def test_units_do_not_matter(clean, scale):
    reference, test = passes(arrivals=OBJECTS)
    assert_unharmed(fly(reference * scale, test * scale), clean)
    assert_unharmed(fly(reference, test * scale), clean)


@pytest.mark.parametrize("bands", [1, 2, 3])
def test_a_few_bands_are_enough(bands):
    ground = countryside()[..., :bands]
    fly(*passes(ground, OBJECTS, spectrum=2 * ground.max(axis=(0, 1)))).assert_finds(OBJECTS)


@pytest.mark.parametrize("lines", range(1, 21))
def test_the_shortest_flights_are_scored(lines):
    reference, test = passes(countryside(40, 48))
    flown = fly(reference, test[:lines])
    assert [line.number for line in flown.lines] == list(range(lines))
    assert np.isfinite(flown.scores).mean() > 0.8
    assert flown.alerts == []


@pytest.mark.parametrize("samples", [1, 2, 7, 31, 63, 64, 65, 130])
def test_any_width_flies(samples):
    centres = [(60, samples - 2)] if samples >= 7 else []
    flown = fly(*passes(countryside(90, samples), centres, size=3 if samples > 7 else 1))
    assert flown.scores.shape == (90, samples)
    assert samples < 7 or np.isfinite(flown.scores).mean() > 0.9
    flown.assert_finds(centres)


def test_a_flight_of_nothing_scores_nothing():
    flown = fly(passes()[0], np.full((60, 96, 8), np.nan))
    assert flown.scores.shape == (60, 96)
    assert np.isnan(flown.scores).all()
    assert flown.alerts == []


def test_a_reference_of_nothing_is_refused():
    with pytest.raises(SwathwatchError, match="holds no data"):
        fly(np.zeros((50, 96, 8)), passes()[1])
