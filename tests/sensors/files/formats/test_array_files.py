import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sensors.files.formats import hdf5
from sensors.files.opening import open_raster, open_reference
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import FILE_ORDER, make_cube, read_all

CUBE = make_cube()
CENTRES_UM = np.array([0.4, 0.5, 0.6, 0.7])


def save_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **options)


def save_matlab_73(path, arrays, **options):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(array).T, **options)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "old.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"scene": {**arrays, "note": "text"}}),
    "new.mat": save_matlab_73,
    "packed.mat": lambda path, arrays: save_matlab_73(path, arrays, compression="gzip"),
    "plain.h5": save_hdf5,
    "packed.h5": lambda path, arrays: save_hdf5(path, {f"a/b/{k}": v for k, v in arrays.items()}, compression="gzip"),
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def saved(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return saved


def test_the_only_cube_is_taken_with_its_wavelengths(save):
    raster = open_raster(save(map=CUBE[..., 0], data=CUBE.astype(">u2"), wavelengths=CENTRES_UM))
    assert raster.info.wavelengths_nm == (400, 500, 600, 700)
    assert_array_equal(read_all(raster), CUBE, strict=True)


def test_of_two_cubes_one_must_be_named(save):
    path = save(before=CUBE, after=CUBE + 1)
    with pytest.raises(SwathwatchError, match=r"before \(9 x 7 x 4\).*--dataset"):
        open_raster(path)
    with pytest.raises(SwathwatchError, match="no cube named 'later'"):
        open_raster(path, Reading(dataset="later"))
    reading = Reading(dataset="after", reference_dataset="before")
    assert_array_equal(read_all(open_raster(path, reading)), CUBE + 1)
    assert_array_equal(read_all(open_reference(path, reading)), CUBE)


def test_a_matrix_is_not_taken_for_a_cube_unless_it_is_named(save):
    path = save(Y=CUBE[..., 0])
    with pytest.raises(SwathwatchError, match="has no cube"):
        open_raster(path)
    assert_array_equal(read_all(open_raster(path, Reading(dataset="Y"))), CUBE[..., :1])


@pytest.mark.parametrize("interleave", FILE_ORDER)
def test_the_axis_order_comes_from_the_wavelengths_or_the_setting(save, interleave):
    stored = CUBE.transpose(FILE_ORDER[interleave])
    assert_array_equal(read_all(open_raster(save(data=stored, wl=CENTRES_UM))), CUBE)
    assert_array_equal(read_all(open_raster(save(data=stored), Reading(interleave=interleave))), CUBE)


def test_a_cube_is_picked_from_a_stack(save):
    path = save(dates=np.stack([CUBE, CUBE + 1]))
    with pytest.raises(SwathwatchError, match=r"stack of 2 cubes.*--dataset"):
        open_raster(path)
    for name in (1, "dates:1"):
        assert_array_equal(read_all(open_raster(path, Reading(dataset=name))), CUBE + 1)


def test_a_damaged_file_is_refused_in_one_line(save):
    path = save(data=make_cube(40, 30, 20))
    whole = path.read_bytes()
    for kept in (0, 3, 100, 600, len(whole) // 2):
        path.write_bytes(whole[:kept])
        with pytest.raises(SwathwatchError, match=path.name):
            read_all(open_raster(path))


@pytest.mark.parametrize("array", [CUBE, np.asfortranarray(CUBE), CUBE.astype(">f8"), CUBE.astype("f2"), CUBE[..., 0]])
def test_npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    assert_array_equal(read_all(open_raster(tmp_path / "x.npy")), np.atleast_3d(array))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((6, 100, 120), "u1"), "--interleave bsq or bip"),
        (np.zeros((200, 64, 64), "u1"), "--interleave bsq or bip"),
        (np.zeros(5), "has no cube"),
        (CUBE.astype(complex), "not real numbers"),
        (CUBE.astype(object), "not real numbers"),
    ],
)
def test_npy_that_is_no_cube_or_could_be_two(tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(SwathwatchError, match=message):
        open_raster(tmp_path / "x.npy")


def test_chunks_too_large_to_cache_are_unpacked_once(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "CHUNK_CACHE_BYTES", 100)
    save_matlab_73(tmp_path / "x.mat", {"data": CUBE}, compression="gzip", chunks=(1, 7, 9))
    raster = open_raster(tmp_path / "x.mat")
    (tmp_path / "x.mat").write_bytes(b"")
    assert_array_equal(read_all(raster), CUBE)


def test_hdf5_attributes_and_dimension_names(tmp_path):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        cube = file.create_dataset("radiance", data=CUBE.transpose(0, 2, 1))
        cube.attrs.update({"_FillValue": CUBE[0, 0, 0], "scale_factor": 0.5, "add_offset": 1.0})
        file["bands"] = np.arange(4)
        file["bands"].make_scale()
        cube.dims[1].attach_scale(file["bands"])
    assert_allclose(read_all(open_raster(tmp_path / "x.nc")), np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE / 2 + 1))


def test_neon_layout(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        site = file.create_group("HARV/Reflectance")
        site.create_dataset("Reflectance_Data", data=CUBE.astype("i2"))
        site["Reflectance_Data"].attrs.update({"Data_Ignore_Value": -9999.0, "Scale_Factor": 10000.0})
        site["Metadata/Spectral_Data/Wavelength"] = CENTRES_UM * 1000
        site["Metadata/Coordinate_System/Map_Info"] = (
            b"UTM, 1.0, 1.0, 726000, 4700000, 1, 1, 18, North, WGS-84, units=Meters, 0"
        )
    raster = open_raster(tmp_path / "x.h5")
    assert (raster.info.no_data, raster.info.grid.crs, raster.info.wavelengths_nm[0]) == (-9999, "EPSG:32618", 400)
    assert_array_equal(read_all(raster), CUBE)
