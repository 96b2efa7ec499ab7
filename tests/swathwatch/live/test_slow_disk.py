"""A disk that hangs in mid-flight."""

from pathlib import Path

import swathwatch as api
from sinks.folder.reader import RunFolder
from tests.flying import UNHURRIED, flying
from tests.results import PATIENCE_S


def test_alerts_go_out_while_the_disk_hangs_and_are_stored_when_it_is_back(pair, replayed, tmp_path, monkeypatch):
    stall, out = tmp_path / "stall", tmp_path / "run"
    monkeypatch.setenv("STALL", str(stall))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    with flying(pair.reference, out, *UNHURRIED, "--record", program=("tests.stalling_disk", "run")) as live:
        stall.touch()
        end = live.fly("a", pair.test_cube)
        assert len(live.heard["alert"]) == len(list(replayed.states())) > 0
        status = live.hear("status")
        assert (status["storing"], status["alerts_unstored"]) == (False, end["next_seq"])
        assert "too slow" in status["problems"]["journal"]
        assert list(RunFolder(out).states()) == []
        with api.Subscriber(live.processor.alerts) as late:
            assert [late.receive(PATIENCE_S)[1] for _ in live.heard["alert"]] == live.heard["alert"]
        stall.unlink()
        assert live.hear("status", lambda status: status["storing"])["alerts_unstored"] == 0
        assert list(RunFolder(out).states()) == live.heard["alert"]
    assert [event["event"] for event in live.processor.events if event["event"].startswith("journal")] == [
        "journal_slow",
        "journal_restored",
    ]
