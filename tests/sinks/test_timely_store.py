"""When the wait for the journal ends. The longest wait is lifted, so that only the latency bound can end it."""

import sqlite3
import threading
import time
from contextlib import closing

import pytest

from sinks.folder import timely_store
from sinks.folder.checkpoints import Checkpoints
from sinks.folder.journal import JournalWriter
from sinks.folder.timely_store import TimelyStore
from sinks.ledger import Ledger
from tests.results import alert, wait_until

BOUND_S = 3600


@pytest.fixture
def disk(monkeypatch):
    """Writes go through while it is set."""
    works, write = threading.Event(), JournalWriter._write
    monkeypatch.setattr(JournalWriter, "_write", lambda *arguments: works.wait() and write(*arguments))
    monkeypatch.setattr(timely_store, "LONGEST_WAIT_S", BOUND_S)
    return works


@pytest.fixture
def parts(tmp_path, disk):
    with closing(JournalWriter(tmp_path / "alerts.db", durable=True)) as journal:
        ledger = Ledger()
        with closing(TimelyStore(journal, ledger, BOUND_S)) as store:
            yield store, journal, ledger
            disk.set()
            store.finish()


def message(seq):
    return {"seq": seq, "id": seq, "flight_number": 0, "latency_ms": 1.0}


def nearly_late(number):
    return alert(number, received_s=time.monotonic() - BOUND_S + 0.1)


def test_an_alert_with_time_to_spare_waits_for_the_disk(parts, disk):
    store, journal, ledger = parts
    store.expect(alert(0))
    threading.Timer(0.2, disk.set).start()
    store.append([message(0)])
    assert (list(journal.states()), store.problem, ledger.totals()["alerts_unstored"]) == ([message(0)], None, 0)


def test_a_later_alert_that_is_nearly_late_ends_the_wait_of_the_one_before(parts, disk):
    store, journal, ledger = parts
    store.expect(alert(0))
    threading.Timer(0.1, store.expect, [nearly_late(1)]).start()
    store.append([message(0)])
    store.append([message(1)])
    assert (list(journal.states()), ledger.totals()["alerts_unstored"]) == ([], 2)
    assert (store.states(0, 9), store.last_state(1)) == ([message(0), message(1)], message(1))
    assert "too slow" in store.problem
    disk.set()
    wait_until(lambda: store.problem is None)
    assert (list(journal.states()), ledger.totals()["alerts_unstored"]) == ([message(0), message(1)], 0)


def test_a_disk_that_stays_away_costs_bounded_memory_and_the_loss_is_counted(parts, disk):
    store, journal, ledger = parts
    store.expect(nearly_late(0))
    for seq in range(0, 5000, 50):
        store.append([message(each) for each in range(seq, seq + 50)])
    assert [state["seq"] for state in store.states(0, 5000)] == list(range(4000, 5000))
    disk.set()
    store.finish()
    assert 0 < ledger.totals()["alerts_unstored"] == 5000 - len(list(journal.states()))


def test_a_checkpoint_on_another_thread_brings_the_log_into_the_file(tmp_path):
    path = tmp_path / "a.db"
    with closing(sqlite3.connect(path, isolation_level=None)) as writer:
        writer.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 7; CREATE TABLE t AS SELECT 5")
        checkpoints = Checkpoints(path)
        assert checkpoints.start()
        checkpoints.wait()
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as without_the_log:
            assert without_the_log.execute("SELECT * FROM t, pragma_user_version").fetchall() == [(5, 7)]
