from pathlib import Path

import pytest

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.settings_file import read_settings_file

CLEAN = """version = 1
# r\u00e9glages
[detection]
false_alarm_rate = 1e-4
preset = "objects"

[reading]
dark = "cal/new/t\u00f4t.hdr"
"""

FORMS = {
    "clean": CLEAN.encode(),
    "no version": CLEAN.removeprefix("version = 1").encode(),
    "notepad": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "backslashes": CLEAN.replace("/", "\\").encode(),
    "doubled backslashes": CLEAN.replace("/", "\\\\").encode(),
    "literal backslashes": CLEAN.replace("/", "\\").replace('"', "'").encode(),
    "escaped letter": CLEAN.replace("\u00f4", "\\u00f4").encode(),
    "curly quotes": CLEAN.replace('= "', "= \u201c").replace('"', "\u201d").encode(),
    "hard spaces": CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
    "spelled as flags": CLEAN.replace("false_alarm_rate", "False-Alarm-Rate").replace("[reading", "[Reading").encode(),
}


def read(tmp_path, raw):
    (tmp_path / "flight.toml").write_bytes(raw)
    return read_settings_file(tmp_path / "flight.toml")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_settings_with_paths_beside_the_file(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == {
        "detection": {"false_alarm_rate": 1e-4, "preset": "objects"},
        "reading": {"dark": tmp_path / "cal/new/t\u00f4t.hdr"},
    }


def test_absolute_and_home_paths(tmp_path):
    reading = Reading(**read(tmp_path, b'[reading]\ndark = "/a/b"\nwhite = "~/c"\ndataset = "d/e"')["reading"])
    assert (reading.dark, reading.white, reading.dataset) == (Path("/a/b"), Path.home() / "c", "d/e")


def test_sections_for_other_commands_are_accepted(tmp_path):
    assert read(tmp_path, b'[camera]\ndem = "hills.tif"\n') == {"camera": {"dem": tmp_path / "hills.tif"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "settings format 2 is newer"),
        ("version = true", "whole number"),
        ("[detecton]", r"did you mean \[detection\]"),
        ("[zzz]", r"sections are \[camera\], \[detection\], "),
        ("lcra = 1", r"outside any section; put it under \[detection\]"),
        ("[detection]\nfalse_alarm = 1", "did you mean `false_alarm_rate`"),
        ("[detection]\ndestripe = true", r"put it under \[reading\]"),
        ("[detection]\nlcra = 1\nLCRA = 2", "given twice"),
        ("[detection]\nlcra = 1\nlcra = 2\n", "line 3.*given twice"),
        ("[detection]\nfalse_alarm_rate = 0,001\n", "line 2.*decimal point"),
        ("[detection]\nalign = True\n", "line 2.*lower case"),
        ("[detection]\npreset = objects", "line 2.*in quotes"),
        ("[detection]\npreset: objects", "line 2.*name = value"),
    ],
)
def test_a_slip_is_named_with_its_remedy(tmp_path, text, message):
    with pytest.raises(SwathwatchError, match=message):
        read(tmp_path, text.encode())


def test_a_missing_file(tmp_path):
    with pytest.raises(SwathwatchError, match="No such file"):
        read_settings_file(tmp_path / "absent.toml")


def test_word_valued_settings_take_any_letter_case():
    given = Settings(preset="Land-Cover", rank="FULL", detector="HACD", fuse=["CC"], nu=" Estimate ")
    assert given == Settings(preset="land-cover", rank="full", detector="hacd", fuse=["cc"], nu="estimate")
    assert Camera(first_sample="Right", navigation_format="SBET").first_sample == "right"
    assert Reading(interleave="BIL", dataset="BIL").model_dump(exclude_unset=True) == {
        "interleave": "bil",
        "dataset": "BIL",
    }
