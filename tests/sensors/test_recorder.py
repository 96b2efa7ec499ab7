import json
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from sensors import recorder as recorder_module
from sensors.navigation.camera import CameraModel
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.recorder import Recorder
from sensors.recording import Recording
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine

FLIGHT = Flight("north/../{field}", 6, 3, (450.0, 550.0, 650.0), 100.0, 99.0, 4095.0, (1,))


def line(number, dtype="<u2", located=True):
    values = (np.arange(18).reshape(6, 3) + number % 50).astype(dtype).T
    positions = np.column_stack([10 + np.arange(6) / 1e4, np.full(6, 50 + number % 1000 / 1e4)])
    return ScanLine(number, values, 1_700_000_000_000_000_001 + number, positions if located else None)


def record(folder, lines):
    recorder = Recorder(folder, FLIGHT)
    for item in lines:
        recorder.write(item)
    recorder.close(60)
    return recorder


def assert_replays(path, expected):
    def facts(item):
        return item.number, item.time_ns, item.values.tolist(), item.positions is None or item.positions.tolist()

    with Recording(path) as recording:
        assert recording.flight == FLIGHT
        assert len(recording) == len(expected)
        assert [facts(item) for item in recording.lines()] == [facts(item) for item in expected]


@pytest.mark.parametrize("dtype", ["<u2", ">i2", "i1", "<f2", "<f8"])
def test_a_replay_gives_back_the_lines_with_their_gaps(tmp_path, dtype):
    lines = [line(10**9 + step, dtype, step not in (0, 7, 90)) for step in (0, 1, 2, 6, 7, 8, 89, 90)]
    recorder = record(tmp_path / "flight", lines)
    assert (recorder.lines_written, recorder.lines_dropped, recorder.fault) == (8, 0, None)
    assert_replays(tmp_path / "flight", lines)
    assert_replays(recorder.header, lines)


def test_a_late_line_costs_only_itself(tmp_path):
    assert record(tmp_path, map(line, (3, 5, 4, 5, 6))).lines_dropped == 2
    assert_replays(tmp_path, [line(number) for number in (3, 5, 6)])


def test_a_second_flight_leaves_the_first_alone(tmp_path):
    first, second = record(tmp_path, [line(0)]), record(tmp_path, [line(5)])
    assert_replays(first.header, [line(0)])
    assert_replays(second.header, [line(5)])
    with pytest.raises(SwathwatchError, match="2 recordings"):
        Recording(tmp_path)


def in_another_process(folder, body):
    start = "import os, resource, sys, time, pathlib\nfrom tests.sensors.test_recorder import *\n"
    program = f"{start}folder = pathlib.Path(sys.argv[1])\n{body}"
    return subprocess.run([sys.executable, "-c", program, folder], capture_output=True, text=True, timeout=120)


def test_a_recording_that_is_never_closed_replays(tmp_path):
    done = in_another_process(
        tmp_path,
        "recorder = Recorder(folder, FLIGHT)\n"
        "for number in (0, 1, 5): recorder.write(line(number))\n"
        "while recorder.lines_written < 3: time.sleep(0.01)\n"
        "os.kill(os.getpid(), 9)",
    )
    assert done.returncode == -9
    with (tmp_path / "lines.img").open("ab") as cube:
        cube.write(b"half a line")
    assert_replays(tmp_path, [line(number) for number in (0, 1, 5)])


def test_a_full_disk_stops_the_recording_and_nothing_else(tmp_path):
    done = in_another_process(
        tmp_path,
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        "recorder = record(folder, map(line, range(30)))\n"
        "print(recorder.lines_written, recorder.lines_dropped, recorder.fault)",
    )
    assert done.stdout == "10 20 File too large\n"
    assert_replays(tmp_path, [line(number) for number in range(10)])


def test_a_folder_that_cannot_be_made_is_a_fault(tmp_path):
    (tmp_path / "file").touch()
    recorder = record(tmp_path / "file" / "flight", map(line, range(3)))
    assert (recorder.lines_written, recorder.lines_dropped, recorder.fault) == (0, 3, "Not a directory")


def test_a_stalled_disk_drops_lines_and_keeps_its_own_copy_of_the_rest(tmp_path, monkeypatch):
    stalled, released, write_at = threading.Event(), threading.Event(), recorder_module.write_at

    def stall(*arguments):
        stalled.set()
        released.wait(60)
        write_at(*arguments)

    monkeypatch.setattr(recorder_module, "write_at", stall)
    monkeypatch.setattr(recorder_module, "QUEUE_BYTES", 4 * line(0).values.nbytes)
    recorder = Recorder(tmp_path, FLIGHT)
    recorder.write(line(0))
    assert stalled.wait(60)
    for item in map(line, range(1, 10)):
        recorder.write(item)
        item.values[:] = 0
    assert recorder.lines_dropped == 5
    released.set()
    recorder.close(60)
    assert_replays(tmp_path, [line(number) for number in range(5)])


def test_a_newer_recording_is_refused_by_name(tmp_path):
    record(tmp_path, [line(0)])
    (tmp_path / "lines.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(SwathwatchError, match="recording format 2 is newer"):
        Recording(tmp_path)


CAMERA = Camera(field_of_view_deg=30, ground_height_m=100)


def pose(number):
    return Pose(10, 50 + number / 1e5, 600, number / 10, 0, 0)


def record_poses(folder, camera, time_offset_s=0.0, wild=()):
    recorder = Recorder(folder, FLIGHT, camera)
    for number in range(40):
        stamped = replace(line(number, located=False), time_ns=10**18 + number * 10**7 + number % 3 * 10**6)
        recorder.write(stamped, replace(pose(number), lon=11) if number in wild else pose(number), time_offset_s)
    recorder.close(60)


def assert_placed(folder, given, by, later_lines=0):
    with Recording(folder, camera=given) as recording:
        expected = CameraModel(by, 6).locate(pose(20 + later_lines))
        np.testing.assert_allclose(recording.positions(slice(20, 21))[0], expected, rtol=0, atol=2e-7)


def test_poses_are_placed_again_by_a_better_camera(tmp_path):
    record_poses(tmp_path, CAMERA)
    better = Camera(field_of_view_deg=32, ground_height_m=100, boresight_roll_deg=2)
    assert_placed(tmp_path, None, by=CAMERA)
    assert_placed(tmp_path, better, by=better)
    assert_placed(tmp_path, Camera(field_of_view_deg=32, boresight_roll_deg=2), by=better)
    assert_placed(tmp_path, Camera(time_offset_s=0.04), by=CAMERA, later_lines=4)


def test_a_time_offset_that_the_sender_applied_is_not_applied_twice(tmp_path):
    record_poses(tmp_path, CAMERA, time_offset_s=0.04)
    assert_placed(tmp_path, CAMERA, by=CAMERA)
    assert_placed(tmp_path, Camera(time_offset_s=0.04), by=CAMERA)
    assert_placed(tmp_path, Camera(time_offset_s=0.05), by=CAMERA, later_lines=1)


def test_poses_are_kept_without_a_camera_and_a_wild_one_is_mended(tmp_path):
    record_poses(tmp_path, None, wild=(20,))
    with Recording(tmp_path) as recording:
        assert (recording.has_positions, recording.pose(7)) == (False, pose(7))
    assert_placed(tmp_path, CAMERA, by=CAMERA)


def test_the_stored_positions_stand_if_the_poses_are_lost(tmp_path, caplog):
    record_poses(tmp_path, CAMERA)
    (tmp_path / "lines.poses").unlink()
    assert_placed(tmp_path, Camera(boresight_roll_deg=2), by=CAMERA)
    assert "lines.poses is missing" in caplog.text
