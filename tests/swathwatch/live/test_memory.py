import threading

from typer.testing import CliRunner

from swathwatch.cli import build_app
from swathwatch.live import service


def test_run_shares_the_heap_before_it_starts_any_thread(monkeypatch, tmp_path):
    before, started = set(threading.enumerate()), []

    def note_and_stop():
        started.append(set(threading.enumerate()) - before)
        raise SystemExit

    monkeypatch.setattr(service, "share_one_heap", note_and_stop)
    CliRunner().invoke(build_app("run"), ["run", "--reference", str(tmp_path), "--out", str(tmp_path / "run")])
    assert started == [set()]
