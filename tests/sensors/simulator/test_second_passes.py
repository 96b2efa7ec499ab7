"""What real second passes show: other sharpness, shake, moved shadows, changed fields, cloud and bad navigation."""

import json

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from sensors.files.opening import open_raster
from sensors.simulator import exposure
from sensors.simulator.writing import write_simulation
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster
from tests.sensors.simulator.flights import GRID, flown, image, pixels_of

DIAGONAL = np.sqrt(0.5) * np.array([[1, 1], [1, -1]])  # Along and across a heading of 135 degrees.
EVERYTHING = {
    **{"test_blur_along": 1, "test_blur_across": 0.5, "reference_blur_along": 0.6, "reference_blur_across": 1.2},
    **{"shake_along": 0.4, "shake_across": 0.6, "hard_shadows": 0.04, "changed_fields": 0.5, "changed_half_swath": 0.3},
    **{"test_cloud": 0.1, "reference_cloud": 0.1, "heading_deg": 164, "heading_error_deg": 8, "height_error": 0.2},
    **{"lines_per_fix": 5, "navigation_offset_across": 20, "lines": 128, "samples": 96},
}


def difference(first, second):
    return np.abs(first.astype(float) - second).sum(axis=2)


def moments(weights, places):
    """The centre and the covariance of a spot."""
    weights, places = weights.ravel() / weights.sum(), places.reshape(-1, 2)
    centre = weights @ places
    return centre, (places - centre).T * weights @ (places - centre)


def bare():
    """Even ground. Its bright first row gives the range from which an object's paint is mixed."""
    cube = np.full((96, 64, 4), 1000, np.float32)
    cube[0] = 3000
    return ArrayRaster(cube)


def spot(which, **settings):
    """What one object adds to a pass, and where each of the pass's pixels is."""
    settings |= {"departures": which == "reference", "seed": 2}
    with_it, without = (getattr(flown(bare(), objects=count, **settings), which) for count in (1, 0))
    return (with_it - without.astype(float)).sum(axis=2), np.moveaxis(np.indices(with_it.shape[:2]), 0, -1)


@pytest.mark.parametrize(
    ("which", "settings", "axes"),
    [
        ("test", {"speed_ratio": 0.5}, np.diag([0.5, 1])),
        ("reference", {"heading_deg": 135}, DIAGONAL),
        ("reference", {"heading_deg": 135, "reference_pixel": 0.5}, 0.5 * DIAGONAL),
    ],
)
def test_blur_has_the_width_asked_for_along_and_across_the_track(which, settings, axes):
    blur = {f"{which}_blur_along": 1.5, f"{which}_blur_across": 0.6}
    (centre, sharp), (moved, soft) = (moments(*spot(which, **settings | more)) for more in ({}, blur))
    assert moved == pytest.approx(centre, abs=0.01)
    assert axes @ (soft - sharp) @ axes.T == pytest.approx(np.diag([1.5, 0.6]) ** 2, abs=0.06)
    other = "reference" if which == "test" else "test"
    assert np.array_equal(*(getattr(flown(image(), **settings | more), other) for more in ({}, blur)))


@pytest.mark.parametrize("pixel", [0.8, 2.5])
def test_the_blocks_of_a_pass_join_without_a_seam(pixel, monkeypatch):
    whole = flown(**EVERYTHING, reference_pixel=pixel, objects=3)
    expected = whole.reference, whole.test
    monkeypatch.setattr(exposure, "BLOCK_VALUES", 25_000)
    for cube, each in zip(expected, (whole.reference_pass, whole.test_pass), strict=True):
        assert len(list(each.blocks())) > 3
        assert np.abs(each.cube().astype(int) - cube).max() <= 1


def test_a_coarser_reference_is_the_mean_of_the_ground_in_each_pixel():
    plain, coarse = flown(image()), flown(image(), reference_pixel=4)
    assert coarse.reference == pytest.approx(plain.reference.reshape(24, 4, 16, 4, 12).mean(axis=(1, 3)), rel=1e-5)
    assert np.array_equal(coarse.test, plain.test)


def test_a_finer_reference_has_detail_that_the_flight_cannot_see():
    plain, fine = flown(image()), flown(image(), reference_pixel=0.25)
    averaged = fine.reference.reshape(96, 4, 64, 4, 12).mean(axis=(1, 3))
    assert (averaged / plain.reference).std() < 0.015 < 0.03 < (fine.reference[::4, ::4] / plain.reference).std()
    assert np.array_equal(fine.test, plain.test)


@pytest.mark.parametrize("pixel", [0.25, 0.7, 2.5, 5])
def test_the_map_and_the_truth_follow_the_references_pixel(pixel, tmp_path):
    settings = {"reference_pixel": pixel, "object_size": (6,), "heading_deg": 164}
    simulation = flown(bare(), **settings, objects=1, departures=1, seed=2)
    (item,) = simulation.truth.objects
    place = pytest.approx((item.reference_row, item.reference_column), abs=0.2)
    assert moments(*spot("reference", **settings))[0] == place
    assert pixels_of(simulation, np.array([item.lon, item.lat])) == place
    assert pixels_of(simulation, simulation.route.positions) == pytest.approx(simulation.places, abs=0.01)
    with open_raster(write_simulation(simulation, tmp_path).reference) as raster:
        assert (raster.info.lines, raster.info.samples, raster.info.bands) == simulation.reference.shape
        assert raster.info.grid.transform[0] == pytest.approx(pixel)


def test_shake_moves_whole_lines_and_is_not_reported():
    calm, shaken = (flown(image(), heading_deg=135, **more) for more in ({}, {"shake_along": 0.4, "shake_across": 0.7}))
    steps = (shaken.places - calm.places) @ DIAGONAL.T
    assert np.ptp(steps, axis=1).max() < 1e-6
    assert steps[:, 0].std(axis=0) == pytest.approx([0.4, 0.7])
    assert abs(np.corrcoef(steps[1:, 0, 1], steps[:-1, 0, 1])[0, 1]) < 0.3
    assert np.array_equal(shaken.route.positions, calm.route.positions)
    ground = ndimage.map_coordinates(shaken.reference[..., 5], np.moveaxis(shaken.places, -1, 0), mode="mirror")
    assert shaken.test[..., 5] == pytest.approx(ground, abs=0.1)


def test_hard_shadows_fall_to_another_side_in_each_pass():
    ground = ArrayRaster(np.full((96, 64, 4), 1000, np.float32))
    simulation = flown(ground, hard_shadows=0.04, positions=False)
    before, after = (1 - cube[..., -1] / 1000 for cube in (simulation.reference, simulation.test))
    assert min(before.max(), after.max()) > 0.75
    assert 0.02 < (before > 0.4).mean() < 0.12
    # The sun goes from the south-south-east to the west-south-west, so the shadows go to the right and a little down.
    shifts = [(down, right) for down in range(-4, 5) for right in range(-4, 5)]
    down, right = max(shifts, key=lambda shift: (np.roll(before, shift, (0, 1)) * after).sum())
    assert 0 <= down < right
    assert difference(simulation.reference, simulation.test).max() > 2000
    unmoved = flown(ground, hard_shadows=0.04, positions=False, sun_turn_deg=0)
    assert difference(unmoved.reference, unmoved.test).max() < 30


@pytest.mark.parametrize("real", [False, True])
def test_changed_fields_lose_their_detail_and_the_truth_marks_them(real):
    ground = image() if real else None
    plain, some, every = (flown(ground, changed_fields=share, reference_margin=30) for share in (0, 0.5, 1))
    changed = some.truth.changed_ground
    assert np.array_equal(some.reference, plain.reference)
    assert not plain.truth.changed_ground.any()
    assert 0.1 < changed.mean() < every.truth.changed_ground.mean()
    moved = difference(some.test, plain.test) / plain.test.sum(axis=2)
    inside = ndimage.binary_erosion(changed, iterations=5)
    assert moved[~changed].max() < 0.02 < 0.05 < np.median(moved[inside])
    details = [ndimage.laplace(each.test[..., 5].astype(float))[inside] for each in (plain, some)]
    assert abs(np.corrcoef(details)[0, 1]) < 0.2


@pytest.mark.parametrize("heading", [180, 70])
def test_one_field_can_take_half_the_swath(heading):
    plain, half = (flown(changed_half_swath=share, heading_deg=heading) for share in (0, 0.5))
    changed, moved = half.truth.changed_ground, difference(half.test, plain.test)
    assert changed[25:71, 33:].all()
    assert changed.mean() == pytest.approx(0.25, abs=0.04)
    assert np.median(moved[:, :26]) < 1 < 500 < np.median(moved[25:71, 33:])


@pytest.mark.parametrize("which", ["test", "reference"])
def test_cloud_hides_its_share_of_one_pass_and_none_of_the_objects(which):
    settings = {"positions": False, "lines": 128, "samples": 96}
    plain, cloudy = flown(**settings), flown(**settings, **{f"{which}_cloud": 0.3})
    other = "reference" if which == "test" else "test"
    assert np.array_equal(getattr(cloudy, other), getattr(plain, other))
    blue, clear = getattr(cloudy, which)[..., 0], getattr(plain, which)[..., 0]
    assert (blue > (np.quantile(blue, 0.9) + clear) / 2).mean() == pytest.approx(0.3, abs=0.03)
    assert np.array_equal(blue[~cloudy.truth.clouded], clear[~cloudy.truth.clouded])
    thick = ndimage.binary_erosion(cloudy.truth.clouded, iterations=8)
    assert np.median(blue[thick]) > 5 * np.median(clear)
    assert abs(np.corrcoef([ndimage.laplace(each.astype(float))[thick] for each in (blue, clear)])[0, 1]) < 0.1
    truth = flown(**settings, **{f"{which}_cloud": 0.3}, objects=12, departures=0.5).truth
    assert not truth.clouded[truth.mask > 0].any()


def reported(**faults):
    """The reported and the true places, of a flight down the rows."""
    simulation = flown(**faults)
    assert np.array_equal(simulation.test, flown().test)
    return pixels_of(simulation, simulation.route.positions), simulation.places


def test_a_heading_error_turns_each_line_and_a_height_error_stretches_it():
    said, true = reported(heading_error_deg=12, height_error=-0.3)
    ratio = ((said[:, -1] - said[:, 0]) @ (1j, 1)) / ((true[:, -1] - true[:, 0]) @ (1j, 1))
    assert np.degrees(np.angle(ratio)) == pytest.approx(12, abs=0.01)
    assert np.abs(ratio) == pytest.approx(0.7, abs=0.001)
    assert said.mean(axis=1) == pytest.approx(true.mean(axis=1), abs=0.01)


def test_a_fix_is_held_and_an_offset_is_constant():
    said, true = reported(lines_per_fix=5)
    assert said == pytest.approx(true[GRID[:, 0, 0] // 5 * 5], abs=0.01)
    said, true = reported(navigation_offset_along=120, navigation_offset_across=30)
    assert said - true == pytest.approx(np.broadcast_to([120, -30], true.shape), abs=0.02)
    assert flown(reference_margin=40).reference.shape[:2] == (96 + 80, 64 + 80)


@pytest.mark.parametrize("pixel", [0.5, 3])
def test_the_truth_holds_with_everything_at_once(pixel):
    # Tall things keep clear of the objects, so with them more than the objects would differ.
    settings = EVERYTHING | {"reference_pixel": pixel, "hard_shadows": 0}
    empty, changed = flown(**settings), flown(**settings, objects=6, departures=0.5)
    truth, in_test = changed.truth, difference(changed.test, empty.test)
    in_reference = difference(changed.reference, empty.reference)
    in_reference = ndimage.map_coordinates(in_reference, np.moveaxis(changed.places, -1, 0), order=0, mode="nearest")
    for item in truth.objects:
        seen = [each[item.line, item.sample] > 200 for each in (in_test, in_reference)]
        assert seen == [item.kind == "arrival", item.kind == "departure"]
        assert truth.mask[item.line, item.sample] == item.id
    unmarked = (truth.mask == 0) & ~truth.fringe
    assert unmarked.mean() > 0.85
    assert max(each[unmarked].max() / each.max() for each in (in_test, in_reference)) < 0.05


def test_the_files_mark_changed_fields_and_cloud(tmp_path):
    simulation = flown(**EVERYTHING, objects=6)
    truth, paths = simulation.truth, write_simulation(simulation, tmp_path)
    ignored, clouded = (np.array(Image.open(tmp_path / f"{name}_mask.png")) > 0 for name in ("ignore", "cloud"))
    assert np.array_equal(ignored | (truth.mask > 0), truth.changed_ground | truth.fringe | (truth.mask > 0))
    assert not ignored[truth.mask > 0].any()
    assert np.array_equal(clouded, truth.clouded)
    assert json.loads(paths.truth.read_text())["scenario"].items() >= EVERYTHING.items()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pair": "whole", "shake_across": 1}, "shake_across applies to a flight"),
        ({"positions": False, "lines_per_fix": 5}, "lines_per_fix needs positions"),
        ({"test_cloud": 1, "objects": 1}, "less cloud"),
    ],
)
def test_a_setting_that_cannot_work_says_why(settings, cause):
    with pytest.raises(SwathwatchError, match=cause):
        flown(**settings)
