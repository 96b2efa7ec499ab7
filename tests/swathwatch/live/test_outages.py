"""Kills, signals, silence and a full disk."""

import resource
import signal
import socket

import numpy as np
import pytest
import spectral

import swathwatch as api
from sinks.folder.reader import RunFolder
from tests.flying import UNHURRIED, flying, json_lines, swathwatch
from tests.results import PATIENCE_S, wait_until


def test_after_a_kill_nothing_seen_is_lost_and_a_restart_joins_the_flight(pair, tmp_path):
    cube = pair.test_cube
    with flying(pair.reference, tmp_path, *UNHURRIED) as first, api.Subscriber(first.processor.alerts) as subscriber:
        first.say("start", "a", saturation=65_000)
        first.send("a", cube, range(90))
        run = RunFolder(tmp_path)
        delivered = [subscriber.receive(PATIENCE_S)[1]]
        first.hear("alert")
        wait_until(lambda: run.flights() and len(run.flight().lines()))
        first.processor.process.kill()
        first.processor.wait()
        assert first.heard["alert"] == list(run.states())[:1]
        assert json_lines(swathwatch("export", tmp_path).stdout)
        stored = np.array(run.flight().scores())
        assert spectral.envi.open(tmp_path / "scores.hdr").read_band(0).shape[1] == cube.shape[1]
        endpoints = {"lines": first.processor.lines, "alerts": first.processor.alerts}
        with flying(pair.reference, tmp_path, *UNHURRIED, **endpoints) as second:
            end = second.fly("a", cube, range(100, len(cube)))
            while len(delivered) < end["next_seq"]:
                delivered.append(subscriber.receive(PATIENCE_S)[1])
    assert delivered == list(run.states())
    assert [alert["seq"] for alert in delivered] == list(range(len(delivered)))
    earlier = {alert["id"] for alert in delivered[: second.heard["alert"][0]["seq"]]}
    assert earlier.isdisjoint(alert["id"] for alert in second.heard["alert"])
    (flight,) = run.flights()
    np.testing.assert_array_equal(flight.scores()[: len(stored)], stored)
    assert (flight.flight.saturation, len(flight.scores())) == (65_000, len(cube))
    assert (end["lines_received"], end["lines_missing"]) == (len(stored) + 60, 100 - len(stored))


def test_sigterm_scores_the_waiting_lines_and_closes_the_flight(pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        with flying(pair.reference, "run", *UNHURRIED) as live:
            live.send("a", pair.test_cube, range(50))
            live.hear("status", lambda status: status["lines_received"] == 50)
            live.processor.process.send_signal(signal.SIGTERM)
            assert live.processor.wait(PATIENCE_S) == 0
        assert [systemd.recv(99, socket.MSG_DONTWAIT) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    run = RunFolder("run")
    assert (run.summary()["lines_scored"], run.flight().ended, len(run.flight().scores())) == (50, "stopped", 50)


def test_a_silent_flight_is_scored_by_the_deadline_closed_and_reported_and_sigint_stops_the_run(pair, tmp_path):
    with flying(pair.reference, tmp_path, "--silence-s=1.5") as live:
        live.send("a", pair.test_cube, range(10))
        end = live.hear("end")
        assert (end["reason"], end["lines_degraded"] + end["lines_shed"]) == ("silence", 10)
        wait_until((tmp_path / "report.html").exists)
        end = live.fly("a", pair.test_cube[:20], range(10, 20))
        live.processor.process.send_signal(signal.SIGINT)
        assert live.hear("status", lambda status: status["state"] == "stopped")["lines_received"] == 20
        assert live.processor.wait(PATIENCE_S) == 0
    assert (end["flight_number"], end["lines_received"], end["lines_missing"]) == (0, 20, 0)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process's files")
def test_with_a_full_disk_the_feed_goes_on_and_storing_resumes(pair, replayed, tmp_path):
    with flying(pair.reference, tmp_path, *UNHURRIED) as live:
        pid, feed = live.processor.process.pid, live.processor.alerts
        assert swathwatch("status", feed, "--timeout-s", PATIENCE_S).stdout.startswith("State    idle")
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        end = live.fly("a", pair.test_cube)
        assert (end["lines_scored"], end["alerts"]) == (len(pair.test_cube), replayed.summary()["alerts"])
        status = live.hear("status", lambda status: status["lines_unstored"] == len(pair.test_cube))
        assert (status["storing"], status["alerts_unstored"]) == (False, end["next_seq"])
        assert "no longer being stored" in swathwatch("status", feed, "--timeout-s", PATIENCE_S, code=3).stdout
        with api.Subscriber(feed) as late:
            assert [late.receive(PATIENCE_S)[1] for _ in live.heard["alert"]] == live.heard["alert"]
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
        live.hear("status", lambda status: status["storing"])
        assert list(RunFolder(tmp_path).states()) == live.heard["alert"]
        live.fly("b", pair.test_cube)
    np.testing.assert_array_equal(RunFolder(tmp_path).flight(1).scores(), replayed.flight().scores())
    swathwatch("status", f"ipc://{tmp_path}/nobody", "--timeout-s=0.1", code=4)
