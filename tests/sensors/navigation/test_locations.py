"""Positions are taken from whatever file has them, and nothing else is taken for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from sensors.recording import Recording
from stream.errors import SwathwatchError
from tests.sensors.files import products
from tests.sensors.files.cubes import make_cube, save_envi

CUBE = make_cube(30, 40, 6, "f4")
DEGREES = np.dstack(products.lon_and_lat(CUBE))
METRES = np.dstack(np.meshgrid(*products.eastings_and_northings(CUBE)))
INDICES = 1 + np.dstack(np.mgrid[:30, :40][::-1]).astype("i4")
MAP_INFO = "map info = {UTM, 1, 1, 412000, 5301000, 30, 30, 33, North, WGS-84}"


def located(folder, locations):
    with Recording(save_envi(folder / "cube.hdr", CUBE), locations=locations) as recording:
        return recording.positions(slice(0, 30))


def test_positions_among_other_things(tmp_path):
    projected = {"easting": ("l s", METRES[..., 0], {}), "northing": ("l s", METRES[..., 1], {})}
    names = "band names = {Elevation, Latitude, Longitude}"
    for path in (
        products.emit(tmp_path / "emit.nc", CUBE),
        products.prisma(tmp_path / "prisma.he5", CUBE),
        products.save_netcdf3(tmp_path / "igm.nc", projected, epsg=32633),
        save_envi(tmp_path / "loc.hdr", np.dstack([CUBE[..., 0], DEGREES[..., ::-1]]), more=names),
    ):
        assert_allclose(located(tmp_path, path), DEGREES, 0, 1e-8)


@pytest.mark.parametrize(
    ("values", "more", "kind"),
    [
        (CUBE / 250, "wavelength = {1, 2, 3, 4, 5, 7}", "an image with 6 spectral bands"),
        (CUBE[..., :3] / 25_000, "", "an image of 3 bands"),
        (ndimage.gaussian_filter(CUBE, (3, 3, 0)) / 250, "", "an image of 6 bands"),
        (CUBE * 20, MAP_INFO, "an image of 6 bands.*a cube on a map needs none"),
        (INDICES, "", r"look-up table \(GLT\)"),
        (-100 * INDICES, MAP_INFO, r"look-up table \(GLT\)"),
        (INDICES / 1, "band names = {GLT Sample Lookup, GLT Line Lookup}", r"look-up table \(GLT\)"),
        (INDICES * 1.5, "", "an image of 2 bands"),
    ],
    ids=range(8),
)
def test_what_is_not_positions_is_named(tmp_path, values, more, kind):
    with pytest.raises(SwathwatchError, match=f"not a file of locations, but .*{kind}"):
        located(tmp_path, save_envi(tmp_path / "x.hdr", values, more=more))


def test_a_cubes_own_positions_are_left_out_if_they_make_no_sense(tmp_path, caplog):
    variables = {
        "cube": ("y x band", CUBE, {}),
        "lon": ("y x", CUBE[..., 0] / 9, {}),
        "lat": ("y x", CUBE[..., 1] / 9, {}),
    }
    with Recording(products.save_netcdf4(tmp_path / "x.nc", variables)) as recording:
        assert not recording.has_positions
    assert "its positions, lon and lat, are not used" in caplog.text


@pytest.mark.parametrize(("name", "kind"), [("obs", "OBS"), ("rdn", "425 spectral bands")])
def test_the_real_files_beside_a_loc_are_named(public_data, name, kind):
    cube, other = (public_data / "avirisng" / f"ang20170323t202244_{part}_7000-7010" for part in ("rdn", name))
    with pytest.raises(SwathwatchError, match=kind):
        Recording(cube, locations=other)
