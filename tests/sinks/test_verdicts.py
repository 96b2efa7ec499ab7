import contextlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from sinks.verdicts import VerdictStore
from stream.errors import SwathwatchError
from tests.sinks.survey import Survey, stored


def test_the_last_verdict_holds_and_runs_are_kept_apart(tmp_path):
    store = VerdictStore(tmp_path / "crew #1?.db")
    assert store.read("a") == {}
    assert not store.path.exists()
    for entry in [("a", 1, "confirmed"), ("a", 1, "dismissed"), ("a", 2, "confirmed"), ("a", 2, "unreviewed")]:
        store.record(*entry)
    store.record("b", 1, "confirmed")
    assert (store.read("a"), store.read("b")) == ({1: "dismissed"}, {1: "confirmed"})


def test_several_consoles_can_begin_one_file(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: VerdictStore(tmp_path / "v.db").record("a", number, "confirmed"), range(8)))
    assert set(VerdictStore(tmp_path / "v.db").read("a")) == set(range(8))


def test_other_files_are_refused_and_left_alone(tmp_path):
    stored(tmp_path, Survey(lines=2))
    VerdictStore(tmp_path / "newer.db").record("a", 1, "confirmed")
    with contextlib.closing(sqlite3.connect(tmp_path / "newer.db")) as database:
        database.execute("PRAGMA user_version = 2")
    for name, cause in {
        "alerts.db": "not a file of verdicts",
        "summary.json": "not a database",
        "newer.db": "version 2",
    }.items():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(SwathwatchError, match=cause):
            VerdictStore(tmp_path / name).record("a", 1, "dismissed")
        assert (tmp_path / name).read_bytes() == before
