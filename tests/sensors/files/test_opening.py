import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sensors.files.opening import open_raster, open_reference
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import make_cube, read_all, save_envi

CUBE = make_cube(12)


@pytest.fixture
def parts(tmp_path):
    cuts = {0: (0, 5, "bil"), 2000: (5, 6, "bsq"), 10000: (6, 12, "bip")}
    return [save_envi(tmp_path / f"raw_{name}.hdr", CUBE[a:b], interleave) for name, (a, b, interleave) in cuts.items()]


def test_parts_join_from_a_list_a_shell_pattern_or_their_folder(tmp_path, parts):
    (tmp_path / "raw_0.lcf").write_text("1 2 3")
    for given in (parts, sorted(parts), sorted(tmp_path.glob("raw_*")), tmp_path):
        assert_array_equal(read_all(open_raster(given)), CUBE, strict=True)


def test_an_order_that_the_user_chose_is_kept(parts):
    assert_array_equal(read_all(open_raster([parts[1], parts[0]])), CUBE[[5, 0, 1, 2, 3, 4]])


def test_each_part_keeps_its_own_gain_fill_and_bad_bands(tmp_path, caplog):
    first = save_envi(tmp_path / "a.hdr", CUBE[:6], more=f"data ignore value = {CUBE[0, 0, 0]}\nshutter = 5")
    second = save_envi(tmp_path / "b.hdr", CUBE[6:], more="data gain values = {2}\nbbl = {1,0,1,1}\nshutter = 9")
    raster = open_raster([first, second])
    assert (raster.info.no_data, raster.info.bad_bands) == (None, (1,))
    expected = np.concatenate([np.where(CUBE[:6] == CUBE[0, 0, 0], np.nan, CUBE[:6]), 2 * CUBE[6:]])
    assert_array_equal(read_all(raster), expected)
    assert "exposure changes" in caplog.text


def test_a_grid_is_kept_only_if_the_parts_continue_it(tmp_path):
    def mapped(name, top):
        return save_envi(tmp_path / name, CUBE, more=f"map info = {{UTM, 1, 1, 0, {top}, 2, 2, 33, North, WGS-84}}")

    with open_raster([mapped("1.hdr", 100), mapped("2.hdr", 76)]) as raster:
        assert raster.info.grid.transform == (2, 0, 0, 0, -2, 100)
    with open_raster([mapped("1.hdr", 100), mapped("2.hdr", 100)]) as raster:
        assert raster.info.grid is None
    with pytest.raises(SwathwatchError, match="not parts of one flight"):
        open_raster(tmp_path)


def test_files_that_are_not_one_flight_are_refused(tmp_path, parts):
    with pytest.raises(SwathwatchError, match=r"cannot continue raw_0\.hdr: it has 7 samples x 3 bands"):
        open_raster([parts[0], save_envi(tmp_path / "DARKREF.hdr", CUBE[..., :3])])
    with pytest.raises(SwathwatchError, match=r"not parts of one flight \(DARKREF"):
        open_raster(tmp_path)
    with pytest.raises(SwathwatchError, match="no such file"):
        open_raster(tmp_path / "absent.hdr")


def test_stated_facts_add_to_the_files_own(tmp_path):
    header = save_envi(tmp_path / "x.hdr", CUBE, more="bbl = {0, 1, 1, 1}\ndata ignore value = 1")
    reading = Reading(bad_bands="2 - 3", no_data=7, saturation=200)
    with open_raster(header, reading) as test, open_reference(header, reading) as reference:
        assert (test.info.bad_bands, test.info.no_data, test.details.saturation) == ((0, 2, 3), 7, 200)
        assert (reference.info.bad_bands, reference.info.no_data, reference.details.saturation) == ((0,), 7, None)
    with pytest.raises(SwathwatchError, match="are 0 to 3"):
        open_raster(header, Reading(bad_bands=[1, 4]))
    with pytest.raises(SwathwatchError, match="rising ranges"):
        Reading(bad_bands="3-1")


@pytest.mark.parametrize(
    "text",
    [
        "400\n500\n600\n700.5\n",
        "400, 500, 600, 700.5",
        "0 0.4 0.005\n1 0.5 0.005\n2 0.6 0.005\n3 0.7005 0.005\n",
        "fwhm;Wavelength (nm)\n5;400\n5;500\n5;600\n5;700,5\n",
        "nm\n400,0\n500,0\n600,0\n700,5\n",
    ],
)
def test_wavelengths_from_a_list(tmp_path, text):
    (tmp_path / "centres.csv").write_text(text)
    reading = Reading(wavelengths=tmp_path / "centres.csv")
    with open_raster(save_envi(tmp_path / "x.hdr", CUBE), reading) as raster:
        assert raster.info.wavelengths_nm == (400, 500, 600, 700.5)
    with pytest.raises(SwathwatchError, match="4 wavelengths for the 3 bands"):
        open_raster(save_envi(tmp_path / "x.hdr", CUBE[..., :3]), reading)


@pytest.fixture
def raw_counts(tmp_path):
    """A flight of known reflectance through uneven elements, one of them dead, with its frames."""
    rng = np.random.default_rng(0)
    dark, response = rng.integers(90, 110, (1, 7, 4)), 250 * rng.integers(8, 14, (1, 7, 4))
    response[0, 2, 1] = 0
    flight = save_envi(tmp_path / "x.hdr", (dark + response // 250 * CUBE).astype("u2"))
    wobble = np.array([-3, 0, 3])[:, np.newaxis, np.newaxis]
    save_envi(tmp_path / "dark.hdr", (dark + wobble).astype("u2"))
    save_envi(tmp_path / "white.hdr", (dark + response + wobble).astype("u2"), "bsq")
    return flight, tmp_path / "dark.hdr", tmp_path / "white.hdr", response


def test_dark_and_white_frames_give_reflectance(raw_counts):
    flight, dark, white, response = raw_counts
    reflectance = np.where(response > 0, CUBE / 250, np.nan)
    assert_allclose(read_all(open_raster(flight, Reading(dark=dark, white=white))), reflectance, atol=1e-6)
    assert_allclose(read_all(open_raster(flight, Reading(dark=dark))), response // 250 * CUBE)
    assert read_all(open_reference(flight, Reading(dark=dark, white=white))).dtype == np.uint16
    own = Reading(reference_dark=dark, reference_white=white)
    assert_allclose(read_all(open_reference(flight, own)), reflectance, atol=1e-6)


def test_saturation_is_judged_on_the_stored_counts(raw_counts):
    flight, dark, _, _ = raw_counts
    corrected = read_all(open_raster(flight, Reading(dark=dark, saturation=2000)))
    assert_array_equal(np.isnan(corrected), read_all(open_raster(flight)) >= 2000)


def test_frames_that_cannot_be_right_are_refused(tmp_path, raw_counts):
    flight, dark, white, _ = raw_counts
    with pytest.raises(SwathwatchError, match="swapped"):
        open_raster(flight, Reading(dark=white, white=dark))
    with pytest.raises(SwathwatchError, match="5 samples x 4 bands"):
        open_raster(flight, Reading(dark=save_envi(tmp_path / "other.hdr", CUBE[:, :5])))


@pytest.mark.parametrize("interleave", ["bil", "bsq"])
def test_dark_lines_at_the_end_leave_the_flight_and_serve_as_dark_frames(tmp_path, interleave):
    recording = np.concatenate([CUBE + 100, np.full_like(CUBE[:3], 100)])
    header = save_envi(tmp_path / "x.hdr", recording, interleave, more="autodarkstartline = 12")
    assert_array_equal(read_all(open_raster(header)), CUBE + 100)
    assert_array_equal(read_all(open_raster(header, Reading(dark=header))), CUBE)


def test_destriping_removes_stripes_and_keeps_ground_and_objects(tmp_path):
    rng = np.random.default_rng(0)
    ground = 1000 * np.linspace(1, 1.2, 90)[:, np.newaxis] * rng.normal(1, 0.02, (200, 90, 3))
    ground[50:53, 40:43] *= 2
    ground[:, 70, 1] = np.nan
    gains = np.ones((90, 3))
    gains[[0, 20, 41, 42]] = [[1.3], [0.7], [1.2], [1.2]]
    header = save_envi(tmp_path / "x.hdr", (ground * gains).astype("f4"))
    assert_allclose(read_all(open_raster(header, Reading(destripe=True))), ground, rtol=0.03)
    with pytest.raises(SwathwatchError, match="destriping needs 32 lines"):
        open_raster(save_envi(tmp_path / "short.hdr", CUBE), Reading(destripe=True))
