"""`swathwatch check` on the demo's flight, as it is and with each thing wrong in turn."""

import json
import shutil
import socket
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from sensors.files.envi_writer import write_envi
from sensors.files.opening import open_raster
from sensors.recording import Recording
from stream.kernels.compiler import kernel
from stream.kernels.numba_internals import cache_tally
from swathwatch.preflight import disk, sample, speed
from tests.flying import line_frames
from tests.results import PATIENCE_S

DEMO = Path(__file__).parents[3] / "replay_data"
CAMERA = ("--settings", "camera.toml")
LOGGED = ("--navigation", "navigation.csv", *CAMERA)
# So slow and so patient that a loaded machine still keeps up.
UNHURRIED = ("--rate=2", "--max-latency-ms=3600000")


def timed_once(engines, flight, time=speed._stand_in, timed={}):  # noqa: B006
    """All these flights are of one size."""
    return timed.get("trial") or timed.setdefault("trial", time(engines, flight))


@pytest.fixture(autouse=True)
def fewer_lines(monkeypatch):
    monkeypatch.setattr(sample, "MOST_LINES", 64)
    monkeypatch.setattr(speed, "_stand_in", timed_once)


def read(name):
    with open_raster(DEMO / name) as raster:
        info = raster.info
        return raster.read(slice(0, info.lines), slice(0, info.samples)).transpose(0, 2, 1).copy(), info


@pytest.fixture
def saved(tmp_path):
    """Writes the demo's test or reference after a change to its (lines, samples, bands) values."""

    def save(name, change=lambda cube: cube, **header):
        cube, info = read(name)
        header = {"wavelengths_nm": info.wavelengths_nm, "grid": info.grid} | header
        write_envi(tmp_path / name, change(cube), **header)
        return tmp_path / name

    return save


@pytest.fixture
def check(command):
    """Returns the items. The exit code must follow them, and every problem must have its remedy."""

    def run(*arguments, reference="reference.hdr"):
        result = command("check", *UNHURRIED, *arguments, "--reference", reference, "--json")
        found = json.loads(result.stdout)
        assert result.exit_code == (3 if problems(found["items"]) else 0)
        assert found["ready"] == (result.exit_code == 0)
        assert all(item["remedy"] for item in found["items"].values() if item["state"] in ("problem", "warning"))
        return found["items"]

    return run


def problems(items):
    return {name: f"{item['text']} {item['remedy']}" for name, item in items.items() if item["state"] == "problem"}


def only_problem(items, name):
    assert list(problems(items)) == [name]
    return problems(items)[name]


def test_a_good_flight_is_ready_and_nothing_is_left_behind(command, tmp_path):
    result = command("check", "test.hdr", "--reference=reference.hdr", *LOGGED, *UNHURRIED, "--out", tmp_path / "a/run")
    *rows, verdict = result.stdout.splitlines()
    items = "settings lines bands exposure navigation coverage lock disk kernels speed"
    assert [row.split()[:2] for row in rows if row[0] != " "] == [["ok", item] for item in items.split()]
    assert (result.exit_code, verdict, list(tmp_path.iterdir())) == (0, "Ready.", [])
    assert "101 m/s, with pixels 1 m wide" in result.stdout


def test_the_text_names_the_problem_and_its_remedy(command):
    result = command("check", "test.hdr", "--reference=reference.hdr", *LOGGED, *UNHURRIED, "--first-sample=left")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (3, "Not ready: lock.")
    assert "match the reference only when mirrored\n" in result.stdout
    assert "Remedy: Change --first-sample" in result.stdout


def lens_cap(cube, level=300):
    rng = np.random.default_rng(0)
    return (level + rng.normal(0, 5, cube.shape[1:]) + rng.normal(0, 3, cube.shape)).astype(cube.dtype)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lens_cap, "lens cap"),
        (lambda cube: lens_cap(cube.astype(np.float32), 0), "lens cap"),
        (np.zeros_like, "lens cap"),
        (lambda cube: np.concatenate([cube[:176], lens_cap(cube[176:])]), "dark: 49% of the lines"),
        (lambda cube: cube // 200, "lengthen the exposure"),
        (lambda cube: np.minimum(cube * 20.0, 65535).astype(np.uint16), "is saturated"),
        (lambda cube: np.minimum(cube * 2, 4095), "--saturation 4095"),
    ],
    ids=["capped", "capped-corrected", "zeros", "half-capped", "faint", "saturated", "saturated-at-12-bits"],
)
def test_a_dark_or_saturated_camera(check, saved, change, words):
    assert words in only_problem(check(saved("test.hdr", change), *LOGGED), "exposure")


def test_other_units_and_a_stuck_band_are_no_problem(check, saved):
    def as_reflectance(cube):
        cube[..., 5] = 9000
        return (cube / 10_000).astype(np.float32)

    assert problems(check(saved("test.hdr", as_reflectance), *LOGGED)) == {}


def test_featureless_cloud_is_not_taken_for_darkness_or_for_ground(check, saved):
    def cloud(cube):
        return (2 * cube.mean(axis=(0, 1)) + np.random.default_rng(0).normal(0, 9, cube.shape)).astype(np.uint16)

    assert "cloud" in only_problem(check(saved("test.hdr", cloud), *LOGGED), "lock")


def test_bands_that_cannot_be_matched(check, saved):
    thermal = saved("test.hdr", wavelengths_nm=tuple(np.linspace(8000, 12_000, 24)))
    assert "share no wavelengths" in only_problem(check(thermal, *LOGGED), "bands")


def log_with(tmp_path, change):
    """The columns are line, time, longitude, latitude, height, roll, pitch and heading."""
    header = (DEMO / "navigation.csv").read_text().splitlines()[0]
    rows = np.loadtxt(DEMO / "navigation.csv", delimiter=",", skiprows=1)
    change(rows)
    np.savetxt(tmp_path / "log.csv", rows, "%.10f", ",", header=header, comments="")
    return "--navigation", tmp_path / "log.csv", *CAMERA


def set_to(index, value):
    return lambda rows: rows.__setitem__(index, value(rows[index]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (set_to(np.s_[150:, 2:4], lambda _: 0), "of the lines have a fix"),
        (set_to(np.s_[:, 2:4], lambda places: places[176]), "the picture moves but the position does not"),
        (set_to(np.s_[:, 4], lambda heights: heights - 300), "--ground-height-m"),
        (set_to(np.s_[:, 5], lambda rolls: rolls + 60), "the usual roll is 60"),
        (set_to(np.s_[:, 7], lambda headings: headings - 170), "off the course flown"),
    ],
    ids=["fix-lost", "frozen", "underground", "rolled", "backwards"],
)
def test_navigation_that_cannot_be_true(check, tmp_path, change, words):
    assert words in problems(check("test.hdr", *log_with(tmp_path, change)))["navigation"]


def test_navigation_that_is_missing_or_cannot_be_placed(check):
    assert "Give --navigation" in only_problem(check("test.hdr", *CAMERA), "navigation")
    assert "--field-of-view-deg" in only_problem(check("test.hdr", "--navigation=navigation.csv"), "navigation")


def test_a_reference_of_another_place_or_of_half_the_ground(check, saved, tmp_path):
    north = log_with(tmp_path, set_to(np.s_[:, 3], lambda latitudes: latitudes + 0.1))
    assert (
        "covers 0% of the ground under the lines, which lies about 11.1 km"
        in problems(check("test.hdr", *north))["coverage"]
    )

    def without_its_north(cube):
        cube[: len(cube) // 2] = 0
        return cube

    items = check("test.hdr", *LOGGED, reference=saved("reference.hdr", without_its_north))
    assert 45 <= int(only_problem(items, "coverage").split()[3].rstrip("%")) <= 55
    assert items["lock"]["state"] == "ok"


def test_the_wrong_site_without_positions(check, saved):
    elsewhere = saved("test.hdr", lambda cube: np.ascontiguousarray(cube.transpose(1, 0, 2)[:, 200:]))
    assert "not found" in only_problem(check(elsewhere), "lock")


def test_a_disk_and_a_computer_that_are_too_small(check, tmp_path):
    found = problems(check("test.hdr", *LOGGED, "--out", tmp_path, "--record", "--rate=1e6", "--minutes=1e6"))
    assert list(found) == ["disk", "speed"]
    assert "leave out --record" in found["disk"]
    assert "the camera gives 1,000,000" in found["speed"]


def test_the_room_asked_for_is_about_what_a_replay_takes(check, command, tmp_path):
    command("replay", "test.hdr", "--reference=reference.hdr", *LOGGED, "--out", tmp_path, "--no-report")
    taken_mb = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) / 1e6
    text = check("test.hdr", *LOGGED, "--rate=100", f"--minutes={352 / 100 / 60}")["disk"]["text"]
    assert float(text.split()[-2]) == pytest.approx(taken_mb, rel=0.25)


def test_a_slow_disk_and_a_folder_that_is_taken(check, tmp_path, monkeypatch):
    shutil.copy(DEMO / "test.hdr", tmp_path / "scores.hdr")
    assert "not a run folder" in only_problem(check("test.hdr", *LOGGED, "--out", tmp_path), "disk")
    monkeypatch.setattr(disk, "_write_speed", lambda *_: 1000)
    assert "faster disk" in only_problem(check("test.hdr", *LOGGED, "--record"), "disk")


def test_a_site_that_cannot_be_used(check):
    assert "--site names a folder" in only_problem(check("test.hdr", *LOGGED, "--site=camera.toml"), "settings")


def test_a_bound_that_the_look_ahead_does_not_fit(check):
    assert "Raise --max-latency-ms" in only_problem(check("test.hdr", *LOGGED, "--max-latency-ms=1000"), "speed")


def test_kernels_that_cannot_be_saved(check, monkeypatch):
    monkeypatch.setitem(cache_tally, "unsaved", 0)
    kernel(eval("lambda: 0"))  # It has no file, so there is nowhere to save it.
    assert "NUMBA_CACHE_DIR" in only_problem(check("test.hdr", *LOGGED), "kernels")


@pytest.fixture
def live(check, tmp_path):
    """Checks while a sensor sends (number, values, pose) as the protocol page says."""

    def run(lines, *flags, **changes):
        endpoint = f"ipc://{tmp_path}/lines"
        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.linger = 0
            push.connect(endpoint)
            for number, values, pose in lines:
                nav = {"nav": pose and asdict(pose), "time_ns": number * 10_000_000}
                push.send_multipart(line_frames("a", number, values, **nav | changes))
            push.send(msgpack.packb({"v": 1, "type": "end", "flight": "a", "lines": lines[-1][0] + 1}))
            return check(f"--lines={endpoint}", f"--alerts=ipc://{tmp_path}/alerts", *CAMERA, *flags)

    return run


@pytest.fixture(scope="module")
def flown():
    with Recording(DEMO / "test.hdr", navigation=DEMO / "navigation.csv") as recording:
        lines = recording.lines(positions=False)
        return [(line.number, line.values.T.copy(), recording.pose(line.number)) for line in lines]


def test_live_lines_that_began_before_the_check_are_ready(live, flown):
    items = live(flown[100:200])
    assert {item["state"] for item in items.values()} == {"ok"}
    assert "101 m/s" in items["navigation"]["text"]


def on_the_apron(flown, values):
    rng, pose = np.random.default_rng(0), replace(flown[0][2], lat=44.5, height_m=150)
    return [(number, (values + rng.normal(0, 3, values.shape)).astype(np.uint16), pose) for number in range(70)]


def test_an_aircraft_on_the_apron_is_ready_unless_its_lens_is_capped(live, flown):
    items = live(on_the_apron(flown, flown[0][1] + 20))
    assert {name for name, item in items.items() if item["state"] != "ok"} == {"coverage", "lock"}
    assert problems(items) == {}
    assert "lens cap" in only_problem(live(on_the_apron(flown, np.full((144, 24), 300))), "exposure")


def test_live_lines_that_lack_navigation_get_lost_or_are_malformed(live, flown):
    assert "Have the sensor send `nav`" in only_problem(live(flown[:70], nav=None), "navigation")
    assert "never came" in problems(live(flown[:140:2]))["lines"]
    assert "dtype" in only_problem(live(flown[:20], "--wait-s=1", dtype="text"), "lines")


def test_a_sensor_that_is_silent_and_endpoints_that_are_taken(check):
    assert "no line came" in only_problem(
        check("--lines=tcp://127.0.0.1:*", "--alerts=tcp://127.0.0.1:*", "--wait-s=0.1"), "lines"
    )
    with socket.create_server(("127.0.0.1", 0)) as lines, socket.create_server(("127.0.0.1", 0)) as alerts:
        taken = {"lines": lines, "alerts": alerts}
        found = problems(check(*(f"--{name}=tcp://127.0.0.1:{each.getsockname()[1]}" for name, each in taken.items())))
    assert list(found) == ["settings", "lines"]
    assert all("another processor" in text for text in found.values())


def test_what_send_plays_with_keys_is_ready(check, command, tmp_path):
    command("keys", tmp_path / "keys", "--sensor=camera")
    endpoint = f"ipc://{tmp_path}/lines"
    arguments = ("send", "test.hdr", *LOGGED, "--to", endpoint, "--keys", tmp_path / "keys/camera", "--rate=0")
    with subprocess.Popen([sys.executable, "-m", "swathwatch", *map(str, arguments)]) as sender:
        try:
            keyed = ("--keys", tmp_path / "keys/processor", "--wait-s", PATIENCE_S)
            items = check(f"--lines={endpoint}", f"--alerts=ipc://{tmp_path}/alerts", *keyed)
        finally:
            sender.kill()
    assert {item["state"] for item in items.values()} == {"ok"}
