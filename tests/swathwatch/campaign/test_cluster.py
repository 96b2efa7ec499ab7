import contextlib
import dataclasses
import json
import os
import socket
import subprocess
import sys

import dask
import psutil
import pytest

from sinks.folder.reader import RunFolder
from stream.errors import SwathwatchError
from swathwatch.campaign.campaign_file import read_campaign
from swathwatch.campaign.cluster import local_cluster, run_on
from swathwatch.campaign.worker import Orders, run_job
from swathwatch.live.launching import Launched
from tests.flying import UNHURRIED, json_lines, swathwatch
from tests.results import PATIENCE_S, wait_until

CAMPAIGN = """
[[flight]]
name = "north"
test = "{0}/north/test.hdr"
reference = "{0}/north/reference.hdr"
locations = "{0}/north/test_loc.hdr"
truth = "{0}/north"

[[flight]]
name = "south"
test = "late/test.hdr"
reference = "{0}/south/reference.hdr"

[grid]
detector = ["default", "cc"]
"""


@pytest.fixture
def file(flights, tmp_path):
    (tmp_path / "campaign.toml").write_text(CAMPAIGN.format(flights))
    return tmp_path / "campaign.toml"


@pytest.fixture(scope="module")
def scheduler():
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), local_cluster(2) as address:
        yield address


def states(out):
    return [job["state"] for job in json.loads((out / "results.json").read_text())["jobs"]]


def alerts(run):
    return [alert | {"run": None, "latency_ms": None} for alert in RunFolder(run).alerts()]


def writing_worker(campaign):
    assert campaign.poll() is None, "the campaign ended before a worker was seen writing"
    for child in psutil.Process(campaign.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(".draft/" in opened.path for opened in child.open_files()):
                return child
    return None


def test_a_local_campaign_stays_on_loopback_survives_a_kill_and_equals_single_replays(flights, file, tmp_path):
    (tmp_path / "late").symlink_to(flights / "south")
    out = tmp_path / "out"
    command = [sys.executable, "-m", "swathwatch", "campaign", file, "--out", out, "--workers=2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as campaign:
        try:
            wait_until(lambda: writing_worker(campaign)).kill()
            listeners = set()
            for process in (parent := psutil.Process(campaign.pid), *parent.children(recursive=True)):
                with contextlib.suppress(psutil.Error):
                    listeners |= {each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"}
            table, _ = campaign.communicate(timeout=2 * PATIENCE_S)
        finally:
            campaign.kill()
    assert listeners == {"127.0.0.1"}
    assert (campaign.returncode, states(out)) == (0, ["done"] * 4)
    assert [line.split()[:2] for line in table.splitlines()[3:5]] == [["south", "default"], ["south", "cc"]]
    assert not list(out.rglob("*.draft"))

    north, single, ours = flights / "north", tmp_path / "single", out / "runs/north/default"
    files = ("--reference", north / "reference.hdr", "--locations", north / "test_loc.hdr")
    swathwatch("replay", north / "test.hdr", *files, "--out", single, "--no-report")
    assert (ours / "scores.img").read_bytes() == (single / "scores.img").read_bytes()
    assert alerts(ours) == alerts(single) != []


def test_a_bad_flight_fails_alone_and_a_second_start_does_only_the_rest(flights, file, scheduler, tmp_path):
    out = tmp_path / "out"
    command = ("campaign", file, "--out", out, "--scheduler", scheduler)
    failed = swathwatch(*command, code=1)
    assert states(out) == ["done", "done", "failed", "failed"]
    assert "2 of 4 replays failed" in failed.stderr and "late/test.hdr" in failed.stderr and "[4/4]" in failed.stderr
    first = RunFolder(out / "runs/north/cc").run
    (tmp_path / "late").symlink_to(flights / "south")
    swathwatch(*command)
    assert states(out) == ["kept", "kept", "done", "done"]
    assert RunFolder(out / "runs/north/cc").run == first


def test_a_job_that_kills_its_workers_fails_alone(file, scheduler, tmp_path):
    class Deadly:
        def __ne__(self, _):
            os._exit(1)

    first, second = read_campaign(file)[:2]
    jobs = [dataclasses.replace(first, release=Deadly()), second]
    ended = {job.variant.name: outcome for job, outcome in run_on(scheduler, jobs, Orders(tmp_path, file.name))}
    assert "worker that took it died" in ended["default"].reason
    assert ended["cc"].state == "done"


def test_an_absent_scheduler_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("swathwatch.campaign.cluster.CONNECT_PATIENCE_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(SwathwatchError, match="no Dask scheduler can be reached"):
            next(run_on(f"tcp://127.0.0.1:{deaf.getsockname()[1]}", [], Orders(tmp_path, "")))


def test_a_worker_with_another_release_or_another_disk_says_so(file, tmp_path):
    job = read_campaign(file)[0]
    assert "not 0.0" in run_job(dataclasses.replace(job, release="0.0"), Orders(tmp_path, file.name)).reason
    assert "same paths" in run_job(job, Orders(tmp_path, "absent.json")).reason


def test_one_subscriber_merges_the_feeds_of_two_sensors(flights, tmp_path):
    names = ("north", "south")
    with contextlib.ExitStack() as stack:
        feeds = []
        for name in names:
            flags = ["--reference", flights / name / "reference.hdr", "--out", tmp_path / name, *UNHURRIED]
            feeds.append(stack.enter_context(Launched(flags)))
        located = {"north": ["--locations", flights / "north/test_loc.hdr"], "south": []}
        for name, feed in zip(names, feeds, strict=True):
            swathwatch("send", flights / name / "test.hdr", "--to", feed.lines, "--flight", name, *located[name])
        wait_until(lambda: all(each.ended for name in names for each in RunFolder(tmp_path / name).flights()))
        stored = {name: [state["seq"] for state in RunFolder(tmp_path / name).states()] for name in names}
        count = sum(map(len, stored.values()))
        merged = swathwatch("subscribe", *(feed.alerts for feed in feeds), "--count", count, timeout=PATIENCE_S)
    for name in names:
        assert [alert["seq"] for alert in json_lines(merged.stdout) if alert["flight"] == name] == stored[name] != []
