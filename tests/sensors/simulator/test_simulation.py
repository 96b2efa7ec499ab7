import json
import tomllib

import numpy as np
import pytest
from scipy import ndimage

from sensors.files.opening import open_raster
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from sensors.simulator.demo_flight import demo_paths
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster
from tests.sensors.simulator.flights import GRID, flown, image, pixels_of


def test_a_seed_fixes_the_flight():
    first, again, other = (flown(seed=seed, noise=True, objects=3).test for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert (first != other).mean() > 0.99


def test_without_positions_line_n_lies_over_row_n_plus_the_offset():
    simulation = flown(positions=False, offset_rows=5, offset_columns=-3)
    assert simulation.grid is None
    assert next(simulation.lines()).positions is None
    assert simulation.test[:-5, 3:] == pytest.approx(simulation.reference[5:, :-3].astype(float), abs=3)


def test_speed_wobble_and_warp_have_the_size_asked_for():
    assert flown(positions=False, speed_ratio=1.03).places[..., 0] == pytest.approx(1.03 * GRID[..., 0], abs=0.01)
    assert np.abs(flown(positions=False, roll_wobble=3).places - GRID)[:, 32, 1].max() == pytest.approx(3, abs=0.02)
    warp = flown(positions=False, misregistration=0.7, offset_rows=2).places - GRID
    assert [*warp.mean(axis=(0, 1)), *warp.std(axis=(0, 1))] == pytest.approx([2, 0, 0.7, 0.7], abs=0.01)


@pytest.mark.parametrize(("heading", "step"), [(0, (-1, 0)), (90, (0, 1)), (164, (0.961, 0.276)), (270, (0, -1))])
def test_the_test_pass_shows_the_ground_at_its_positions(heading, step):
    simulation = flown(image(), heading_deg=heading, roll_wobble=2, lines=32, samples=32)
    pixels = pixels_of(simulation, simulation.route.positions)
    ground = ndimage.map_coordinates(simulation.reference[..., 5], np.moveaxis(pixels, -1, 0), mode="mirror")
    assert simulation.test[..., 5] == pytest.approx(ground, abs=0.1)
    assert (pixels[-1] - pixels[0]).mean(axis=0) @ step == pytest.approx(31, abs=0.05)


def test_navigation_errors_move_the_positions_and_not_the_picture():
    def error(simulation):
        return np.linalg.norm(pixels_of(simulation, simulation.route.positions) - simulation.places, axis=-1)

    drifting = flown(navigation_drift=5)
    assert error(flown(navigation_bias=2)) == pytest.approx(2, abs=0.01)
    assert (error(drifting)[0].max(), error(drifting).max()) == pytest.approx((0, 5), abs=0.01)
    assert np.array_equal(drifting.test, flown().test)


def test_it_flies_the_attitude_of_the_real_log(public_data):
    log = public_data / "navigation" / "hyspex_flight.txt"
    rolls = [pose.roll_deg for pose in flown(attitude_log=log, lines_per_second=23).route.poses]
    expected = np.loadtxt(log)[:960:10, 4]
    assert rolls == pytest.approx(expected - expected.mean(), abs=1e-3)


def test_roofs_lean_away_from_a_camera_that_looks_forward():
    flat, raised = (flown(image(), look_forward_deg=30, building_height=height) for height in (0, 6))
    lean = (flat.places - raised.places)[..., 0]
    assert 0.01 < (lean > 0).mean() < 0.2
    assert lean.min() == 0
    assert 0.5 < lean.max() / (6 * np.tan(np.radians(30))) <= 1


def test_noise_grows_with_the_signal():
    clean, noisy = flown(), flown(noise=True, signal_to_noise=50)
    signal, noise = clean.test.ravel().astype(float), (noisy.test - clean.test.astype(float)).ravel()
    slope, floor = np.polyfit(signal, noise**2, 1)
    assert signal.mean() / np.sqrt(floor + slope * signal.mean()) == pytest.approx(50, rel=0.1)
    assert slope * signal.mean() > 4 * floor
    assert abs(np.corrcoef(noise, (noisy.reference - clean.reference.astype(float)).ravel()[: len(noise)])[0, 1]) < 0.02


def test_the_truth_says_where_each_pass_changed():
    settings = {"heading_deg": 164, "roll_wobble": 2, "navigation_bias": 3, "lines": 128, "samples": 96}
    bare, changed = flown(**settings), flown(**settings, objects=6, object_size=(0.5, 3, 15), departures=0.5)
    truth = changed.truth
    in_test, in_reference = (
        np.abs(after.astype(float) - before).sum(axis=2)
        for after, before in ((changed.test, bare.test), (changed.reference, bare.reference))
    )
    assert sorted(item.kind for item in truth.objects) == ["arrival"] * 3 + ["departure"] * 3
    for item in truth.objects:
        place = (item.reference_row, item.reference_column)
        differences = in_test[item.line, item.sample], in_reference[round(place[0]), round(place[1])]
        assert [difference > 200 for difference in differences] == [item.kind == "arrival", item.kind == "departure"]
        assert truth.mask[item.line, item.sample] == item.id
        assert (truth.mask == item.id).sum() == pytest.approx(item.size**2, abs=4, rel=0.05)
        assert pixels_of(changed, np.array([item.lon, item.lat])) == pytest.approx(place, abs=1e-3)
    assert in_test[(truth.mask == 0) & ~truth.fringe].max() < 0.011 * in_test.max()


@pytest.mark.parametrize(("pair", "shift", "shape"), [("whole", 2, (96, 62)), ("sub-pixel", 0.25, (24, 15))])
def test_the_papers_shifted_pairs(pair, shift, shape):
    ramp = np.broadcast_to(np.arange(1, 65, dtype=np.float32)[:, None], (96, 64, 2))
    simulation = flown(ArrayRaster(ramp), pair=pair, pair_shift=shift)
    per_pixel = simulation.reference[0, 1, 0] - simulation.reference[0, 0, 0]
    assert (simulation.test - simulation.reference) / per_pixel == pytest.approx(np.full((*shape, 2), shift))


def test_the_papers_smoothly_warped_pair():
    simulation = flown(ArrayRaster(GRID.astype(np.float32) + 1), pair="smooth", pair_shift=3)
    shifts = simulation.test - simulation.reference
    assert shifts == pytest.approx(simulation.places - GRID[:90, :58], abs=1e-3)
    assert np.abs(shifts).max(axis=(0, 1)) == pytest.approx([3, 3], abs=1e-3)


def changes(**settings):
    ground = image(wavelengths_nm=(450, 550, 700, *range(800, 1700, 100)))
    simulation = flown(ground, pair="whole", pair_shift=0, objects=8, departures=0, **{"object_size": (1,)} | settings)
    changed = simulation.truth.mask > 0
    assert np.array_equal(changed, (simulation.test != simulation.reference).any(axis=2))
    return simulation.reference.reshape(-1, 12), simulation.reference[changed], simulation.test[changed]


def test_implanted_changes_come_from_the_scene_and_foreign_ones_do_not():
    for material, nearest in (("implanted", (0, 0.01)), ("foreign", (500, np.inf))):
        scene, _, after = changes(material=material)
        distances = np.linalg.norm(scene[:, None] - after, axis=2).min(axis=0)
        assert nearest[0] <= distances.min() <= distances.max() < nearest[1]


def test_camouflage_keeps_the_colour_alone():
    _, before, after = changes(material="camouflaged")
    assert np.abs(after - before)[:, :3].mean() < 0.25 * np.abs(after - before)[:, 3:].mean()


def test_a_sub_pixel_change_mixes_by_area():
    (_, before, whole), (_, _, part) = changes(), changes(object_size=(0.5,), object_fill=0.8)
    assert np.linalg.norm(part - before) / np.linalg.norm(whole - before) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lines": 200_000, "heading_deg": 45}, "GB of memory"),
        ({"objects": 500}, "of 500 objects fit"),
        ({"pair": "whole", "pair_shift": 0.5}, "a whole number"),
    ],
)
def test_an_impossible_scenario_says_why(settings, cause):
    with pytest.raises(SwathwatchError, match=cause):
        flown(**settings)


def test_the_files_hold_the_flight_and_the_log_agrees_with_the_locations(tmp_path):
    simulation = flown(heading_deg=359, roll_wobble=2, navigation_drift=3, look_forward_deg=10, noise=True)
    paths = write_simulation(simulation, tmp_path)
    camera = Camera(**tomllib.loads((tmp_path / "camera.toml").read_text())["camera"])
    for source in ({"locations": paths.locations}, {"navigation": tmp_path / "navigation.csv", "camera": camera}):
        with Recording(paths.test, **source) as recording:
            assert np.array_equal([line.values.T for line in recording.lines()], simulation.test)
            assert np.abs(recording.positions(slice(0, 96)) - simulation.route.positions).max() < 1e-8
    with pytest.raises(SwathwatchError, match="exists already"):
        write_simulation(simulation, tmp_path)


def test_the_recipe_makes_the_demo_flight():
    paths = demo_paths()
    simulation = simulate(Scenario(**tomllib.loads(paths.truth.with_name("recipe.toml").read_text())["simulation"]))
    for path, cube in ((paths.reference, simulation.reference), (paths.test, simulation.test)):
        with open_raster(path) as raster:
            stored = raster.read(slice(0, cube.shape[0]), slice(0, cube.shape[1])).transpose(0, 2, 1)
        assert np.abs(stored.astype(int) - cube).mean() < 0.5
    stored = [(item["line"], item["sample"]) for item in json.loads(paths.truth.read_text())["objects"]]
    assert stored == [(item.line, item.sample) for item in simulation.truth.objects]
