"""The commands, end to end."""

import re
import socket
import subprocess
import sys

import numpy as np
import pytest

from sensors.files.envi_writer import write_envi
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from sensors.simulator.demo_flight import demo_paths
from sinks.folder.reader import RunFolder
from stream.reference.raster import MapGrid
from stream.settings import Settings
from swathwatch.demo import judge
from swathwatch.engines import Engines
from swathwatch.replaying import replay
from swathwatch.settings_file import read_settings_file
from tests.flying import UNHURRIED, flying, json_lines, swathwatch
from tests.results import PATIENCE_S


def test_a_live_run_equals_a_replay_and_every_reader_gets_the_same_alerts(pair, replayed, tmp_path):
    with flying(pair.reference, tmp_path, "--once", "--record", "--overload=wait", "--queue-mb=1", *UNHURRIED) as live:
        command = [sys.executable, "-m", "swathwatch", "subscribe", live.processor.alerts, "--once"]
        command += ["--topic=alert", "--topic=status"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
            subscriber.stdout.readline()
            swathwatch("send", pair.test, "--to", live.processor.lines, "--rate=0")
            end = live.hear("end")
            printed = [each for each in json_lines(subscriber.stdout.read()) if each.pop("topic") == "alert"]
        assert (live.processor.wait(PATIENCE_S), subscriber.returncode) == (0, 0)
    assert (tmp_path / "scores.img").read_bytes() == (replayed.path / "scores.img").read_bytes()
    assert printed == live.heard["alert"] == list(RunFolder(tmp_path).states())
    assert [each["seq"] for each in printed] == list(range(end["next_seq"]))
    exported = json_lines(swathwatch("export", tmp_path, "--format", "jsonl").stdout)
    assert exported == sorted({each["id"]: each for each in printed}.values(), key=lambda each: each["id"])
    peaks = [[(each["line"], each["sample"]) for each in alerts] for alerts in (exported, replayed.alerts())]
    assert peaks[0] == peaks[1] != []
    assert live.heard["preview"]
    with Recording(tmp_path / "recordings") as recorded:
        np.testing.assert_array_equal([line.values.T for line in recorded.lines()], pair.test_cube)


def test_poses_on_the_wire_give_the_scores_of_a_replay_with_the_log(tmp_path):
    paths = demo_paths()
    settings, navigation = paths.test.parent / "camera.toml", paths.test.parent / "navigation.csv"
    camera, log = ("--settings", settings), ("--navigation", navigation)
    with (
        Recording(paths.test, navigation=navigation, camera=Camera(**read_settings_file(settings)["camera"])) as flight,
        Engines([paths.reference], Settings()) as engines,
    ):
        replay(flight, engines, tmp_path / "a", {})
    with flying(paths.reference, tmp_path / "b", "--once", *camera, *UNHURRIED) as live:
        swathwatch("send", paths.test, "--to", live.processor.lines, "--rate=0", "--poses", *log)
        live.hear("end")
        assert live.processor.wait(PATIENCE_S) == 0
    assert (tmp_path / "a" / "scores.img").read_bytes() == (tmp_path / "b" / "scores.img").read_bytes()
    assert {type(alert["lon"]) for alert in live.heard["alert"]} == {float}


def test_a_flight_in_two_files_replays_as_one(pair, replayed, tmp_path):
    parts = [tmp_path / "one.hdr", tmp_path / "two.hdr"]
    for path, cube in zip(parts, np.split(pair.test_cube, [70]), strict=True):
        write_envi(path, cube)
    swathwatch("replay", *parts, "--reference", pair.reference, "--out", tmp_path / "run")
    np.testing.assert_array_equal(RunFolder(tmp_path / "run").flight().scores(), replayed.flight().scores())
    assert (tmp_path / "run" / "report.html").stat().st_size


def test_a_pass_on_its_own_map_is_laid_over_the_average_of_two_dates(pair, tmp_path):
    def on_map(name, cube, first_row):
        grid = MapGrid("EPSG:32616", (1.0, 0.0, 296_000.0, 0.0, -1.0, 4_888_000.0 - first_row))
        write_envi(tmp_path / f"{name}.hdr", cube, grid=grid, no_data=0)
        return tmp_path / f"{name}.hdr"

    upper, lower = pair.reference_cube.copy(), pair.reference_cube.copy()
    upper[130:], lower[:70] = 0, 0
    with (
        Recording(on_map("test", pair.test_cube[50:], 50)) as flight,
        Engines([on_map("upper", upper, 0), on_map("lower", lower, 0)], Settings()) as engines,
    ):
        counts = replay(flight, engines, tmp_path / "run", {})
    assert counts["pixels_scored"] > 0.85 * 110 * 80
    objects = [vars(each) | {"line": each.line - 50} for each in pair.objects if each.line > 55]
    assert judge(RunFolder(tmp_path / "run").alerts(), objects)[0] == len(objects) > 0


def test_the_demo_finds_its_objects(tmp_path):
    said = swathwatch("demo", "--out", tmp_path, "--rate=1000", "--overload=wait", "--no-report").stdout
    found, planted = map(int, re.search(r"Objects found +(\d+) of (\d+)", said).groups())
    summary = RunFolder(tmp_path).summary()
    assert len(re.findall("arrival|departure|change", said)) == summary["alerts"]
    assert all(word in said for word in ("False alerts", "Line rate", "Latency"))
    assert found >= 0.9 * planted


def test_the_demo_counts_an_object_once_and_a_stray_alert_as_false():
    objects = [{"line": 10, "sample": 10, "size": 3}, {"line": 50, "sample": 10, "size": 3}]
    assert judge([{"line": line, "sample": 10} for line in (9, 13, 14)], objects) == (1, 1)


def test_run_says_that_it_does_not_correct_live_lines(pair, tmp_path):
    with flying(pair.reference, tmp_path, "--destripe", *UNHURRIED) as live:
        assert any("do not apply to live lines" in event["message"] for event in live.processor.events)


def test_text_rows_tell_runs_and_flights_apart(pair, tmp_path):
    with flying(pair.reference, tmp_path, *UNHURRIED) as live:
        run = live.fly("north-field", pair.test_cube)["run"]
        rows = swathwatch("subscribe", live.processor.alerts, "--format=text", "--count=1").stdout.splitlines()
    assert [row.split()[:3] for row in rows] == [["run", "flight", "id"], [run[:6], "north-field", "0"]]


def test_once_fails_with_the_reason_if_the_flight_does_not_fit_the_reference(pair, tmp_path):
    with flying(pair.reference, tmp_path, "--once", *UNHURRIED) as live:
        live.send("narrow", pair.test_cube[:5, :, :7])
        assert "band" in live.hear("status", lambda status: status["problems"])["problems"]["reference"]
        live.say("end", "narrow", lines=5)
        assert live.processor.wait(PATIENCE_S) == 1
    assert RunFolder(tmp_path).summary()["rejected_by_cause"] == {"reference": 5}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("replay nothing.hdr --reference {reference} --out new", "nothing.hdr"),
        ("replay {test} --reference {reference} --out {used}", "already holds a run"),
        ("run --reference {reference} --out new --lines {busy} --alerts {free}", "already in use"),
        ("run --reference {reference} --out new --lines {busy} --alerts {busy}", "its own endpoint"),
        ("run --reference {reference} --out new --lines {free} --alerts {free} --max-latency-ms 0", "max_latency_ms"),
        ("run --reference {reference} --out new --lines {free} --alerts {free} --statistics whole", "replay"),
        ("send {test} --to {busy} --wait-s 0.1", "no processor"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(pair, replayed, tmp_path, command, words):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        names = vars(pair) | {"used": replayed.path, "free": "tcp://127.0.0.1:*"}
        names["busy"] = f"tcp://127.0.0.1:{busy.getsockname()[1]}"
        said = swathwatch(*command.format_map(names).split(), code=1, cwd=tmp_path).stderr
    assert (len(said.splitlines()), words in said, list(tmp_path.iterdir())) == (1, True, [])
