import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spectral.io.envi import SpectralLibrary

from sensors.targets import read_targets
from stream.errors import SwathwatchError

CENTRES = [400.5, 550, 1050]
TARP, ROOF = [0.05, 0.18, 0.45], [0.25, 0.275, 0.3]
COLUMNS = "wavelength,green tarp,t\u00f4le\n400.5,0.05,0.25\n550,0.18,0.275\n1050,0.45,0.3\n"
ROWS = "name,400.5,550,1050\ngreen tarp,0.05,0.18,0.45\nt\u00f4le,0.25,0.275,0.3\n"

FORMS = {
    "columns": COLUMNS,
    "decimal commas": "Spectra;;\n\n" + COLUMNS.replace(",", ";").replace(".", ","),
    "unnamed wavelengths": COLUMNS.replace("wavelength", ""),
    "other name": COLUMNS.replace("wavelength", "x"),
    "micrometres, falling": "green tarp,t\u00f4le,WL (\u00b5m)\n0.45,0.3,1.05\n0.18,0.275,0.55\n0.05,0.25,0.4005\n",
    "index and widths": ",Wavelength,FWHM,green tarp,t\u00f4le\n0,400.5,5,.05,.25\n1,550,5,.18,.275\n2,1050,5,.45,.3\n",
    "per cent": COLUMNS.replace("0.05", "5%").replace("0.275", "27.5 %"),
    "rows": ROWS,
    "rows with units": ROWS.replace("400.5,550,1050", "400.5 nm,550 nm,1050 nm"),
    "rows with a blank corner": ROWS.replace("name", ""),
    "rows with a total": ROWS + "Total,0.3,0.455,0.75\n",
    "long": "material,wavelength,value\n"
    + "".join(
        f"{name},{centre},{value}\n"
        for name, values in (("green tarp", TARP), ("t\u00f4le", ROOF))
        for centre, value in zip(CENTRES, values, strict=True)
    ),
    "ENVI plot": "ENVI ASCII Plot File [Thu Mar 14 13:00:05 2024]\nColumn 1: Wavelength\nColumn 2: green tarp~~2\n"
    "Column 3: t\u00f4le~~3\n" + COLUMNS.partition("\n")[2].replace(",", "  "),
}


def summary(path):
    return [
        (t.name, t.values.round(6).tolist(), None if t.wavelengths_nm is None else t.wavelengths_nm.tolist())
        for t in read_targets(path)
    ]


def saved(tmp_path, text):
    (tmp_path / "tarp.csv").write_text(text, encoding="utf-8")
    return tmp_path / "tarp.csv"


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_spectra(tmp_path, form):
    assert summary(saved(tmp_path, FORMS[form])) == [("green tarp", TARP, CENTRES), ("t\u00f4le", ROOF, CENTRES)]


@pytest.mark.parametrize(
    "text",
    [
        "tarp\n0.05\n0.18\n0.45\n",
        "0.05\n0.18\n0.45\n",
        "band,tarp\n1,0.05\n2,0.18\n3,0.45\n",
        "tarp,0.05,0.18,0.45\n",
        "name,b1,b2,b3\ntarp,0.05,0.18,0.45\n",
    ],
)
def test_a_spectrum_without_wavelengths(tmp_path, text):
    assert summary(saved(tmp_path, text)) == [("tarp", TARP, None)]


def test_a_rising_spectrum_is_not_taken_for_wavelengths(tmp_path):
    text = "tarp,roof\n0.05,0.25\n0.18,0.275\n0.45,0.3\n"
    assert summary(saved(tmp_path, text)) == [("tarp", TARP, None), ("roof", ROOF, None)]


def test_a_file_without_names_gives_its_own_and_absent_values_go(tmp_path):
    text = "400.5 0.05\n500 -1.23e34\n550 0.18\n1050 0.45\n"
    assert summary(saved(tmp_path, text)) == [("tarp", TARP, CENTRES)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COLUMNS.replace("400.5", "about 400.5"), "line 2, column wavelength: .* not a number"),
        (COLUMNS.replace("400.5", "inf"), "line 2, column wavelength: .* not a wavelength"),
        (COLUMNS.replace("550", ""), "line 3, column wavelength: .* not a wavelength"),
        (ROWS.replace("400.5", ""), "line 1, column 2: .* not a wavelength"),
        (ROWS.replace("550", "inf"), "'inf' among the bands is not a wavelength"),
        (ROWS.replace("400.5", "inf"), "'inf' among the bands is not a wavelength"),
        (ROWS.replace("1050", "-Infinity"), "'-Infinity' among the bands is not a wavelength"),
        ("0.3,0.1\n0.1,0.2\n0.4,0.1\n", "add a header row"),
        ("wavelength,a\n400,1\n", "two or more values"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(SwathwatchError, match=message):
        read_targets(saved(tmp_path, text))


def test_a_library_that_spectral_python_wrote(tmp_path):
    fields = {"wavelength": [0.4005, 0.55, 1.05], "spectra names": ["tarp", "roof"], "wavelength units": "Micrometers"}
    SpectralLibrary(np.array([TARP, ROOF], "f4"), fields).save(str(tmp_path / "library"))
    for name in ("library.hdr", "library.sli"):
        assert summary(tmp_path / name) == [("tarp", TARP, CENTRES), ("roof", ROOF, CENTRES)]
    (tmp_path / "library.sli").write_bytes(bytes(20))
    with pytest.raises(SwathwatchError, match="20 bytes where the header implies 24"):
        read_targets(tmp_path / "library.hdr")


@settings(max_examples=300)
@given(st.sampled_from(list(FORMS.values())), st.integers(0, 90), st.integers(0, 30), st.text(",;\n 0.a-", max_size=3))
def test_any_damage_gives_sound_spectra_or_a_refusal(tmp_path_factory, text, start, removed, inserted):
    try:
        targets = read_targets(saved(tmp_path_factory.getbasetemp(), text[:start] + inserted + text[start + removed :]))
    except SwathwatchError as error:
        assert "tarp.csv" in str(error)
    else:
        assert all(t.wavelengths_nm is None or t.wavelengths_nm.shape == t.values.shape for t in targets)
