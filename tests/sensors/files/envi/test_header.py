import codecs
import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sensors.files.inspection import inspect_cube
from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import make_cube, read_all, save_envi

CUBE = make_cube()
MORE = """description = {Vol d'\u00e9t\u00e9,
  lines = 5 in the plan}
wavelength units = Nanometers
wavelength = {400.5, 500,
 600, 700}
bbl = {1, 1, 0, 1}
data ignore value = 0
map info = {UTM, 1, 1, 500000, 4000000, 2, 2, 33, North, WGS-84, units=Meters}"""

FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "shift-jis": lambda text: text.replace("\u00e9", "\u8868\u30dc\u30de").encode("shift-jis"),
    "capitals": lambda text: text.upper().encode(),
    "comments": lambda text: text.replace("\n", "\n; bands = 99 {\n").encode(),
    "comment behind a value": lambda text: text.replace("= bil", "= bil ; by line").encode(),
    "empty values": lambda text: text.replace("ENVI\n", "ENVI\nsensor type =\nfwhm = {}\n").encode(),
    "spaces after braces": lambda text: text.replace("}", " } ").replace("{", "{ ").encode(),
    "brace on the next line": lambda text: text.replace("= {", "=\n{").encode(),
    "no spaces": lambda text: text.replace(" = ", "=").encode(),
    "tabs and hard spaces": lambda text: text.replace(" = ", "\t=\u00a0").encode(),
    "no first line": lambda text: text.removeprefix("ENVI\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "nested braces": lambda text: text.replace("the plan", "{the} plan").encode(),
    "stray brace": lambda text: text.replace("the plan", "{the plan").encode(),
    "zeros at the end": lambda text: text.encode() + bytes(4000),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A header's path, its text, and what it means."""
    header = save_envi(tmp_path_factory.mktemp("header") / "x.hdr", CUBE, more=MORE)
    with open_raster(header) as raster:
        assert (raster.info.wavelengths_nm, raster.info.bad_bands) == ((400.5, 500, 600, 700), (2,))
        return header, header.read_text(encoding="utf-8"), raster.info


@pytest.mark.parametrize("form", FORMS)
def test_a_header_means_the_same_however_it_was_saved(clean, form):
    header, text, info = clean
    header.write_bytes(FORMS[form](text))
    raster = open_raster(header)
    assert (raster.info, raster.details.assumed) == (info, ())
    assert_array_equal(read_all(raster), CUBE)


def opens_soundly_or_is_refused(header, raw):
    header.write_bytes(raw)
    try:
        report = inspect_cube([header], Reading())
    except SwathwatchError as error:
        return str(header.parent) in str(error) and "\n" not in str(error)
    json.dumps(report, allow_nan=False)
    return read_all(open_raster(header)).nbytes <= 8 * CUBE.nbytes


KEYS = st.sampled_from(
    [
        *("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset", "file type", "bbl"),
        *("wavelength", "wavelength units", "map info", "coordinate system string", "data ignore value", "fps"),
        *("data gain values", "data offset values", "band names", "autodarkstartline", "file compression", "ceiling"),
    ]
)
ATOMS = st.one_of(
    st.integers(-2, 16).map(str),
    st.integers().map(str),
    st.floats().map(str),
    st.sampled_from(["", "bsq", "bip", "UTM", "North", "um", "GHz", "{", "}", ";", "9" * 5000, "\u00b2", "1,5"]),
    st.text(max_size=6),
)
VALUES = ATOMS | st.one_of(st.lists(ATOMS, min_size=4, max_size=4), st.lists(ATOMS)).map(lambda a: f"{{{','.join(a)}}}")


@settings(max_examples=400)
@given(st.dictionaries(KEYS, VALUES, min_size=1, max_size=3))
def test_fuzzed_values(clean, changes):
    header, text, _ = clean
    kept = [line for line in text.split("\n") if line.partition(" =")[0] not in changes]
    changed = [f"{key} = {value}" for key, value in changes.items()]
    assert opens_soundly_or_is_refused(header, "\n".join(kept + changed).encode())


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 12), st.binary(max_size=4)), min_size=1, max_size=4))
@example([(0, 400, b"")])
def test_fuzzed_bytes(clean, splices):
    header, text, _ = clean
    raw = text.encode()
    for start, removed, inserted in splices:
        raw = raw[:start] + inserted + raw[start + removed :]
    assert opens_soundly_or_is_refused(header, raw)


@settings(max_examples=150)
@given(st.integers(0, 10), ATOMS)
def test_fuzzed_map_info(clean, index, atom):
    header, text, _ = clean
    before, _, entry = text.partition("map info = ")
    items = entry.strip("{}\n").split(",")
    items[index] = atom
    assert opens_soundly_or_is_refused(header, f"{before}map info = {{{','.join(items)}}}".encode())
