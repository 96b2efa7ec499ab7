import gzip
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import ENVI_TYPES, header_text, make_cube, read_all, save_envi

CUBE = make_cube()


@pytest.fixture
def header(tmp_path):
    return tmp_path / "x.hdr"


def edited(header, old, new, **options):
    save_envi(header, CUBE, **options)
    header.write_text(header.read_text().replace(old, new))
    return header


@pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ENVI_TYPES)
def test_every_type_interleave_and_byte_order_behind_an_odd_offset(header, kind, order, interleave):
    cube = make_cube(dtype=kind)
    values = read_all(open_raster(save_envi(header, cube, interleave, order, offset=70_001)))
    assert_array_equal(values, cube, strict=True)


@pytest.mark.parametrize(
    ("header_name", "data_name"),
    [
        ("x.hdr", "x"),
        ("x.HDR", "x.IMG"),
        ("x.dat.hdr", "x.dat"),
        ("X.Hdr", "x.raw"),
        ("x.hdr", "x.whatever"),
        ("x.hdr", "x.out"),
        ("x.hdr.txt", "x.bil"),
        ("run_1.5.hdr", "run_1.5"),
        ("vol d'\u00e9t\u00e9 [1].hdr", "vol d'e\u0301te\u0301 [1].bil"),
    ],
)
def test_either_path_finds_its_partner_among_sidecars(tmp_path, header_name, data_name):
    save_envi(tmp_path / header_name, CUBE, data=tmp_path / data_name)
    for sidecar in ("x.png", "x.log", "x.lcf", "x.dat.times", "x.img.aux.xml", "x2.img"):
        (tmp_path / sidecar).write_text("other")
    for name in (header_name, data_name):
        assert_array_equal(read_all(open_raster(tmp_path / name)), CUBE)


def test_a_log_is_not_read_as_the_cube_beside_it(header):
    save_envi(header, CUBE).with_suffix(".log").write_text("text " * 200)
    with pytest.raises(SwathwatchError, match=r"did you mean x\.hdr"):
        open_raster(header.with_suffix(".log"))


def test_two_possible_data_files_are_named(header):
    save_envi(header, CUBE)
    save_envi(header, CUBE + 1, data=header.with_suffix(".raw"))
    with pytest.raises(SwathwatchError, match=r"x\.img or x\.raw"):
        open_raster(header)
    assert_array_equal(read_all(open_raster(header.with_suffix(".raw"))), CUBE + 1)


def test_a_data_file_with_its_own_header_is_not_taken(header):
    save_envi(header.with_name("x.dat.hdr"), CUBE, data=header.with_suffix(".dat"))
    header.write_text(header_text(CUBE))
    with pytest.raises(SwathwatchError, match="no data file"):
        open_raster(header)


@pytest.mark.parametrize(("interleave", "cut", "lines"), [("bil", 57, 7), ("bip", 1, 8), ("bsq", 29, 6)])
def test_a_short_file_gives_its_whole_lines_and_names_both_sizes(header, caplog, interleave, cut, lines):
    data = save_envi(header, CUBE, interleave).with_suffix(".img")
    data.write_bytes(data.read_bytes()[:-cut])
    assert_array_equal(read_all(open_raster(header)), CUBE[:lines])
    assert f"has {504 - cut} bytes where the header implies 504" in caplog.text


def test_a_band_sequential_file_without_its_last_band_is_refused(header):
    save_envi(header, CUBE, "bsq").with_suffix(".img").write_bytes(bytes(300))
    with pytest.raises(SwathwatchError, match=r"300 bytes .* 504, and holds no whole line"):
        open_raster(header)


def test_a_long_file_is_reported(header, caplog):
    assert_array_equal(read_all(open_raster(edited(header, "lines = 9", "lines = 4"))), CUBE[:4])
    assert "the rest is not read" in caplog.text


def test_a_header_that_was_never_closed_takes_its_lines_from_the_file(header):
    assert_array_equal(read_all(open_raster(edited(header, "lines = 9", "lines = 0"))), CUBE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines = 9", "lines = 999999999999", "absurdly large"),
        ("samples = 7", "samples = 2000000000", "absurdly large"),
        ("bands = 4", "bands = 1000000", "absurdly large"),
        ("offset = 0", f"offset = {10**25}", "absurdly large"),
        ("samples = 7", "samples = 0", "empty"),
        ("samples = 7", "samples = -7", "whole number"),
        ("samples = 7", "samples = 7.000", "whole number"),
        ("samples = 7", "", "no `samples`"),
        ("samples = 7", "samples = 7\nsamples = 8", "given twice"),
        ("type = 12", "type = 6", "complex"),
        ("type = 12", "type = 7", "not an ENVI data type"),
        ("order = 0", "order = 2", "byte order"),
        ("= bil", "= bli", "bil, bip or bsq"),
        ("interleave = bil", "", "--interleave"),
        ("ENVI", "ENVI\nwavelength = {1, 2", "never closed"),
        ("ENVI", "ENVI\nbbl = {1, 0}", "2 values for 4 bands"),
        ("ENVI", "ENVI\nbbl = {0, 0, 0, 0}", "every band"),
        ("ENVI", "ENVI\ndata gain values = {1, 2, x, 3}", "not a number"),
        ("ENVI", "ENVI\ndata ignore value = -9,999", "ambiguous"),
        ("ENVI", "ENVI\nswathwatch reference version = 2", "reference format 2 is newer"),
        ("ENVI", "ENVI\nmajor frame offsets = {4, 0}", "not supported"),
        ("ENVI", "ENVI\nfile type = ENVI Spectral Library", "spectral library"),
    ],
)
def test_a_header_that_cannot_be_trusted_is_refused_by_cause(header, old, new, message):
    with pytest.raises(SwathwatchError, match=message):
        open_raster(edited(header, old, new))


def test_the_interleave_setting_fills_in_for_the_header(header):
    edited(header, "interleave = bip", "", interleave="bip")
    assert_array_equal(read_all(open_raster(header, Reading(interleave="bip"))), CUBE)


def test_missing_keys_are_assumed_aloud(header, caplog):
    edited(header, "header offset = 0", "wavelength = {0.4, 0.5, 0.6, 0.7}")
    header.write_text(header.read_text().replace("byte order = 0", ""))
    assert_array_equal(read_all(open_raster(header)), CUBE)
    assert [record.getMessage().split(": ")[1:] for record in caplog.records] == [
        ["no `byte order`", "took little-endian"],
        ["no `header offset`", "took 0"],
        ["no wavelength units", "took micrometres from the values (--wavelength-units sets them)"],
    ]


@pytest.mark.parametrize(
    "entry",
    [
        "wavelength units = nm\nwavelength = {400, 500, 625, 1000}",
        "wavelength units = Micrometers\nwavelength = {.4, .5, .625, 1}",
        "wavelength units = \u00b5m\nwavelength = {0,4, 0,5, 0,625, 1}",
        "wavelength units = Micrometers\nwavelength = {400, 500, 625, 1000}",
        "wavelength units = Wavenumber\nwavelength = {25000, 20000, 16000, 10000}",
        "wavelength units = Angstroms\nwavelength = {4000 5000 6250 10000}",
        "wavelength units = m\nwavelength = {4e-7, 5e-7, 6.25e-7, 1e-6,}",
        "wavelength units = Unknown\nwavelength = {400,0; 500,0; 625,0; 1000,0}",
        "band names = {400 Nanometers, 500.0 Nanometers, 625 Nanometers, 1000 Nanometers}",
    ],
)
def test_wavelengths_come_out_in_nanometres(header, entry):
    with open_raster(save_envi(header, CUBE, more=entry)) as raster:
        assert raster.info.wavelengths_nm == (400, 500, 625, 1000)


@pytest.mark.parametrize("values", ["1, 2, 3, 4", "400, 500, 600", "0, 0, 0, 0", "400, 500, nan, 700"])
def test_wavelengths_that_make_no_sense_are_dropped_aloud(header, caplog, values):
    with open_raster(save_envi(header, CUBE, more=f"wavelength = {{{values}}}")) as raster:
        assert raster.info.wavelengths_nm is None
    assert "used" in caplog.text


def test_gains_and_offsets_apply_after_the_fill_value_is_known(header):
    more = "data gain values = {1, 2, 0.5, 4}\ndata offset values = {0, -1, 1, 2}\nbbl = {1, 0.0, 1, 1}\n"
    raster = open_raster(save_envi(header, CUBE, more=f"{more}data ignore value = {CUBE[2, 3, 1]}"))
    assert (raster.info.no_data, raster.info.bad_bands) == (None, (1,))
    expected = np.where(CUBE[2, 3, 1] == CUBE, np.nan, CUBE * [1, 2, 0.5, 4] + [0, -1, 1, 2])
    assert_allclose(read_all(raster), expected)


def test_unit_gains_keep_the_stored_type(header):
    assert read_all(open_raster(save_envi(header, CUBE, more="data gain values = {1, 1, 1, 1}"))).dtype == np.uint16


@pytest.mark.parametrize(("text", "stored"), [("-9999.9", -9999.9), ("-3.40282e+038", np.finfo("f4").min)])
def test_the_fill_value_equals_the_stored_one_exactly(header, text, stored):
    with open_raster(save_envi(header, CUBE.astype("f4"), more=f"data ignore value = {text}")) as raster:
        assert raster.info.no_data == float(np.float32(stored))


@pytest.mark.parametrize(("history", "level"), [("raw", 4095), ("cube -> Radiance Conversion", None)])
def test_a_ceiling_is_saturation_only_in_raw_counts(header, history, level):
    with open_raster(save_envi(header, CUBE, more=f"ceiling = 4095\nframerate = 99.5\nhistory = {history}")) as raster:
        assert (raster.details.saturation, raster.details.line_rate) == (level, 99.5)


def test_a_compressed_cube(header):
    data = save_envi(header, CUBE, more="file compression = 1").with_suffix(".img")
    data.write_bytes(gzip.compress(data.read_bytes()))
    assert_array_equal(read_all(open_raster(header)), CUBE)


def test_opening_envi_imports_no_heavy_reader(header):
    save_envi(header, CUBE, more="map info = {UTM, 1, 1, 5, 6, 2, 2, 33, North, WGS-84, units=Meters, rotation=7}")
    script = (
        "import sys; from sensors.files.opening import open_raster; open_raster(sys.argv[1]).close();"
        "print(*{'rasterio', 'h5py', 'scipy', 'PIL', 'pyproj'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, header], text=True) == "\n"
