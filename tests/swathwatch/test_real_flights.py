"""Whole flights through the commands: simulated, prepared, located and replayed."""

import json

import numpy as np
import pytest
from pyproj import Geod

from sensors.files.opening import open_raster
from sensors.recorder import Recorder
from sensors.simulator.demo_flight import demo_paths
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sensors.simulator.writing import write_simulation
from tests.flying import json_lines, swathwatch

PIXEL_M = 30


@pytest.fixture
def landsat(public_data):
    return public_data / "landsat" / "taizhou" / "2000TM"


def assert_found(folder, test, reference, *flags):
    """Nine objects in ten are alerted within 2 pixels of their true places, with one other alert at most."""
    swathwatch("replay", test, "--reference", reference, "--out", "run", "--no-report", *flags, cwd=folder)
    alerts = json_lines(swathwatch("export", folder / "run", "--format", "jsonl").stdout)

    def pixels_apart(alert, item):
        if item["lon"] is None:
            return np.hypot(alert["line"] - item["line"], alert["sample"] - item["sample"])
        return Geod(ellps="WGS84").inv(alert["lon"], alert["lat"], item["lon"], item["lat"])[2] / PIXEL_M

    objects = json.loads((folder / "truth.json").read_text())["objects"]
    near = np.array([[pixels_apart(alert, item) <= 2 for item in objects] for alert in alerts]).reshape(
        -1, len(objects)
    )
    assert near.any(axis=0).mean() >= 0.9
    assert (~near.any(axis=1)).sum() <= 1


def test_a_flight_across_a_real_map_is_located_from_its_log(public_data, landsat, tmp_path):
    log = public_data / "navigation" / "hyspex_flight.txt"
    scenario = Scenario(lines=240, samples=160, heading_deg=270, attitude_log=log, navigation_drift=5)
    with open_raster(landsat) as ground:
        write_simulation(simulate(scenario, ground), tmp_path)
    flags = ("--navigation", "navigation.csv", "--settings", "camera.toml")
    assert_found(tmp_path, "test.hdr", "reference.hdr", *flags)


def test_a_flight_without_positions_finds_its_own_way(landsat, tmp_path):
    flags = "--no-positions --offset-rows 12 --offset-columns 12 --speed-ratio 1.03 --roll-wobble 3"
    swathwatch("simulate", "--out", tmp_path, "--lines=240", "--samples=160", "--ground", landsat, *flags.split())
    assert_found(tmp_path, "test.hdr", "reference.hdr")


def test_a_recorded_flight_becomes_the_reference_for_one_flown_the_other_way(landsat, tmp_path):
    size = {"lines": 240, "samples": 160, "roll_wobble": 2, "departures": 0}
    with open_raster(landsat) as ground:
        earlier = simulate(Scenario(**size, seed=1, heading_deg=0, objects=0, light_change=0), ground)
        write_simulation(simulate(Scenario(**size, heading_deg=180, navigation_bias=3), ground), tmp_path)
    recorder = Recorder(tmp_path / "earlier", earlier.flight)
    for line in earlier.lines():
        recorder.write(line)
    recorder.close(60)
    swathwatch("prepare", "earlier", "--out", "site.hdr", cwd=tmp_path)
    assert_found(tmp_path, "test.hdr", "site.hdr", "--locations", "test_loc.hdr")


def test_prepare_says_what_it_did_and_refuses_to_do_it_twice(tmp_path):
    reference, test, locations, _ = demo_paths()
    command = ("prepare", reference, test, "--locations", locations, "--out", tmp_path / "site.hdr")
    moved, written = swathwatch(*command).stdout.splitlines()
    assert float(moved.split("moved by ")[1].split()[0]) == pytest.approx(2, abs=0.5)
    assert written.endswith("385 x 200 pixels, 24 bands, 100% covered")
    assert "exists already" in swathwatch(*command, code=1).stderr
