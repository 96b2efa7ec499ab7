"""Finding each line in the reference, with positions and without."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy import ndimage

from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster, MapGrid
from tests.stream.flights import assert_placed, countryside, fly, passes, seen, with_objects

OBJECTS = [(50, 40), (90, 85), (130, 55)]


@pytest.mark.parametrize(("down", "across"), [(1, 1), (-1, -1), (-1, 1), (1, -1)])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (12, 12), (25, 3)])
def test_without_positions_the_heading_and_offset_are_found(row, column, down, across):
    reference, test = passes(countryside(180, 128), OBJECTS)
    flown = fly(reference, test[row : row + 150, column : column + 110][::down, ::across])
    assert_placed(flown, OBJECTS)
    assert {line.lock for line in flown.lines} == {"locked"}


def test_a_flight_that_starts_far_down_the_reference_is_found():
    reference, test = passes(countryside(320, 128), [(250, 60)])
    assert_placed(fly(reference, test[200:]), [(250, 60)])


@pytest.mark.parametrize("jump", [0, 14])
def test_a_lost_lock_is_said_and_regained_without_a_flood(jump):
    centres = [(40, 40), (220, 70)]
    reference, test = passes(countryside(280, 128), centres)
    test = np.concatenate([test[:90, :110], test[:50, :110][::-1, ::-1], test[140:, jump : jump + 110]])
    flown = fly(reference, test)
    locks = np.array([line.lock for line in flown.lines])
    assert set(locks[:80]) == set(locks[180:]) == {"locked"}
    assert set(locks[95:120]) == {"searching"}
    assert np.isnan(flown.scores[95:120]).all()
    assert flown.engine.health().locks_lost == 1
    assert_placed(flown, centres, others=2)


def test_a_match_that_is_never_confirmed_is_no_lock_to_lose():
    reference, test = passes(countryside(280, 128))
    flown = fly(reference, np.concatenate([test[:60, :110], test[:50, :110][::-1, ::-1], test[110:, :110]]))
    changes = list(pairwise(line.lock for line in flown.lines))
    assert flown.engine.health().locks_lost == changes.count(("locked", "searching")) > 0


def test_a_flight_over_other_ground_never_locks_and_never_alerts():
    reference, test = passes(countryside(320, 96))
    flown = fly(reference[:120], test[200:])
    assert {line.lock for line in flown.lines} == {"searching"}
    assert flown.alerts == []


def test_ground_beyond_the_reference_is_not_covered():
    reference, test = passes(countryside(180, 128), [(50, 40), (60, 110), (150, 40)])
    flown = fly(reference[:110, :90], test)
    assert np.isnan(flown.scores[111:]).all()
    assert np.isnan(flown.scores[:, 91:]).all()
    assert np.isfinite(flown.scores[1:108, 1:88]).all()
    flown.assert_finds([(50, 40)], others=0)


def test_alignment_is_not_pulled_onto_an_object_that_moved():
    ground = countryside(120, 97)
    paint = 2 * ground.max(axis=(0, 1))
    before, after = (with_objects(ground, [(60, sample)], 5, paint) for sample in (48, 50))
    grid = MapGrid("EPSG:4326", (1e-5, 0, 0, 0, -1e-5, 0))
    flown = fly(ArrayRaster(seen(before, 1), grid=grid), seen(after, 2))
    columns = np.array([line.ground[:, 0] for line in flown.lines]) / 1e-5 - 0.5
    assert np.abs(columns - np.linspace(0, 96, 33))[50:70, 12:21].max() < 0.3
    assert flown.near((60, 49), 4)


def test_a_shift_that_is_left_unaligned_is_measured():
    ground = countryside(200, 128)
    flown = fly(seen(ground, 1), seen(ndimage.shift(ground, (0.6, -0.8, 0), mode="nearest"), 2), align=False)
    assert flown.engine.health().misregistration_pixels == pytest.approx(1, abs=0.1)
    assert {line.lock for line in flown.lines} == {"off"}


@cache
def simulated(heading_deg=164):
    size = {"lines": 150, "samples": 110, "bands": 24, "objects": 5}
    return simulate(Scenario(**size, heading_deg=heading_deg, roll_wobble=2, navigation_bias=3, light_change=0.3))


def assert_located(simulation, raster, positions=None, others=2):
    positions = simulation.route.positions if positions is None else positions
    flight = {"wavelengths_nm": simulation.flight.wavelengths_nm}
    flown = fly(raster, simulation.test, positions=positions, flight=flight)
    flown.assert_finds([(item.line, item.sample) for item in simulation.truth.objects], others)
    for item in simulation.truth.objects:
        (alert,) = flown.near((item.line, item.sample))
        assert Geod(ellps="WGS84").inv(alert.place.lon, alert.place.lat, item.lon, item.lat)[2] < 1
        assert alert.kind == item.kind
        assert 0 < alert.place.error_m < 2
        assert 2 < alert.place.size_m < 10
    return flown


@pytest.mark.parametrize("heading_deg", [0, 164, 270])
def test_alerts_are_placed_on_the_map_despite_biased_navigation(heading_deg):
    assert_located(simulated(heading_deg), simulated(heading_deg).reference_raster())


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 6e-6), ("EPSG:3857", 0.45), ("EPSG:32615", 0.8)])
def test_the_reference_may_have_any_crs_and_pixel_size(crs, pixel):
    simulation = simulated()
    rows, columns, _ = simulation.reference.shape
    _, _, west, _, _, north = simulation.grid.transform
    transformer = Transformer.from_crs(simulation.grid.crs, crs, always_xy=True)
    left, bottom, right, top = transformer.transform_bounds(west, north - rows, west + columns, north)
    x, y = np.meshgrid(np.arange(left, right, pixel) + pixel / 2, np.arange(top, bottom, -pixel) - pixel / 2)
    easting, northing = transformer.transform(x, y, direction="INVERSE")
    places, bands = [north - northing - 0.5, easting - west - 0.5], np.moveaxis(simulation.reference, -1, 0)
    cube = np.stack([ndimage.map_coordinates(band, places, np.float32, cval=np.nan) for band in bands], axis=-1)
    grid = MapGrid(crs, (pixel, 0, left, 0, -pixel, top))
    assert_located(simulation, ArrayRaster(cube, simulation.flight.wavelengths_nm, grid=grid))


def test_the_reference_may_have_other_band_centres():
    simulation = simulated()
    cube, centres_nm = simulation.reference.astype(np.float32), np.array(simulation.flight.wavelengths_nm)
    between = (cube[..., 1:20] + cube[..., :19]) / 2, tuple((centres_nm[1:20] + centres_nm[:19]) / 2)
    assert_located(simulation, ArrayRaster(*between, grid=simulation.grid))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e300])
def test_lines_with_senseless_positions_are_not_covered_and_the_rest_are(value):
    simulation = simulated()
    clear = [n for n in range(30, 140) if all(abs(n - item.line) > 5 for item in simulation.truth.objects)]
    positions = simulation.route.positions.copy()
    positions[2] = positions[clear[0]] = positions[clear[-1], 30:40] = value
    flown = assert_located(simulation, simulation.reference_raster(), positions)
    assert np.isnan(flown.scores[[2, clear[0]]]).all()


def test_positions_that_begin_late_are_used():
    simulation = simulated(270)
    positions = [None] * 20 + list(simulation.route.positions[20:])
    flown = fly(simulation.reference_raster(), simulation.test, positions=positions)
    assert {line.lock for line in flown.lines[60:]} == {"locked"}


def test_unequal_bands_without_wavelengths_need_a_method_that_allows_them():
    reference, test = passes(arrivals=[(60, 40)])
    with pytest.raises(SwathwatchError, match="8 bands and the flight 6"):
        fly(reference, test[..., :6])
    scores = fly(reference, test[..., :6], detector="hacd").scores
    assert np.unravel_index(np.nanargmax(scores), scores.shape) == pytest.approx((60, 40), abs=1)


def test_passes_that_share_no_wavelengths_are_refused():
    reference, test = passes()
    with pytest.raises(SwathwatchError, match="share no wavelengths"):
        fly(ArrayRaster(reference, tuple(range(400, 480, 10))), test, flight={"wavelengths_nm": tuple(range(900, 908))})


def test_a_reference_that_fails_in_flight_is_not_covered_there(caplog):
    class Failing(ArrayRaster):
        def read(self, rows, columns):
            if rows.stop - rows.start > 1 and 96 <= rows.start < 128:
                raise OSError("bad sector")
            return super().read(rows, columns)

    reference, test = passes(countryside(200), [(40, 40), (170, 60)])
    flown = fly(Failing(reference), test)
    assert np.isnan(flown.scores[97:127]).all()
    flown.assert_finds([(40, 40), (170, 60)])
    assert caplog.text.count("bad sector") == 1
