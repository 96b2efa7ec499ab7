import numpy as np
import pytest
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid
from tests.sensors.files.cubes import header_text, make_cube, open_with_gdal, read_all, save_envi, save_with_gdal

CUBE = make_cube(36, 48)
GRID = MapGrid("EPSG:32631", (10, 0, 5e5, 0, -10, 5e6))
MAPPED = {"crs": GRID.crs, "transform": Affine(*GRID.transform)}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("x.tif", {}),
        ("vol d'\u00e9t\u00e9.TIF", {"interleave": "band", "compress": "lzw", "endianness": "big"}),
        ("x.tiff", {"tiled": True, "blockxsize": 16, "blockysize": 16}),
        ("x.img", {"driver": "HFA"}),
    ],
)
def test_values_grid_and_fill(tmp_path, name, options):
    raster = open_raster(save_with_gdal(tmp_path / name, CUBE, nodata=0, **MAPPED, **options))
    assert (raster.info.grid, raster.info.no_data) == (GRID, 0)
    assert_array_equal(read_all(raster), CUBE, strict=True)


def test_what_gdal_carries_over_from_envi(tmp_path):
    more = "wavelength units = Micrometers\nwavelength = {0.4, 0.5, 0.6, 0.7}\ndata gain values = {1, 2, 3, 4}"
    with open_with_gdal(save_envi(tmp_path / "x.hdr", CUBE, more=more).with_suffix(".img")) as source:
        rasterio.shutil.copy(source, tmp_path / "y.tif", driver="GTiff")
    raster = open_raster(tmp_path / "y.tif")
    assert (raster.info.wavelengths_nm, raster.info.grid) == ((400, 500, 600, 700), None)
    assert_allclose(read_all(raster), CUBE * [1, 2, 3, 4])


def test_a_tiff_with_an_envi_header_opens_by_either_path(tmp_path):
    save_with_gdal(tmp_path / "x.tif", CUBE, compress="lzw")
    (tmp_path / "x.hdr").write_text(header_text(CUBE, more="file type = TIFF\nwavelength = {400, 500, 600, 700}"))
    for name in ("x.tif", "x.hdr"):
        raster = open_raster(tmp_path / name)
        assert raster.info.wavelengths_nm == (400, 500, 600, 700)
        assert_array_equal(read_all(raster), CUBE)


def test_a_true_alpha_band_hides_pixels_and_a_fourth_band_does_not(tmp_path):
    cube = CUBE.astype("u1")
    assert_array_equal(read_all(open_raster(save_with_gdal(tmp_path / "rgbn.tif", cube))), cube, strict=True)
    cube[..., 3] = 255 * (cube[..., 0] > 50)
    expected = np.where(cube[..., 3:] > 0, cube[..., :3], np.nan)
    assert_array_equal(read_all(open_raster(save_with_gdal(tmp_path / "rgba.tif", cube))), expected)


def test_a_terrain_model_in_esri_form_opens_but_a_cube_does_not(tmp_path):
    save_with_gdal(tmp_path / "dem.bil", CUBE[..., :1], "EHdr", **MAPPED)
    assert_array_equal(read_all(open_raster(tmp_path / "dem.bil")), CUBE[..., :1])
    with pytest.raises(SwathwatchError, match="ArcGIS"):
        open_raster(save_with_gdal(tmp_path / "cube.bil", CUBE, "EHdr"))


@pytest.mark.parametrize("kind", ["NC", "NC4"])
def test_netcdf_variables_by_name(tmp_path, kind):
    rasterio.shutil.copy(
        save_with_gdal(tmp_path / "x.tif", CUBE.astype("i2"), **MAPPED), tmp_path / "x.nc", driver="netCDF", format=kind
    )
    assert_array_equal(read_all(open_raster(tmp_path / "x.nc")), CUBE)
    raster = open_raster(tmp_path / "x.nc", Reading(dataset="Band2"))
    assert raster.info.grid == GRID
    assert_array_equal(read_all(raster), CUBE[..., 1:2])


def test_a_cut_tiff_and_an_unknown_file_are_refused(tmp_path):
    path = save_with_gdal(tmp_path / "x.tif", CUBE, compress="lzw")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(SwathwatchError, match=r"x\.tif: cannot"):
        read_all(open_raster(path))
    (tmp_path / "x.raw").write_bytes(CUBE.tobytes())
    with pytest.raises(SwathwatchError, match=r"no ENVI header such as x\.hdr"):
        open_raster(tmp_path / "x.raw")


def save_band(folder, name, plane, step=1, east=0):
    transform = Affine(10 * step, 0, 5e5 + east, 0, -10 * step, 5e6)
    save_with_gdal(folder / name, plane[::step, ::step, np.newaxis], crs=GRID.crs, transform=transform)


def test_a_folder_of_bands_is_ordered_and_brought_to_the_finest_grid(tmp_path):
    steps = {"B01": 6, "B08": 1, "B8A": 2, "B11": 2}
    for band, (name, step) in enumerate(steps.items()):
        save_band(tmp_path, f"T31UDQ_{name}.tif", CUBE[..., band], step)
    save_band(tmp_path, "T31UDQ_B08_20m.tif", CUBE[..., 0], 2)
    save_band(tmp_path, "T31UDQ_SCL.tif", CUBE[..., 0], 2)
    raster = open_raster(tmp_path)
    assert (raster.info.wavelengths_nm, raster.info.grid) == ((443, 842, 865, 1610), GRID)
    expected = [CUBE[::s, ::s, band].repeat(s, 0).repeat(s, 1) for band, s in enumerate(steps.values())]
    assert_array_equal(read_all(raster), np.dstack(expected), strict=True)


def test_bands_without_grids_are_ordered_by_number(tmp_path):
    for band, centre in enumerate((450, 900, 1000, 2200)):
        np.save(tmp_path / f"scene_{centre}nm.npy", CUBE[..., band])
    raster = open_raster(tmp_path)
    assert raster.info.wavelengths_nm == (450, 900, 1000, 2200)
    assert_array_equal(read_all(raster), CUBE)


@pytest.mark.parametrize(("name", "east", "message"), [("a_B2.tif", 200, "same ground"), ("b_B1.tif", 0, "one date")])
def test_bands_that_do_not_belong_together_are_refused(tmp_path, name, east, message):
    save_band(tmp_path, "a_B1.tif", CUBE[..., 0])
    save_band(tmp_path, name, CUBE[..., 1], east=east)
    with pytest.raises(SwathwatchError, match=message):
        open_raster(tmp_path)
