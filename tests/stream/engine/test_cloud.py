"""Cloud in either pass is ground not searched, and other bright things are not cloud."""

import numpy as np
import pytest
from scipy import ndimage

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from tests.stream.flights import countryside, fly, passes, seen


def white(ground):
    return 1.8 * np.percentile(ground, 99, axis=(0, 1))


def under_cloud(ground, centre=(60, 48), radius=24, opacity=1.0):
    lines, samples = np.indices(ground.shape[:2])
    cover = opacity * np.clip((radius - np.hypot(lines - centre[0], samples - centre[1])) / 8, 0, 1)
    return ground + cover[..., None] * (white(ground) - ground), cover


@pytest.mark.parametrize("clouded", [0, 1])
@pytest.mark.parametrize("centre", [(60, 48), (4, 48)])
def test_cloud_is_unscored_and_counted_and_objects_beside_it_are_found(clouded, centre):
    objects = [(60, 10), (100, 60)]
    pair = list(passes(arrivals=objects))
    pair[clouded], cover = under_cloud(pair[clouded], centre)
    flown = fly(*pair)
    assert np.isnan(flown.scores[cover > 0.1]).all()
    assert np.isfinite(flown.scores[ndimage.distance_transform_edt(cover == 0) > 4]).mean() > 0.97
    assert flown.engine.health().cloud_pixels == pytest.approx((cover > 0).sum(), rel=0.2)
    flown.assert_finds(objects, others=0)


def test_the_mask_can_be_switched_off():
    reference, test = passes()
    flown = fly(reference, under_cloud(test)[0], mask_cloud=False)
    assert flown.engine.health().cloud_pixels == 0
    assert np.isfinite(flown.scores[55:65, 43:53]).all()


def test_cloud_stays_masked_across_a_flush():
    reference, test = passes()
    test, cover = under_cloud(test)
    flown = fly(reference, test, before_line=lambda engine, number: engine.flush() if number in (60, 64) else None)
    assert np.isnan(flown.scores[cover > 0.1]).all()
    assert flown.alerts == []


@pytest.mark.parametrize("field", ["test_cloud", "reference_cloud"])
def test_the_simulators_cloud_is_masked(field):
    flight = simulate(Scenario(lines=200, samples=128, bands=16, objects=0, positions=False, **{field: 0.2}))
    flown = fly(flight.reference, flight.test)
    assert 0.15 < flown.engine.health().cloud_pixels / flown.scores.size < 0.4
    assert fly(flight.reference, flight.test, mask_cloud=False).engine.health().cloud_pixels == 0


@pytest.mark.parametrize("side", [8, 15, 40])
def test_a_white_object_or_roof_is_not_cloud(side):
    ground, cover = countryside(), np.zeros((120, 96, 1))
    cover[50 : 50 + side, 30 : 30 + side] = 1
    changed = ground + ndimage.gaussian_filter(cover, (0.6, 0.6, 0)) * (white(ground) - ground)
    flown = fly(seen(ground, 1), seen(changed, 2))
    assert flown.engine.health().cloud_pixels == 0
    assert flown.near((50 + side // 2, 30 + side // 2), side // 2 + 2)


@pytest.mark.parametrize("ramp_lines", [1, 20])
@pytest.mark.parametrize("gain", [0.25, 4.0])
def test_another_gain_is_not_cloud(gain, ramp_lines):
    reference, test = passes()
    test = test * np.interp(np.arange(len(test)), (50, 50 + ramp_lines), (1, gain))[:, None, None]
    assert fly(reference, test).engine.health().cloud_pixels == 0


@pytest.mark.parametrize("shaded", [0, 1])
def test_a_patch_of_sunlight_amid_shade_is_not_cloud(shaded):
    pair = list(passes())
    lines, samples = np.indices(pair[0].shape[:2])
    sunlight = np.clip((24 - np.hypot(lines - 60, samples - 48)) / 8, 0, 1)
    pair[shaded] = pair[shaded] * (0.25 + 0.75 * sunlight[..., None])
    assert fly(*pair).engine.health().cloud_pixels == 0


def test_a_flush_does_not_make_a_clear_sky_cloudy():
    flown = fly(*passes(), before_line=lambda engine, number: engine.flush() if number == 60 else None)
    pairer = flown.engine.phase.pairer
    assert not pairer.clouds.at(pairer.paired_index, 48).is_cloudy
