import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sensors.tables.reader import parse_table, read_table
from stream.errors import SwathwatchError

PATH = Path("t.csv")
CLEAN = "lat,lon,alt\n44.125,-89.5,1900.25\n44.25,-89.75,950\n44.5,-90,1001.5\n"
VALUES = [[44.125, -89.5, 1900.25], [44.25, -89.75, 950], [44.5, -90, 1001.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", "   "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands": GERMAN.replace("1900", "1.900").replace("1001", "1 001"),
    "quoted thousands": CLEAN.replace("1900.25", '"1,900.25"'),
    "spaces": CLEAN.replace(",", "  "),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "bars": CLEAN.replace(",", " | "),
    "declared": "sep=;\n" + GERMAN,
    "title": "Flight 12, 14 March 2024\n\n" + CLEAN,
    "padded title": "Flight 12;;\n;;\nSamples;384;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "comments": "# made today\n" + CLEAN.replace("950\n", "950\n# a turn, 2, 3\n"),
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "units in names": CLEAN.replace("lat,lon,alt", "LAT (deg),Lon [deg],Alt (m)").replace(",", " "),
    "row of units": CLEAN.replace("alt\n", "alt\ndeg,deg,m\n"),
    "rule": CLEAN.replace("alt\n", "alt\n---,---,---\n"),
    "repeated header": CLEAN.replace("950\n", "950\nlat,lon,alt\n"),
    "footer": CLEAN + "Total,,3851.75\nEnd of file\n",
    "cut off": CLEAN + "44.7,-9",
    "no last line feed": CLEAN.strip(),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "line breaks in cells": CLEAN.replace("alt\n", '"alt\n(m)",note\n').replace("950", '950,"a turn,\n2"'),
    "exponents": CLEAN.replace("950", "9.5E+02"),
}


def columns_of(table):
    return np.column_stack([table.numbers(table.find(name)) for name in ("lat", "lon", "alt")])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_columns(form):
    assert_array_equal(columns_of(parse_table(FORMS[form], PATH)), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(tmp_path, caplog, encoding, ending):
    (tmp_path / PATH).write_bytes(f"Vol d'\u00e9t\u00e9\n{GERMAN}".replace("\n", ending).encode(encoding))
    table = read_table(tmp_path / PATH)
    assert (table.titles, table.line_numbers) == (("Vol d'\u00e9t\u00e9",), [3, 4, 5])
    assert_array_equal(columns_of(table), VALUES)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_stray_byte_does_not_spoil_utf_8(tmp_path):
    (tmp_path / PATH).write_bytes("\u00e9t\u00e9\n".encode() + b"\xff\n" + CLEAN.encode())
    assert read_table(tmp_path / PATH).titles[0] == "\u00e9t\u00e9"


@pytest.mark.parametrize(
    ("raw", "message"),
    [(b"", "no rows"), (b"lat,lon\n", "no table"), (b"PK\x03\x04", "as CSV"), (b"1,2\n\x01\x02", "line 2 holds")],
)
def test_what_is_no_table_is_refused(tmp_path, raw, message):
    (tmp_path / PATH).write_bytes(raw)
    with pytest.raises(SwathwatchError, match=message):
        read_table(tmp_path / PATH)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("44.125", "about 44.125"), "line 2, column lat: 'about 44.125' is not a number"),
        (CLEAN.replace("44.125", "unknown"), "line 2, column lat"),
        (CLEAN.replace("-89.5,1900.25", "(89.5),(1900)"), "line 2, column lon"),
        (CLEAN.replace("950", "9S0"), "line 3, column alt"),
        (CLEAN.replace("1001.5", "high"), "line 4, column alt"),
        (CLEAN.replace(".", ","), "separate the columns with semicolons"),
        (CLEAN.replace(",950", "").replace(",", " "), "line 3: 2 cells in a table of 3"),
        ('lat,lon,alt\n1,2,"1,900"\n3,4,950\n', "decimal comma or a thousands mark"),
    ],
)
def test_a_damaged_row_is_named_and_never_passed_over(text, message):
    with pytest.raises(SwathwatchError, match=message):
        columns_of(parse_table(text, PATH))


def test_empty_cells_are_nan():
    table = parse_table("a,b,c\n1,,N/A\n2,5,#DIV/0!\n3,6,7\n4,7\n", PATH)
    assert_array_equal([table.numbers(1), table.numbers(2)], [[np.nan, 5, 6, 7], [np.nan, np.nan, 7, np.nan]])


def test_a_spreadsheet_error_that_starts_a_row_is_no_comment():
    assert_array_equal(parse_table("a,b\n#VALUE!,1\n2,3\n", PATH).numbers(0), [np.nan, 2])


def test_a_table_without_a_header_and_a_header_of_numbers():
    assert parse_table("1 2\n3 4\n", PATH).names == ()
    assert parse_table("wavelength,1,2\n400,0.1,0.2\n500,0.3,0.4\n", PATH).names == ("wavelength", "1", "2")


MARCH_14_S = 1_710_421_205.5


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14T13:00:05.5Z",
        "2024-03-14T14:30:05.500+01:30",
        "2024-03-14 08:00:05.5 -0500",
        "2024/03/14 13:00:05.5",
        "20240314 13:00:05.5 UTC",
        "14.03.2024 13:00:05,5",
        "14/03/24 13:00:05.5",
        "3/14/2024 1:00:05.5 PM",
        "14-Mar-2024 13:00:05.5",
        "Thursday, March 14th, 2024 1:00:05.5 p.m.",
    ],
)
def test_date_spellings(spelling):
    table = parse_table(f"time;x\n{spelling};1\n;2\n", PATH)
    assert_array_equal(table.times(0), [MARCH_14_S, np.nan])


def test_a_date_and_a_time_in_two_columns():
    table = parse_table("date time x\n2024-03-14 13:00:05.5 1\n", PATH)
    assert (table.times(0, 1), table.times(1)) == (MARCH_14_S, 46805.5)


def test_a_date_that_could_be_either_month_is_not_guessed():
    table = parse_table("time,x\n03/04/2024 13:00:05.5,1\n", PATH)
    with pytest.raises(SwathwatchError, match=r"line 2.*month first; give --order"):
        table.times(0, option="--order")
    assert table.times(0, order="month-first") == MARCH_14_S - 10 * 86400
    assert table.times(0, order="day-first") == MARCH_14_S + 20 * 86400
    settled = parse_table("time,x\n12/03/2024 13:00:05.5,1\n14/03/2024 13:00:05.5,2\n", PATH)
    assert_array_equal(settled.times(0), [MARCH_14_S - 2 * 86400, MARCH_14_S])


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["", "A title\n", "Run 7 of 2024\n\n"]),
)
def test_any_numbers_come_back(values, marks, title):
    rows = [marks[0].join(f"{value:.6f}".replace(".", marks[1]) for value in row) for row in values]
    text = title + "\n".join([marks[0].join(("lat", "lon", "alt")), *rows, ""])
    assert_allclose(columns_of(parse_table(text, PATH)), values, atol=1e-6)


@settings(max_examples=300)
@given(st.text('0123456789.,;:/-\t\n\n "#%aeT', max_size=40))
def test_any_text_is_a_table_or_is_refused(text):
    try:
        table = parse_table(text, PATH)
        columns = [(table.numbers if table.is_numeric(c) else table.times)(c) for c in range(table.width)]
    except SwathwatchError as error:
        assert str(error).startswith("t.csv")
    else:
        assert {len(column) for column in columns} == {len(table.line_numbers)}
