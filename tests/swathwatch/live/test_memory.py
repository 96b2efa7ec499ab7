import gc
import threading

import numpy as np
import pytest
from typer.testing import CliRunner

from sensors.link.backlog import Backlog
from sensors.wire import Line
from swathwatch.cli import build_app
from swathwatch.live import service
from swathwatch.live.memory import BURST_BYTES, Sweeper


def test_run_shares_the_heap_before_it_starts_any_thread(monkeypatch, tmp_path):
    before, started = set(threading.enumerate()), []

    def note_and_stop():
        started.append(set(threading.enumerate()) - before)
        raise SystemExit

    monkeypatch.setattr(service, "share_one_heap", note_and_stop)
    CliRunner().invoke(build_app("run"), ["run", "--reference", str(tmp_path), "--out", str(tmp_path / "run")])
    assert started == [set()]


@pytest.mark.parametrize(
    ("bursts", "landing_s", "expected_s"),
    [
        ({5: 1.1}, 100, [35]),
        ({5: 1.1}, 12, [12]),
        ({5: 1.1, 20: 0.6, 40: 0.4}, 100, [50]),
        ({5: 1.1, 25: 1.1, 45: 1.1}, 100, [75]),
        ({5: 1.1, 50: 1.1}, 100, [35, 80]),
        ({5: 0.9}, 12, []),
    ],
)
def test_a_bursts_memory_is_given_back_once_after_a_long_calm_or_the_flight(bursts, landing_s, expected_s):
    backlog, given_back_s = Backlog(2 * BURST_BYTES, sheds=True), []
    sweeper = Sweeper(backlog, lambda: given_back_s.append(now_s))
    gc.unfreeze()
    for now_s in range(100):
        values = np.broadcast_to(np.uint8(0), (1, round(bursts.get(now_s, 0.01) * BURST_BYTES)))
        backlog.put(Line("flight", now_s, values.size, 1, values))
        backlog.take(0)
        sweeper.tend(0, now_s < landing_s, now_s)
    assert given_back_s == expected_s
