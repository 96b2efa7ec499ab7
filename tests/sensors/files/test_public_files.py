"""Real files, against GDAL, Spectral Python and SciPy."""

import shutil

import numpy as np
import pyproj
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from spectral.io import envi

from sensors.files.masks import read_mask
from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from sensors.targets import read_targets
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import open_with_gdal, read_all

pytestmark = pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")

REFUSED = {"arcgis_style_NOT_envi": "ArcGIS", "usgs_spectral_library": "spectral library"}


def with_empty_data(header, folder):
    """A copy of a header beside a sparse data file of the size that Spectral Python reads from it."""
    copy = shutil.copyfile(header, folder / header.name)
    fields = envi.read_envi_header(copy)
    size = np.prod([int(fields[key]) for key in ("lines", "samples", "bands")])
    item = np.dtype(envi.envi_to_dtype[fields["data type"]]).itemsize
    with copy.with_suffix(".img").open("wb") as file:
        file.truncate(int(fields.get("header offset", 0)) + size * item)
    return copy, fields


def test_every_header_agrees_with_gdal_and_spectral_python(public_data, tmp_path):
    headers = [path for path in (public_data / "headers").glob("*.hdr") if path.stem not in REFUSED]
    assert len(headers) == 19
    for header in headers:
        copy, fields = with_empty_data(header, tmp_path)
        with open_raster(copy) as raster, open_with_gdal(copy.with_suffix(".img")) as theirs:
            info = raster.info
            assert (info.lines, info.samples, info.bands) == (*theirs.shape, theirs.count), header
            assert (raster.details.dtype, info.no_data) == (theirs.dtypes[0], theirs.nodata), header
            assert (info.grid is None) == (theirs.crs is None), header
            if info.grid:
                assert_allclose(info.grid.transform, theirs.transform[:6], atol=1e-9, rtol=0, err_msg=header.name)
                assert pyproj.CRS(info.grid.crs).equals(theirs.crs.to_wkt(), ignore_axis_order=True), header
        if "wavelength" in fields:
            listed = np.array(fields["wavelength"], float)
            expected = 1e7 / listed if header.stem == "hyspc_example2" else listed * (1000 if listed[0] < 1 else 1)
            assert_allclose(info.wavelengths_nm, expected, err_msg=header.name)
        assert info.bad_bands == tuple(np.flatnonzero(np.array(fields.get("bbl", ()), float) == 0))


@pytest.mark.parametrize("name", REFUSED)
def test_headers_that_are_not_flights_are_refused_by_name(public_data, name):
    with pytest.raises(SwathwatchError, match=REFUSED[name]):
        open_raster(public_data / "headers" / f"{name}.hdr")


def test_the_usgs_librarys_header_gives_its_names_and_wavelengths(public_data, tmp_path):
    copy, fields = with_empty_data(public_data / "headers/usgs_spectral_library.hdr", tmp_path)
    targets = read_targets(copy)
    assert [target.name.split() for target in targets] == [name.split() for name in fields["spectra names"]]
    assert_allclose(targets[0].wavelengths_nm, np.sort(np.array(fields["wavelength"], float)) * 1000)


def test_envi_and_geotiff_cubes_equal_gdals(public_data):
    headers = [*public_data.glob("landsat/*/*.[hH][dD][rR]"), *public_data.glob("avirisng/*.hdr")]
    paths = [header.with_suffix("") for header in headers] + list(public_data.glob("neon/*.tif"))
    assert len(paths) == 10
    for path in paths:
        with open_with_gdal(path) as theirs:
            assert np.array_equal(read_all(open_raster(path)), theirs.read().transpose(1, 2, 0)), path


def test_matlab_cubes_and_masks_equal_scipys(public_data):
    paths = list(public_data.glob("airborne/*.mat"))
    assert len(paths) == 9
    for path in paths:
        arrays = {value.ndim: value for value in scipy.io.loadmat(path).values() if min(np.shape(value), default=0) > 1}
        assert np.array_equal(read_all(open_raster(path, Reading(find_margins=False))), arrays[3]), path
        if 2 in arrays:
            assert_array_equal(read_mask(path), arrays[2])


def test_sentinel_2_folders_and_the_stack_of_dates(public_data):
    folders = list(public_data.glob("sentinel2/*/imgs_*"))
    assert len(folders) >= 6
    for folder in folders:
        raster = open_raster(folder)
        assert raster.info.wavelengths_nm[7:10] == (842, 865, 945)
        cube = read_all(raster)
        with (
            open_with_gdal(next(folder.glob("*B04.tif"))) as red,
            open_with_gdal(next(folder.glob("*B8A.tif"))) as coarse,
        ):
            assert np.array_equal(cube[..., 3], red.read(1))
            # Where a fine pixel's centre lies on a coarse pixel's edge, either neighbour is right.
            assert np.mean(cube[..., 8] == coarse.read(1, out_shape=red.shape)) > 0.99
    stack = public_data / "sentinel2/slovenia_five_dates.npy"
    assert_array_equal(read_all(open_raster(stack, Reading(dataset=3))), np.load(stack)[3])


def test_landsat_masks(public_data):
    changed, unchanged = (
        read_mask(public_data / f"landsat/taizhou/{name}.bmp") > 0 for name in ("change", "unchanged")
    )
    assert changed.shape == (400, 400)
    assert 0 < changed.sum() < unchanged.sum()
    assert not (changed & unchanged).any()
