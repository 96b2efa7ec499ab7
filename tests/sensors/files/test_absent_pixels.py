"""Margins that no fill value declares, and each pass's own fill value and mask."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from PIL import Image

from sensors.files import margins
from sensors.files.opening import open_raster, open_reference
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import make_cube, read_all, save_envi, save_with_gdal
from tests.sensors.files.products import save_netcdf4

ROW, COLUMN = np.mgrid[:60, :80]
SLANTING = (COLUMN < 25 - ROW / 3) | (COLUMN > 75 - ROW / 3)
SHAPES = {
    "slanting": SLANTING,
    "one corner": ROW + COLUMN < 14,
    "first lines": ROW < 3,
    "a wavy side": (6 * np.sin(ROW / 19) > COLUMN) & (ROW > 0),
}


def absent(raster):
    values = read_all(raster)
    return (np.isnan(values) | (values == (raster.info.no_data or 0))).all(axis=2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("i2", -9999), ("i2", -50 * np.arange(8)), ("u2", 15_000), ("f4", np.linspace(0.2, 90, 8)), ("f4", 3e38)],
    ids=["-9999", "scaled", "bright", "like ground", "huge"],
)
def test_a_margin_of_any_value_is_absent_and_the_ground_is_kept(tmp_path, shape, dtype, fill):
    cube = make_cube(60, 80, 8, dtype)
    cube[SHAPES[shape]] = fill
    path = save_envi(tmp_path / "x.hdr", cube)
    assert_array_equal(absent(raster := open_raster(path)), SHAPES[shape])
    assert "--no-find-margins" in raster.details.assumed[0]
    assert_array_equal(read_all(open_raster(path))[~SHAPES[shape]], cube[~SHAPES[shape]], strict=True)
    assert_array_equal(read_all(open_raster(path, Reading(find_margins=False))), cube)


def test_two_margins_beside_a_declared_fill_with_gains_and_a_band_of_nan(tmp_path):
    cube = make_cube(60, 80, 8, "f4")
    cube[SLANTING] = np.where(COLUMN[SLANTING] < 40, -0.005, 7)[:, np.newaxis]
    cube[30, 40], cube[..., 3] = -9999, np.nan
    more = "data ignore value = -9999\ndata gain values = {1, 2, 3, 4, 5, 6, 7, 8}"
    assert_array_equal(
        absent(open_raster(save_envi(tmp_path / "x.hdr", cube, more=more))), SLANTING | (cube[..., 0] < -1)
    )


def test_a_margin_inside_a_margin_of_zeros(tmp_path):
    cube = make_cube(60, 80, 8)
    cube[SLANTING] = 9000 + np.arange(8)
    cube = np.pad(cube, ((5, 5), (5, 5), (0, 0)))
    assert_array_equal(absent(open_raster(save_envi(tmp_path / "x.hdr", cube))), np.pad(SLANTING, 5, constant_values=1))


def test_a_margin_stays_absent_under_dark_frames(tmp_path):
    cube = make_cube(60, 80, 8)
    cube[SLANTING] = 4095
    reading = Reading(dark=save_envi(tmp_path / "dark.hdr", np.full((4, 80, 8), 300, "u2")))
    assert_array_equal(absent(open_raster(save_envi(tmp_path / "x.hdr", cube), reading)), SLANTING)


@pytest.mark.parametrize("large_cube_values", [0, 10**6], ids=["by its edges", "by whole lines"])
def test_a_photographs_white_margin_is_absent_and_a_white_vehicle_is_not(tmp_path, monkeypatch, large_cube_values):
    monkeypatch.setattr(margins, "LARGE_CUBE_VALUES", large_cube_values)
    picture = make_cube(60, 80, 3, "u1")
    picture[SLANTING] = picture[30:34, 36:45] = 255
    assert_array_equal(absent(open_raster(save_with_gdal(tmp_path / "x.tif", picture, compress="lzw"))), SLANTING)


def test_what_only_looks_like_a_margin_is_kept(tmp_path):
    drawing = np.full((60, 80, 8), 100, "u2")
    drawing[20:30, 20:40] = 200
    enlarged = make_cube(15, 20, 8).repeat(4, axis=0).repeat(4, axis=1)
    at_the_edge = make_cube(60, 80, 8)
    at_the_edge[20:26, :6] = at_the_edge[40:46, 40:46] = 500
    for cube in (drawing, enlarged, at_the_edge):
        assert_array_equal(read_all(open_raster(save_envi(tmp_path / "x.hdr", cube))), cube)


def test_the_margin_of_a_real_scene_is_what_its_authors_marked_as_not_valid(public_data):
    path = public_data / "airborne" / "an_hsi_image_sub_for_demo.mat"
    assert_array_equal(absent(open_raster(path)), scipy.io.loadmat(path)["mask_sub"] == 0)


def test_each_pass_has_its_own_fill_value_and_mask(tmp_path):
    cube, cloud = make_cube(60, 80, 8, "i2"), np.hypot(ROW - 30, COLUMN - 30) < 9
    cube[5, 5], cube[6, 6] = -1, -2
    path = save_envi(tmp_path / "x.hdr", cube)
    Image.fromarray(cloud).save(tmp_path / "cloud.png")
    shadow = save_with_gdal(tmp_path / "shadow.tif", 3 * SLANTING[..., np.newaxis].astype("u1"))
    reading = Reading(no_data=-1, reference_no_data=-2, mask=str(tmp_path / "cloud.png"), reference_mask=[shadow])
    assert_array_equal(absent(open_raster(path, reading)), cloud | (cube[..., 0] == -1))
    assert_array_equal(absent(open_reference(path, reading)), SLANTING | (cube[..., 0] == -2))
    assert not absent(open_reference(path, Reading(mask=shadow))).any()


def test_a_mask_of_flags_and_a_mask_in_the_cubes_own_file(tmp_path):
    cube, cirrus = make_cube(60, 80, 8, "f4"), ROW > 50
    labels = np.array([b"Cloud flag", b"Cirrus flag", b"Water flag", b"AOD550"])
    flags = {
        "mask": ("downtrack crosstrack bands", np.dstack([SLANTING, cirrus, ROW < 9, 1 + ROW]).astype("f4"), {}),
        "sensor_band_parameters/mask_bands": ("bands", labels, {}),
        "location/elev": ("downtrack crosstrack", 1.0 + ROW, {}),
    }
    path = save_netcdf4(tmp_path / "x.nc", {"cube": ("y x band", cube, {}), "clouds": ("y x", cirrus.astype("u1"), {})})
    assert_array_equal(
        absent(open_raster(path, Reading(mask=save_netcdf4(tmp_path / "m.nc", flags)))), SLANTING | cirrus
    )
    assert_array_equal(absent(open_raster(path, Reading(mask=f"{path}:clouds"))), cirrus)


@pytest.mark.parametrize(
    ("shapes", "cause"), [([(9, 8)], "9 lines of 8 samples, but x is 9 of 7"), ([(9, 7)] * 2, "2 times for 1 input")]
)
def test_masks_that_do_not_fit_are_refused(tmp_path, shapes, cause):
    masks = [save_envi(tmp_path / "mask.hdr", make_cube(*shape, 1)) for shape in shapes]
    with pytest.raises(SwathwatchError, match=cause):
        open_raster(save_envi(tmp_path / "x.hdr", make_cube()), Reading(mask=masks))
