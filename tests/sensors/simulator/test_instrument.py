"""A spectrometer's faults, paints and camouflage nets."""

from functools import cache

import numpy as np
import pytest

from sensors.files.opening import open_raster
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster

CENTRES_NM = np.arange(400.0, 2400, 20)
RAMP = 1000 + 10.0 * np.arange(len(CENTRES_NM))
STILL = {"objects": 0, "noise": False, "light_change": 0, "positions": False, "misregistration": 0}


@cache
def flown(**given):
    ground = ArrayRaster(np.tile(RAMP, (48, 41, 1)), tuple(CENTRES_NM))
    return simulate(Scenario(**STILL | given), ground)


def test_a_shift_and_a_smile_move_the_tests_bands():
    simulation = flown(wavelength_shift=0.2, smile=0.3)
    in_bands = (simulation.test[5, :, 50] - RAMP[50]) / 10
    np.testing.assert_allclose(in_bands[[0, len(in_bands) // 2, -1]], [0.5, 0.2, 0.5], atol=0.01)
    np.testing.assert_allclose(simulation.reference[5, 5], RAMP)


def test_more_vapour_deepens_its_own_bands_only():
    left = dict(zip(CENTRES_NM, flown(water_vapour=0.5).test[5, 5] / RAMP, strict=True))
    assert left[940] < 0.7
    assert min(left[560], left[760], left[1640]) > 0.999


@pytest.mark.parametrize(
    ("fault", "value", "share"), [("stripes", 0.05, 0.1), ("dead_elements", 0.02, 0.02), ("hot_elements", 0.02, 0.02)]
)
def test_bad_elements_stay_in_their_place_and_differ_between_passes(fault, value, share):
    simulation = flown(**{fault: value})
    before, after = (np.abs(cube / RAMP - 1) > 1e-4 for cube in (simulation.reference, simulation.test))
    assert (after == after[0]).all()
    assert after.mean() == pytest.approx(share, rel=0.3)
    assert (before[0, : after.shape[1]] != after[0]).any()


def test_a_spike_is_in_one_band_of_one_pixel():
    bands_hit = (flown(spikes=0.02).test > RAMP + 1).sum(axis=2)
    assert (bands_hit == 1).mean() == pytest.approx(0.02, rel=0.5)


def test_a_reference_with_other_bands_is_written_with_its_own_wavelengths(tmp_path):
    with open_raster(write_simulation(flown(reference_bands=30), tmp_path).reference) as raster:
        centres_nm, values = raster.info.wavelengths_nm, raster.read(slice(5, 6), slice(5, 6)).ravel()
    assert len(centres_nm) == 30
    np.testing.assert_allclose(values, np.interp(centres_nm, CENTRES_NM, RAMP), rtol=0.01)
    with pytest.raises(SwathwatchError, match="known wavelengths"):
        simulate(Scenario(**STILL, reference_bands=30), ArrayRaster(np.ones((32, 32, 8))))


def test_a_net_has_the_grounds_colour_and_a_paint_has_its_own():
    simulation = flown(objects=2, camouflage_nets=1, material="painted", departures=0, object_size=(5,))
    net, paint = (simulation.test[item.line, item.sample] / RAMP for item in simulation.truth.objects)
    np.testing.assert_allclose(net[CENTRES_NM < 1000], 1, atol=1e-3)
    assert net[CENTRES_NM == 1720] < 0.8
    assert np.abs(paint[CENTRES_NM < 700] - 1).max() > 0.2
    with pytest.raises(SwathwatchError, match="there are only 2"):
        Scenario(objects=2, camouflage_nets=3)
