"""What real second passes do and one image seen twice does not, as the simulator has it."""

import math

import cv2
import numpy as np
import pytest
from pyproj import Geod
from scipy import ndimage

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from swathwatch.advice import advice_on
from tests.stream.flights import assert_placed, countryside, fly, passes, seen

SIZE = {"lines": 160, "samples": 128, "bands": 12, "objects": 6, "light_change": 0.3}


def flight_of(**conditions):
    simulation = simulate(Scenario(**SIZE | conditions))
    flight = {"wavelengths_nm": simulation.flight.wavelengths_nm}
    flown = fly(simulation.reference_raster(), simulation.test, positions=simulation.route.positions, flight=flight)
    return simulation, flown


def assert_in_place(simulation, flown, within_m=1.5, missed=0, apart=False):
    """Each object is alerted near its true place, and within twice the error that its alert states.

    With `apart`, those on changed ground are left out: they may be one alert with it.
    """
    changed = ndimage.binary_dilation(simulation.truth.changed_ground, iterations=8) if apart else None
    objects = [item for item in simulation.truth.objects if not (apart and changed[item.line, item.sample])]
    pairs = [(item, alert) for item in objects for alert in flown.near((item.line, item.sample), 3)]
    assert len({id(item) for item, _ in pairs}) >= max(len(objects) - missed, 3)
    for item, alert in pairs:
        away_m = Geod(ellps="WGS84").inv(alert.place.lon, alert.place.lat, item.lon, item.lat)[2]
        assert away_m < min(within_m, 2 * alert.place.error_m)


def searched(flown):
    return np.isfinite(flown.scores).mean()


@pytest.mark.parametrize(
    "conditions",
    [
        {"changed_fields": 0.9, "hard_shadows": 0.04, "light_change": 1.5},
        {"changed_half_swath": 0.5},
        {"shake_across": 0.6, "shake_along": 0.4},
        {"test_blur_along": 1.0, "reference_blur_across": 0.8},
        {"reference_pixel": 0.25, "lines": 100, "samples": 80},
        {"navigation_offset_along": 60, "navigation_offset_across": -90, "reference_margin": 120},
    ],
    ids=str,
)
def test_all_the_ground_is_searched_and_objects_are_put_in_their_places(conditions):
    simulation, flown = flight_of(**conditions)
    assert searched(flown) > 0.97
    assert_in_place(simulation, flown, apart="changed_half_swath" in conditions)


@pytest.mark.parametrize("pixel", [2, 5])
def test_a_coarser_reference_serves(pixel):
    simulation, flown = flight_of(reference_pixel=pixel, navigation_bias=4, object_size=(5.0,), samples=200)
    assert searched(flown) > 0.97
    assert_in_place(simulation, flown, within_m=1 + pixel / 2, missed=1)


def test_the_lock_coasts_through_cloud_and_its_error_grows_meanwhile():
    simulation = simulate(Scenario(**SIZE | {"lines": 240, "objects": 0}))
    test, paint = simulation.test.astype(np.float32), 2.0 * simulation.test.max(axis=(0, 1))
    test[70:150] = seen(np.broadcast_to(np.percentile(test, 90, axis=(0, 1)), test[70:150].shape), 3)
    places = [(40, 60), (142, 60), (220, 60)]
    for line, sample in places:
        test[line - 1 : line + 2, sample - 1 : sample + 2] = paint * np.linspace(1, 0.2, len(paint))
    flown = fly(simulation.reference_raster(), test, positions=simulation.route.positions)
    before, during, after = (flown.near(place)[0].place.error_m for place in places)
    assert during > 2 * max(before, after)
    assert flown.engine.health().locks_lost == 0
    assert flown.lines[-1].lock == "locked"


@pytest.mark.parametrize(
    ("heading_error_deg", "height_error", "named"),
    [(5, 0, {"heading"}), (-14, 0, {"heading"}), (0, 0.5, {"scale"}), (9, -0.3, {"heading", "scale"}), (0, 0, set())],
)
def test_a_wrong_heading_or_height_is_corrected_and_named(heading_error_deg, height_error, named):
    simulation, flown = flight_of(
        heading_error_deg=heading_error_deg, height_error=height_error, heading_deg=250, reference_margin=40
    )
    assert_in_place(simulation, flown)
    correction = flown.engine.health().correction
    assert correction.turn_deg == pytest.approx(-heading_error_deg, abs=0.3)
    assert correction.scale == pytest.approx(1 / (1 + height_error), abs=0.01)
    assert set(advice_on(correction)) == named


def test_a_slight_turn_is_corrected_out_to_the_ends_of_a_wide_swath():
    simulation, flown = flight_of(
        samples=1100, lines=90, bands=4, objects=10, heading_error_deg=1.5, reference_margin=20
    )
    assert_in_place(simulation, flown)


@pytest.mark.parametrize(("turn_deg", "scale"), [(12, 1.0), (0, 0.7), (-7, 1.3)])
def test_a_pass_without_positions_may_be_turned_and_rescaled(turn_deg, scale):
    centres = [(70, 80), (95, 60), (115, 95)]
    reference, test = passes(countryside(200, 160), centres)
    cosine, sine = (scale * part(math.radians(turn_deg)) for part in (math.cos, math.sin))
    lines, samples = np.indices((int(130 / scale), 100), np.float32)
    rows, columns = 20 + cosine * lines - sine * (samples - 50), 80 + sine * (lines - 60) + cosine * (samples - 50)
    turned = np.dstack([cv2.remap(band, columns, rows, cv2.INTER_CUBIC) for band in test.transpose(2, 0, 1)])
    flown = fly(reference, turned)
    assert_placed(flown, centres, others=2)
    assert flown.engine.health().correction.scale == pytest.approx(scale, abs=0.02)


def test_positions_over_other_ground_are_trusted_only_until_the_imagery_contradicts_them():
    here, there = (simulate(Scenario(**SIZE | {"lines": 320, "objects": 0, "seed": seed})) for seed in (1, 2))
    flown = fly(here.reference_raster(), there.test, positions=here.route.positions)
    assert np.isfinite(flown.scores[:16]).mean() > 0.9
    assert np.isnan(flown.scores[160:]).mean() > 0.8
    assert {line.lock for line in flown.lines} == {"searching"}
    assert len(flown.alerts) <= 3
    assert all(alert.place.error_m > 9 for alert in flown.alerts)


@pytest.mark.parametrize(("softer", "sigmas"), [(0, (0.9, 0)), (1, (0, 0.9)), (0, (0, 0))], ids=str)
def test_the_sharper_pass_is_softened_by_about_what_the_other_was(softer, sigmas):
    grounds = [countryside(160, 128)] * 2
    grounds[softer] = ndimage.gaussian_filter(grounds[softer], (*sigmas, 0))
    flown = fly(seen(grounds[0], 1), seen(grounds[1], 2, other_light=True))
    variances = flown.engine.phase.pairer._sharpness.variances * (-1 if softer else 1)
    np.testing.assert_allclose(variances, np.square(sigmas), rtol=0.25, atol=0.15)
    assert len(flown.alerts) <= 1


def test_blur_on_both_axes_of_smooth_ground_is_overestimated_by_no_more_than_the_manual_says():
    ground, sigmas = countryside(160, 128), np.array([0.7, 1.2])
    flown = fly(seen(ground, 1), seen(ndimage.gaussian_filter(ground, (*sigmas, 0)), 2, other_light=True))
    ratios = np.sqrt(-flown.engine.phase.pairer._sharpness.variances) / sigmas
    assert ((ratios > 0.85) & (ratios < 1.5)).all()


def test_noise_is_not_taken_for_sharpness():
    ground = countryside(160, 128)
    noisy = ground + np.random.default_rng(0).normal(size=ground.shape) * ground.mean(axis=(0, 1)) / 20
    assert np.abs(fly(seen(ground, 1), noisy).engine.phase.pairer._sharpness.variances).max() < 0.15
