import math

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_array_equal

from sensors.files.envi_writer import EnviWriter, write_envi
from sensors.files.opening import open_raster
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid, RasterInfo
from tests.sensors.files.cubes import make_cube, open_with_gdal, read_all

CUBE = make_cube(lines=70)
COS, SIN = 2 * math.cos(2.5), 2 * math.sin(2.5)


@pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
@pytest.mark.parametrize("dtype", ["u2", ">f4", "i1", "f2"])
def test_gdal_and_the_reader_get_back_what_was_written(tmp_path, interleave, dtype):
    cube, centres = (CUBE // 2).astype(dtype), (400.125, 500, 600, 700)
    write_envi(tmp_path / "x.hdr", cube, interleave=interleave, wavelengths_nm=centres, no_data=3, bad_bands=[2])
    raster = open_raster(tmp_path / "x.hdr")
    assert (raster.info, raster.details.assumed) == (RasterInfo("x", 70, 7, 4, centres, 3, (2,)), ())
    assert_array_equal(read_all(raster), cube)
    with open_with_gdal(tmp_path / "x.img") as theirs:
        assert_array_equal(theirs.read().transpose(1, 2, 0), cube)


@pytest.mark.parametrize(
    "grid",
    [
        MapGrid("EPSG:32733", (2, 0, 5e5, 0, -3, 7e6)),
        MapGrid("EPSG:32611", (COS, SIN, 5e5, SIN, -COS, 4e6)),
        MapGrid("EPSG:32611", (2, 0, 5e5, 0, 2, 4e6)),
        MapGrid("EPSG:32611", (-2, 0, 5e5, 0, 2, 4e6)),
        MapGrid("EPSG:32611", (-2, 1e-16, 5e5, 1e-16, 2, 4e6)),
        MapGrid("EPSG:4326", (1e-5, 0, -70.25, 0, -2e-5, -33.5)),
        MapGrid("EPSG:3035", (10, 0, 4e6, 0, -10, 3e6)),
        MapGrid("EPSG:2227", (3, 0, 6e6, 0, -3, 2e6)),
    ],
)
def test_a_grid_survives_for_gdal_and_the_reader(tmp_path, grid):
    write_envi(tmp_path / "x.hdr", CUBE, grid=grid)
    corner = grid.transform[2], grid.transform[5]
    with open_raster(tmp_path / "x.hdr") as ours, open_with_gdal(tmp_path / "x.img") as theirs:
        for found in (ours.info.grid, MapGrid(theirs.crs.to_wkt(), theirs.transform[:6])):
            assert found.transform == pytest.approx(grid.transform, abs=1e-9)
            same_place = pyproj.Transformer.from_crs(grid.crs, found.crs, always_xy=True).transform(*corner)
            assert same_place == pytest.approx(corner, abs=1e-3)


def test_a_sheared_grid_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(SwathwatchError, match="sheared"):
        write_envi(tmp_path / "x.hdr", CUBE, grid=MapGrid("EPSG:32611", (2, 1, 0, 0, -2, 0)))
    assert not list(tmp_path.iterdir())


def test_lines_are_readable_before_the_writer_closes(tmp_path):
    with EnviWriter(tmp_path / "x.hdr", 7, 4, "u2") as writer:
        for line in CUBE[:5]:
            writer.write(line.T)
        writer.flush()
        assert_array_equal(read_all(open_raster(writer.header)), CUBE[:5])
        with pytest.raises(SwathwatchError, match="bands, samples"):
            writer.write(CUBE[0])
    assert "lines = 5\n" in writer.header.read_text()


def test_nothing_is_overwritten_unasked(tmp_path):
    write_envi(tmp_path / "x.hdr", CUBE)
    with pytest.raises(SwathwatchError, match="exists already"):
        write_envi(tmp_path / "x.hdr", CUBE + 1)
    assert_array_equal(read_all(open_raster(tmp_path / "x.hdr")), CUBE)
    write_envi(tmp_path / "x.hdr", np.ones((2, 3), bool), overwrite=True)
    assert_array_equal(read_all(open_raster(tmp_path / "x.hdr")), np.ones((2, 3, 1)))


def test_extra_text_cannot_become_another_key(tmp_path):
    write_envi(tmp_path / "x.hdr", CUBE, extra={"description": "{a}\nbands = 2\x00{}", "band names": "{a, b, c, d}"})
    with open_raster(tmp_path / "x.hdr") as raster:
        assert (raster.info.bands, raster.details.band_names) == (4, ("a", "b", "c", "d"))
