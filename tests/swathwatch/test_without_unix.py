"""The analyst's commands, in a Python from which the names that Windows lacks were taken. Windows itself is not run."""

import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from sensors.files import raw
from sensors.files.envi_writer import write_envi
from sensors.files.opening import open_raster
from sensors.simulator.scenario import Scenario
from sensors.simulator.simulation import simulate
from sinks.folder.lock import locked
from swathwatch.cli import build_app
from tests.flying import UNHURRIED, flying, json_lines
from tests.sensors.files.cubes import FILE_ORDER, make_cube, read_all, save_envi

# The standard library and Numba choose by the system's name, which is still Linux, so they are loaded first.
WITHOUT_UNIX = """
import asyncio, concurrent.futures.process, mmap, multiprocessing.connection, os, signal, socket, subprocess, sys
import numba
for name in ("fcntl", "termios", "resource", "pwd", "grp", "tty", "pty"):
    sys.modules[name] = None
lacking = {
    os: "pread preadv pwrite pwritev readv writev fork sysconf fdatasync posix_fadvise posix_fallocate getuid "
    "geteuid killpg setsid statvfs mkfifo sched_getaffinity sched_setaffinity O_DIRECTORY O_NONBLOCK O_CLOEXEC "
    "nice sched_getscheduler sched_setscheduler sched_param SCHED_OTHER SCHED_BATCH",
    signal: "SIGHUP SIGPIPE SIGKILL SIGALRM SIGUSR1 SIGQUIT alarm pthread_sigmask",
    socket: "AF_UNIX",
    mmap: "PROT_READ MAP_SHARED MADV_DONTNEED",
}
for module, names in lacking.items():
    for name in names.split():
        vars(module).pop(name, None)
from swathwatch.cli import main
main()
"""


def with_unix(*arguments):
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False).stdout


def without_unix(*arguments):
    done = subprocess.run([sys.executable, "-c", WITHOUT_UNIX, *map(str, arguments)], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("laptop")
    simulation = simulate(Scenario(lines=100, samples=80, bands=16, objects=4, departures=0, positions=False))
    write_envi(folder / "reference.hdr", simulation.reference)
    write_envi(folder / "test.hdr", simulation.test)
    (folder / "settings.toml").write_text('[detection]\npreset = "Objects"\n')  # Reading it imports every command.
    return folder


def test_inspect_replay_and_export_give_what_they_give_on_unix(folder):
    assert without_unix("inspect", folder / "test.hdr") == with_unix("inspect", folder / "test.hdr")
    replay = "replay", folder / "test.hdr", "--reference", folder / "reference.hdr"
    without_unix(*replay, "--out", folder / "bare", "--settings", folder / "settings.toml")
    with_unix(*replay, "--out", folder / "unix", "--no-report")
    assert (folder / "bare" / "scores.img").read_bytes() == (folder / "unix" / "scores.img").read_bytes()
    assert (folder / "bare" / "report.html").exists()
    alerts = json_lines(without_unix("export", folder / "bare", "--format", "JSONL"))
    assert len(alerts) == json.loads((folder / "unix" / "summary.json").read_text())["alerts"] > 0


def test_subscribe(folder):
    with flying(folder / "reference.hdr", folder / "live", *UNHURRIED) as bystander:
        (status,) = json_lines(without_unix("subscribe", bystander.processor.alerts, "--topic=status", "--count=1"))
    assert (status["topic"], status["run"]) == ("status", bystander.heard["status"][0]["run"])


@pytest.mark.parametrize("has_fcntl", [True, False])
def test_a_folder_has_one_writer_at_a_time(tmp_path, monkeypatch, has_fcntl):
    if not has_fcntl:
        monkeypatch.setitem(sys.modules, "fcntl", None)
    for _ in range(2):
        with locked(tmp_path), pytest.raises(BlockingIOError), locked(tmp_path):
            pass


@pytest.mark.parametrize("interleave", FILE_ORDER)
def test_windows_of_a_cube_are_read_without_pread(tmp_path, monkeypatch, interleave):
    monkeypatch.setattr(raw, "CAN_READ_AT", False)
    monkeypatch.setattr(raw, "MAPPED_BYTES", 1 << 14)
    monkeypatch.delattr("os.preadv")
    cube = make_cube(20, 700, 30)
    np.testing.assert_array_equal(read_all(open_raster(save_envi(tmp_path / "x.hdr", cube, interleave, ">", 77))), cube)
