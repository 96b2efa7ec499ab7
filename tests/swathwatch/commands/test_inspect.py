import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sensors.files.envi_writer import write_envi
from sensors.simulator.pairs import pixel_grid
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from swathwatch.cli import build_app
from tests.sensors.files.cubes import make_cube, save_envi

MORE = """wavelength = {0.4, 0.5, 0.6, 0.7}
bbl = {0, 0, 1, 0}
data ignore value = 0
map info = {UTM, 1, 1, 499993, 9, 2, 2, 33, North, WGS-84}"""


@pytest.fixture
def header(tmp_path):
    cube = make_cube()
    cube[..., 2], cube[0] = 7, 0
    return save_envi(tmp_path / "x.hdr", cube, order=">", more=MORE)


def inspect(*arguments):
    return CliRunner().invoke(build_app("inspect"), ["inspect", *map(str, arguments)], catch_exceptions=False).stdout


def test_it_says_what_was_understood_and_assumed(header):
    assert inspect(header).split("Format")[1].splitlines() == [
        "        ENVI, uint16, BIL, big-endian",
        "Size          9 lines x 7 samples x 4 bands",
        "Wavelengths   400 to 700 nm",
        "Bad bands     0-1,3",
        "Fill value    0",
        "Map           WGS 84 / UTM zone 33N, pixels of 2 x 2 metre",
        "Centre        longitude 15.000000, latitude 0.000000",
        "Values        7 to 7, median 7, 11.1% absent, in 9 sampled lines",
        "Flat bands    2",
        "Assumed       no wavelength units: took micrometres from the values (--wavelength-units sets them)",
    ]


def test_json_follows_the_settings_file_and_flags(header):
    settings = header.with_name("flight.toml")
    settings.write_text('[reading]\nwavelength_units = "um"\ndark = "x.hdr"\n')
    report = json.loads(inspect(header, header.with_suffix(".img"), "--json", "--settings", settings, "--no-data", 9))
    assert (report["lines"], report["assumed"], report["applied"]) == (9, [], ["dark frames from x.hdr"])
    assert report["map"]["transform"] == [2, 0, 499993, 0, -2, 9]


def test_a_header_alone_is_described(header):
    header.with_suffix(".img").unlink()
    report = json.loads(inspect(header, "--json"))
    assert (report["samples"], report["wavelengths_nm"], report["values"]) == (7, [400, 500, 600, 700], None)
    assert "no data file" in report["assumed"][0]


def test_an_absurd_header_gets_one_line_and_a_failing_exit(header):
    header.write_text(header.read_text().replace("lines = 9", f"lines = {10**12}"))
    result = subprocess.run([sys.executable, "-m", "swathwatch", "inspect", header], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "absurdly large" in result.stderr


def test_a_pair_gives_the_simulated_misregistration_within_a_tenth_of_a_pixel(tmp_path):
    flown = {"offset_rows": 1.5, "offset_columns": 2.25, "misregistration": 0.4}
    simulation = simulate(Scenario(lines=400, samples=400, bands=16, positions=False, **flown))
    write_envi(tmp_path / "test.hdr", simulation.test)
    write_envi(tmp_path / "reference.hdr", simulation.reference)
    shifts = (simulation.places - pixel_grid((400, 400))).reshape(-1, 2)
    report = json.loads(inspect(tmp_path / "test.hdr", "--reference", tmp_path / "reference.hdr", "--json"))
    placed, aligned = report["misregistration"]["placed"], report["misregistration"]["aligned"]
    assert placed["mean_pixels"] == pytest.approx(shifts.mean(axis=0), abs=0.1)
    assert placed["std_pixels"] == pytest.approx(shifts.std(axis=0), abs=0.1)
    assert aligned["mean_pixels"] == pytest.approx([0, 0], abs=0.1)
    assert max(aligned["std_pixels"]) < min(placed["std_pixels"])


def test_a_pair_too_small_to_match_says_so(header):
    assert "As placed     too few features match" in inspect(header, "--reference", header)


def test_it_reads_the_log_that_it_is_given(command, tmp_path):
    rows = Path("navigation.csv").read_text().splitlines()
    (tmp_path / "short.csv").write_text("\n".join(rows[:101]))  # A pose holds for one line more.
    said = command("inspect", "test.hdr", "--navigation", tmp_path / "short.csv", "--field-of-view-deg=34").stdout
    assert "Log           csv, 100 records, with a pose for 101 of 352 lines" in said
    assert "at 101 m/s, at heights of 435 to 435 m" in said
    log = json.loads(command("inspect", "test.hdr", "--navigation=navigation.csv", "--json").stdout)["navigation"]
    assert (log["lines_with_pose"], round(log["heading_deg"]), round(log["track_m"])) == (352, 172, 353)
