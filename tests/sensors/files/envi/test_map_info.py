import pyproj
import pytest

from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import make_cube, open_with_gdal, save_envi


def grid_of(tmp_path, entry, reading=None):
    with open_raster(save_envi(tmp_path / "x.hdr", make_cube(), more=f"map info = {entry}"), reading) as raster:
        return raster.info.grid


@pytest.mark.parametrize(
    "entry",
    [
        *(
            f"{{UTM, 1.5, 3, 500100, 4000200, 2, 3, 33, North, WGS-84, units=Meters, rotation={turn}}}"
            for turn in (0, 53, -27, 90, 164, 180, -180, 270)
        ),
        "{UTM, 1, 1, 500100, 7000200, 2, 2, 21, South, WGS-84}",
        "{UTM, 1, 1, 500100, 4000200, 2, 2, 13, North, North America 1983}",
        "{UTM, 1, 1, 500100, 4000200, 2, 2, 13, North, North America 1927}",
        "{UTM, 1, 1, 1640000, 13000000, 6, 6, 13, North, WGS-84, units=Feet}",
        "{UTM, 1, 1, 500, 4000, 0.002, 0.002, 13, North, WGS-84, units=Km}",
        "{Geographic Lat/Lon, 1, 1, -70.5, -33.2, 1e-4, 1e-4, WGS-84, units=Degrees}",
        "{Geographic Lat/Lon, 1, 1, 36000, 72000, 1, 1, WGS-84, units=Seconds}",
        "{Albers Conical Equal Area, 1, 1, 1000, 2000, 30, 30, WGS-84, units=Meters}\n"
        "projection info = {9, 6378137.0, 6356752.3, 23.0, -96.0, 0.0, 0.0, 29.5, 45.5, WGS-84, Albers}",
    ],
)
def test_the_grid_is_gdals(tmp_path, entry):
    grid = grid_of(tmp_path, entry)
    with open_with_gdal(tmp_path / "x.img") as theirs:
        assert grid.transform == pytest.approx(theirs.transform[:6], abs=1e-9)
        corner = grid.transform[2], grid.transform[5]
        same_place = pyproj.Transformer.from_crs(grid.crs, theirs.crs.to_wkt(), always_xy=True).transform(*corner)
        assert same_place == pytest.approx(corner, abs=1e-6)


@pytest.mark.parametrize(
    ("letter", "northing", "crs"),
    [("T", 4.8e6, "EPSG:32615"), ("H", 6.2e6, "EPSG:32715"), ("S", 4e6, "EPSG:32615"), ("S", 7e6, "EPSG:32715")],
)
def test_a_latitude_band_letter_gives_the_hemisphere(tmp_path, letter, northing, crs):
    grid = grid_of(tmp_path, f"{{UTM, 1, 1, 4e5, {northing}, 1, 1, 15, {letter}, WGS-84, units  meters, rotation  90}}")
    assert (grid.crs, grid.transform[1]) == (crs, 1)


def test_a_grid_without_a_coordinate_system_needs_the_setting(tmp_path, caplog):
    entry = "{Arbitrary, 1, 1, 10, 20, 1, 1, 0, North}"
    assert grid_of(tmp_path, entry) is None
    assert "--crs" in caplog.text
    assert grid_of(tmp_path, entry, Reading(crs="EPSG:32618")).crs == "EPSG:32618"
    with pytest.raises(SwathwatchError, match="not a coordinate system"):
        grid_of(tmp_path, entry, Reading(crs="nowhere"))


@pytest.mark.parametrize(
    "entry",
    [
        "{UTM, 1, 1, 5, 6}",
        "{UTM, 1, 1, 5, 6, 0, 0, 33, North, WGS-84}",
        "{UTM, 1, 1, 500100,5, 4000200,5, 2, 2, 33, North, WGS-84}",
        "{Geographic Lat/Lon, 1, 1, 10,5, 50,5, 1, 1, WGS-84}",
    ],
)
def test_damaged_map_info_is_refused(tmp_path, entry):
    with pytest.raises(SwathwatchError, match="map info"):
        grid_of(tmp_path, entry)
