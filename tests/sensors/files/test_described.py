"""Files that describe themselves open with no options, and give the values, wavelengths and places written."""

import itertools

import h5py
import numpy as np
import pytest
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal

from sensors.files.formats import hdf5
from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from sensors.recording import Recording
from stream.errors import SwathwatchError
from tests.sensors.files import products
from tests.sensors.files.cubes import make_cube, read_all, save_envi, save_with_gdal
from tests.sensors.files.products import GRID, centres_nm, lon_and_lat, mapped_variables, save_netcdf3, save_netcdf4

CUBE = make_cube(9, 7, 12, "i2")
# No axis can be told from another by its length.
SQUARE = make_cube(6, 6, 6, "i2")
SAVERS = pytest.mark.parametrize("save", [save_netcdf3, save_netcdf4])


def assert_holds(path, cube=CUBE, has_map=True, reading=None):
    with Recording(path, reading=reading) as recording:
        info = recording.raster.info
        assert info.wavelengths_nm == pytest.approx(centres_nm(cube))
        assert (info.grid is not None, recording.has_positions) == (has_map, not has_map)
        if has_map:
            recording.use_map()
        assert_allclose(recording.positions(slice(0, len(cube))), np.dstack(lon_and_lat(cube)), 0, 1e-8)
        assert_allclose(read_all(recording.raster), cube, 1e-6)
        return recording.raster


def cf_variables(cube, order=(0, 1, 2), names=("y", "x", "band"), **attributes):
    variables = mapped_variables(cube, names[1], names[0])
    variables["wl"] = (names[2], centres_nm(cube) / 1000, {"units": "um"})
    dimensions = " ".join(names[axis] for axis in order)
    return variables | {"cube": (dimensions, cube.transpose(order), {"grid_mapping": "crs"} | attributes)}


@pytest.mark.parametrize("product", products.ON_A_MAP | products.SWATHS)
def test_each_product(tmp_path, product):
    path = (products.ON_A_MAP | products.SWATHS)[product](tmp_path / "x.nc", CUBE)
    raster = assert_holds(path, has_map=product in products.ON_A_MAP)
    assert raster.info.grid in (GRID, None)


@SAVERS
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_axes_in_any_order(tmp_path, save, order):
    assert not assert_holds(save(tmp_path / "x.nc", cf_variables(SQUARE, order)), SQUARE).details.assumed


def test_axes_are_known_by_their_coordinates_whatever_their_names(tmp_path):
    assert_holds(save_netcdf4(tmp_path / "x.nc", cf_variables(SQUARE, (1, 2, 0), ("i", "j", "k"))), SQUARE)


def test_named_axes_hold_against_an_interleave_that_is_meant_for_the_other_pass(tmp_path):
    path = save_netcdf4(tmp_path / "x.nc", cf_variables(CUBE))
    assert "--interleave bsq" in assert_holds(path, reading=Reading(interleave="bsq")).details.assumed[0]


def test_lines_that_are_records_of_a_classic_file(tmp_path):
    # SciPy's writer puts a scalar over the records, so the system is an attribute here.
    variables = {name: item for name, item in cf_variables(CUBE).items() if name != "crs"}
    assert_holds(save_netcdf3(tmp_path / "x.nc", variables, unlimited="y", crs=GRID.crs))


@SAVERS
def test_a_date_is_picked_wherever_its_axis_is(tmp_path, save):
    variables = cf_variables(CUBE)
    variables["cube"] = ("y x time band", CUBE[:, :, np.newaxis], {})
    assert_holds(save(tmp_path / "one.nc", variables))
    variables["cube"] = ("y x time band", np.stack([0 * CUBE, CUBE], axis=2), {})
    assert_holds(save(tmp_path / "two.nc", variables), reading=Reading(dataset=1))
    with pytest.raises(SwathwatchError, match=r"stack of 2 cubes.*--dataset"):
        open_raster(tmp_path / "two.nc")


def test_rows_from_south_to_north_in_kilometres_beside_a_stale_transform(tmp_path):
    variables = cf_variables(CUBE[::-1])
    eastings, northings = products.eastings_and_northings(CUBE)
    variables |= {"x": ("x", eastings / 1000, {"units": "km"}), "y": ("y", northings[::-1] / 1000, {"units": "km"})}
    variables["crs"][2]["GeoTransform"] = "400000 30 0 5400000 0 -30"
    assert_holds(save_netcdf4(tmp_path / "x.nc", variables))


def test_a_grid_mapping_of_parameters_alone(tmp_path):
    variables = cf_variables(CUBE)
    del variables["crs"][2]["crs_wkt"]
    assert_holds(save_netcdf4(tmp_path / "x.nc", variables))


def test_a_turned_grid_has_only_its_transform(tmp_path):
    variables = {name: item for name, item in cf_variables(CUBE).items() if name not in "xy"}
    variables["crs"][2]["GeoTransform"] = "400000 24 18 5400000 18 -24"
    with open_raster(save_netcdf4(tmp_path / "x.nc", variables)) as raster:
        assert raster.info.grid.transform == (24, 18, 400_000, 18, -24, 5_400_000)


def test_degrees_in_even_steps_are_a_grid_and_in_uneven_steps_positions(tmp_path):
    lon, lat = 179.997 + np.arange(7) / 1000, 50 - np.arange(9) / 1000
    variables = {"lon": ("lon", (lon + 180) % 360 - 180, {}), "cube": ("lat lon band", CUBE, {})}
    with open_raster(save_netcdf4(tmp_path / "even.nc", variables | {"lat": ("lat", lat, {})})) as raster:
        assert raster.info.grid.crs == "EPSG:4326"
        assert raster.info.grid.transform == pytest.approx((0.001, 0, 179.9965, 0, -0.001, 50.0005))
    lat[5:] -= 0.0007
    with Recording(save_netcdf4(tmp_path / "uneven.nc", variables | {"lat": ("lat", lat, {})})) as recording:
        assert_allclose(recording.positions(slice(0, 9))[:, 0], np.column_stack([0 * lat + lon[0], lat]))


def test_coordinates_without_a_system_ask_for_one(tmp_path):
    variables = {name: item for name, item in cf_variables(CUBE, grid_mapping="").items() if name != "crs"}
    with open_raster(save_netcdf4(tmp_path / "x.nc", variables)) as raster:
        assert "--crs" in raster.details.assumed[0]
    assert_holds(tmp_path / "x.nc", reading=Reading(crs=GRID.crs))


def test_positions_that_are_packed_and_lie_the_other_way_round(tmp_path):
    lon, lat = (np.rint(degrees.T * 1e9) for degrees in lon_and_lat(SQUARE))
    variables = {
        "a/b/radiance": ("scan pixel channel", SQUARE, {"wavelengths": centres_nm(SQUARE)}),
        "navigation/u": ("pixel scan", lon, {"units": "degrees_east", "scale_factor": 1e-9}),
        "navigation/v": ("pixel scan", lat, {"standard_name": "latitude", "scale_factor": 1e-9}),
    }
    assert_holds(save_netcdf4(tmp_path / "x.nc", variables), SQUARE, has_map=False)


def test_a_flight_in_parts_keeps_its_positions(tmp_path):
    paths = [products.emit(tmp_path / f"part_{number}.nc", CUBE) for number in (1, 2)]
    with Recording(paths) as recording:
        assert_allclose(recording.positions(slice(0, 18)), np.vstack(2 * [np.dstack(lon_and_lat(CUBE))]))


def test_good_bands_fill_and_a_scale_for_each_band(tmp_path):
    with open_raster(products.emit(tmp_path / "emit.nc", CUBE, good=np.arange(12) % 5 > 0)) as raster:
        assert raster.info.bad_bands == (0, 5, 10)
    gains = np.arange(1.0, 13)
    variables = cf_variables(CUBE, scale_factor=gains, missing_value=CUBE[0, 0, 0], bbl="{0" + ", 1" * 11 + "}")
    raster = open_raster(save_netcdf4(tmp_path / "x.nc", variables))
    assert raster.info.bad_bands == (0,)
    assert_allclose(read_all(raster), np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE * gains))


@pytest.mark.parametrize("cache_bytes", [1 << 20, 100], ids=["cached", "unpacked"])
def test_a_variable_for_each_band_named_for_its_wavelength(tmp_path, monkeypatch, cache_bytes):
    monkeypatch.setattr(hdf5, "CHUNK_CACHE_BYTES", cache_bytes)
    variables = mapped_variables(CUBE) | {"l2_flags": ("y x", CUBE[..., 0], {})}
    for band, centre in enumerate(centres_nm(CUBE)):
        variables[f"rhos_{centre:g}"] = ("time y x", CUBE[np.newaxis, ..., band], {})
    assert_holds(save_netcdf4(tmp_path / "x.nc", variables))
    variables |= {f"rhot_{centre}": ("y x", CUBE[..., 0], {}) for centre in (500, 600)}
    with pytest.raises(SwathwatchError, match=r"rhos \(12 bands\), rhot \(2 bands\).*--dataset"):
        open_raster(save_netcdf4(tmp_path / "two.nc", variables))
    assert_holds(tmp_path / "two.nc", reading=Reading(dataset="rhos"))


@pytest.mark.parametrize("kind", ["NC", "NC4"])
def test_bytes_without_a_map_from_gdal(tmp_path, kind):
    picture = make_cube(9, 7, 3, "u1")
    rasterio.shutil.copy(save_with_gdal(tmp_path / "x.tif", picture), tmp_path / "x.nc", driver="netCDF", format=kind)
    assert_array_equal(read_all(open_raster(tmp_path / "x.nc")), picture, strict=True)


@pytest.mark.parametrize("turn", [25, 90, 160])
def test_a_turned_envi_cube_with_wavelengths_in_its_band_names_through_gdal(tmp_path, turn):
    names = ", ".join(f"{centre} Nanometers" for centre in centres_nm(CUBE))
    more = f"band names = {{{names}}}\nmap info = {{UTM, 1, 1, 4e5, 5e6, 2, 2, 33, North, WGS-84, rotation={turn}}}"
    original = open_raster(save_envi(tmp_path / "x.hdr", CUBE, more=more))
    rasterio.shutil.copy(tmp_path / "x.img", tmp_path / "y.nc", driver="netCDF")
    raster = open_raster(tmp_path / "y.nc")
    assert raster.info.wavelengths_nm == original.info.wavelengths_nm
    assert raster.info.grid.transform == pytest.approx(original.info.grid.transform)
    assert_array_equal(read_all(raster), read_all(original))


def test_one_of_prismas_cubes_keeps_its_bands(tmp_path):
    with open_raster(products.prisma(tmp_path / "x.he5", CUBE), Reading(dataset="SWIR_Cube")) as raster:
        assert (raster.info.bands, raster.info.bad_bands) == (7, (0,))
        assert raster.info.wavelengths_nm[1:] == pytest.approx(centres_nm(CUBE)[:5:-1])


def test_a_cube_is_told_from_its_uncertainty_but_not_from_another_cube(tmp_path):
    variables = cf_variables(CUBE) | {"cube_uncertainty": ("y x band", 0 * CUBE, {})}
    assert "cube_uncertainty" in assert_holds(save_netcdf4(tmp_path / "x.nc", variables)).details.assumed[0]
    with pytest.raises(SwathwatchError, match=r"more than one array.*--dataset"):
        open_raster(save_netcdf4(tmp_path / "two.nc", variables | {"radiance": ("y x band", CUBE, {})}))


def test_wavelengths_that_fit_two_unnamed_axes_or_none(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["cube"], file["wavelength"] = make_cube(12, 12, 7), centres_nm(CUBE)
    with pytest.raises(SwathwatchError, match="--interleave bsq or bil"):
        open_raster(tmp_path / "x.h5")
    with open_raster(tmp_path / "x.h5", Reading(interleave="bip")) as raster:
        assert raster.details.assumed == ("it has 7 bands and a wavelength for 12, so no wavelength is used",)


def test_a_classic_file_that_was_cut_short_is_refused(tmp_path):
    whole = save_netcdf3(tmp_path / "x.nc", cf_variables(CUBE)).read_bytes()
    for kept in (4, 100, len(whole) - 500):
        (tmp_path / "x.nc").write_bytes(whole[:kept])
        with pytest.raises(SwathwatchError, match=r"x\.nc: not a readable NetCDF"):
            open_raster(tmp_path / "x.nc")


def test_the_real_neon_file(public_data):
    path = public_data / "neon" / "neon_layout.h5"
    raster = open_raster(path)
    assert (raster.info.grid.crs, raster.info.grid.transform) == ("EPSG:32611", (1, 0, 257_000, 0, -1, 4_112_000))
    with h5py.File(path) as file:
        assert raster.info.wavelengths_nm == pytest.approx(
            file["SJER/Reflectance/Metadata/Spectral_Data/Wavelength"][:]
        )
        assert_array_equal(read_all(raster), file["SJER/Reflectance/Reflectance_Data"])
