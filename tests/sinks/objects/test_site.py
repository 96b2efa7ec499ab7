"""What a site remembers from visit to visit."""

import contextlib
import csv
import io
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from typer.testing import CliRunner

from sinks.exports.cot import uid_of
from sinks.exports.formats import with_verdicts
from sinks.folder.reader import RunFolder
from sinks.objects.site.memory import NUMBERS_SKIPPED, SiteMemory, refuse_unusable
from sinks.objects.site.reader import SiteReader
from sinks.objects.spots import Box
from sinks.objects.visits import Visit
from sinks.output import Output
from sinks.verdicts import VerdictStore
from stream.errors import SwathwatchError
from swathwatch.cli import build_app
from tests.results import live_output, wait_until
from tests.sinks.field import Leg, degrees, fly, settings_for, visit

A, B, C, D = (40, 10), (80, 30), (120, 10), (160, 30)
DEPARTURE = {"kind": "departure"}


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def again(tmp_path, site):
    """Flies the next visit."""
    days = iter(range(100))

    def next_visit(*legs, reference=None):
        day = next(days)
        return visit(tmp_path / f"run-{day}", *legs, site=site, reference=reference, day=day)

    return next_visit


def listed(site, *flags):
    done = CliRunner().invoke(build_app("site"), ["site", str(site), *map(str, flags)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def rows(site, *flags):
    return list(map(json.loads, listed(site, "--format=jsonl", *flags).splitlines()))


def histories(site):
    return [(row["state"], *(entry["finding"] for entry in row["history"])) for row in rows(site)]


def findings(run):
    return [(alert["object"], alert["finding"], alert.get("verdict")) for alert in run.alerts()]


def test_new_still_there_gone_and_back(site, again):
    first = again(Leg(0, (A, B, C)))
    second = again(Leg(0, ((41, 11), D), southward=True, scores={C: np.nan}))
    assert findings(second) == [(3, "new", None), (0, "still_there", None)]
    assert uid_of(next(first.alerts())) == uid_of(list(second.alerts())[1])
    assert [row["state"] for row in rows(site)] == ["present", "gone", "present", "present"]
    assert listed(site).endswith("Visit 2: 1 new, 1 still there, 1 gone, 1 not checked\n")
    assert findings(again(Leg(20, (B,)))) == [(1, "back", None)]
    assert histories(site) == [
        ("present", "new", "still_there"),
        ("present", "new", "gone", "back"),
        ("present", "new"),
        ("gone", "new", "gone"),
    ]
    assert [path.name for path in site.iterdir() if path.suffix == ".db"] == ["site.db"]


@pytest.mark.parametrize("apart", [False, True], ids=["one flight", "a flight for each leg"])
def test_one_leg_that_sees_it_outweighs_an_earlier_one_that_does_not(tmp_path, site, again, apart):
    again(Leg(0, (B,)))
    output, legs = Output(tmp_path / "run", settings_for(site)), (Leg(0), Leg(20, (B,), southward=True))
    for flight in zip(legs) if apart else [legs]:
        fly(output, *flight, day=1)
    output.close()
    (row,) = rows(site)
    assert (row["state"], row["finding"], row["visit"], row["history"][-1]["misses"]) == (
        "present",
        "still_there",
        2,
        1,
    )


def test_one_processor_can_fly_visit_after_visit(tmp_path, site):
    with live_output(tmp_path / "run", settings=settings_for(site)) as (output, _):
        next_id = fly(output, Leg(0, (A, B)))
        wait_until(lambda: output.announcer.next_seq == 2)
        VerdictStore(tmp_path / "run" / "verdicts.db").record(output.claim.journal.run, 0, "confirmed")
        fly(output, Leg(0, (A,)), first_id=next_id)
    assert findings(RunFolder(tmp_path / "run"))[2:] == [(0, "still_there", "confirmed")]
    assert histories(site) == [("present", "new", "still_there"), ("gone", "new", "gone")]


def test_a_dismissal_holds_on_later_visits_until_it_is_cleared(site, again):
    first = again(Leg(0, (A, B, C)))
    for alert_id in (0, 2):
        VerdictStore(first.path / "verdicts.db").record(first.run, alert_id, "dismissed")
    second = again(Leg(0, (A, B)))
    shutil.rmtree(first.path)
    assert findings(second) == [(0, "still_there", "dismissed"), (1, "still_there", None)]
    assert listed(site).endswith("Visit 2: 0 new, 1 still there, 0 gone, 1 dismissed\n")
    assert [row["object"] for row in rows(site, "--verdict=dismissed", "--state=present")] == [0]
    elsewhere = VerdictStore(site.parent / "crew.db")
    elsewhere.record(second.run, 0, "unreviewed")
    assert not any("verdict" in alert for alert in with_verdicts(second.alerts(), elsewhere.latest(second.run)))
    assert rows(site, "--verdicts", elsewhere.path)[0]["verdict"] == "unreviewed"
    assert findings(again(Leg(0, (A,)))) == [(0, "still_there", None)]


@pytest.fixture
def references(tmp_path):
    """Their headers are alike, as those of two passes on one grid are."""
    for name, pixels in ("old", b"1"), ("copy", b"1"), ("new", b"2"):
        (tmp_path / f"{name}.hdr").write_text("ENVI")
        (tmp_path / f"{name}.img").write_bytes(100 * pixels)
    return {name: tmp_path / f"{name}.hdr" for name in ("old", "copy", "new")}


@pytest.mark.parametrize(
    ("reference", "sees", "states"),
    [
        ("copy", (), ["gone", "gone", "gone"]),
        ("copy", ((*A, DEPARTURE),), ["present", "gone", "gone"]),
        ("new", (), ["present", "present", "present"]),
        ("new", ((*A, DEPARTURE),), ["gone", "present", "present"]),
        ("new", (A, B), ["present", "present", "gone"]),
    ],
)
def test_silence_means_gone_only_if_the_reference_lacks_the_thing(site, again, references, reference, sees, states):
    again(Leg(0, (A, B, C)), reference=references["old"])
    again(Leg(0, sees), reference=references[reference])
    assert [row["state"] for row in rows(site)] == states


def test_a_kill_loses_no_object_and_makes_none_gone(tmp_path, site, again):
    again(Leg(0, (A,)))
    killed = f"""
import os, pathlib
from tests.results import live_output, wait_until
from tests.sinks.field import Leg, fly, settings_for
with live_output(pathlib.Path({str(tmp_path / "cut")!r}), settings=settings_for({str(site)!r})) as (output, _):
    fly(output, Leg(0, ({B}, {D})), day=1, ends=False)
    wait_until(lambda: output.announcer.next_seq == 2)
    os.kill(os.getpid(), {int(signal.SIGKILL)})
"""
    assert subprocess.run([sys.executable, "-c", killed], cwd=Path(__file__).parents[3]).returncode == -signal.SIGKILL
    assert histories(site) == [("present", "new")] * 3
    with live_output(tmp_path / "cut", settings=settings_for(site)) as (output, _):
        fly(output, Leg(20, (B, (60, 50)), southward=True), first_id=output.first_alert_id, day=1)
    keys = ("object", "first_id", "looks", "misses", "finding")
    assert [[alert[key] for key in keys] for alert in RunFolder(tmp_path / "cut").alerts()][2:] == [
        [1, 0, 2, 0, "new"],
        [3 + NUMBERS_SKIPPED, 3, 1, 0, "new"],
    ]


def test_alerts_go_out_while_the_site_is_locked_and_reach_it_afterwards(tmp_path, site):
    with live_output(tmp_path / "run", settings=settings_for(site)) as (output, _):
        with contextlib.closing(sqlite3.connect(site / "site.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            fly(output, Leg(0, (A, B)))
            wait_until(lambda: output.announcer.next_seq == 2)
            assert "database is locked" in output.problems()["site"]
        wait_until(lambda: not output.problems())
        assert histories(site) == [("present", "new")] * 2


def test_a_look_up_takes_as_many_steps_among_100_000_objects_as_among_100(tmp_path):
    def steps(side):
        site = tmp_path / str(side)
        memory = SiteMemory(site, "run", tmp_path, "", live=False)
        places = degrees(*20 * np.mgrid[:side, :side].reshape(2, -1)).tolist()
        with contextlib.closing(sqlite3.connect(site / "site.db")) as database, database:
            database.executemany("INSERT INTO objects VALUES (NULL, ?, ?, 1, 3, 2, 'present', 'arrival', '')", places)
            database.execute("INSERT INTO places SELECT object, lon, lon, lat, lat FROM objects")
        memory.fly(Visit(memory.new_visit(1), 1, 1))
        counted = []
        memory._database.set_progress_handler(lambda: counted.append(1), 1)
        found = memory.near(Box(*degrees(100, 100)).widened(10))  # The first also prepares the statement.
        first = len(counted)
        memory.near(Box(*degrees(100, 100)).widened(10))
        last = len(counted)
        memory.close()
        assert len(found) == 1
        return last - first

    assert 0 < steps(317) <= 2 * steps(10)


@pytest.mark.parametrize("name", ["geojson", "kml"])
def test_gdal_reads_the_site(tmp_path, site, again, name):
    again(Leg(0, (A, B)))
    again(Leg(0, (A,)))
    listed(site, "--out", path := tmp_path / f"site.{name}")
    geometries = shapely.from_wkb(pyogrio.raw.read(path)[2])
    np.testing.assert_allclose(shapely.get_coordinates(geometries), degrees(*np.transpose([A, B])), rtol=0, atol=1e-7)
    assert "visit 1 new, visit 2 gone" in path.read_text()
    table = csv.DictReader(io.StringIO(listed(site, "--format=csv")))
    assert [(row["object"], row["state"]) for row in table] == [("0", "present"), ("1", "gone")]
    with pytest.raises(SwathwatchError, match="already exists"):
        listed(site, "--out", path)


def test_what_cannot_be_a_site_is_refused_by_its_cause_and_left_alone(tmp_path, site):
    def refused(folder, words):
        with pytest.raises(SwathwatchError, match=words):
            refuse_unusable(folder, tmp_path / "run")

    with pytest.raises(SwathwatchError, match="it does not exist"):
        SiteReader(site)
    refused(tmp_path / "run", "give it its own folder")
    with contextlib.closing(SiteMemory(site, "run", tmp_path, "", live=True)):
        refused(site, "another processor is using")
    assert listed(site).endswith("No visit has been flown.\n")
    refused(site / "site.db", "is a file")
    for pragma, words in ("user_version = 2", "upgrade Swathwatch"), ("application_id = 0", "not written by"):
        with contextlib.closing(sqlite3.connect(site / "site.db")) as database:
            database.execute(f"PRAGMA {pragma}")
        before = (site / "site.db").read_bytes()
        refused(site, words)
        assert (site / "site.db").read_bytes() == before
    (site / "site.db").write_text("a note that someone saved over the site, by mistake")
    refused(site, "not a database")
