"""The two promises of docs/compatibility.md, held against what each release wrote. Never edit a release's folder."""

import contextlib
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import swathwatch

from . import contents, interface, keys
from .driving import command, console, fly

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


def differences(stored, read, place=""):
    """Where `read` lacks or alters a part of `stored`. It may have more keys."""
    if isinstance(stored, dict) and isinstance(read, dict):
        pairs = [(key, value, read.get(key, "no such key")) for key, value in stored.items()]
    elif isinstance(stored, list) and isinstance(read, list) and len(stored) == len(read):
        pairs = zip(range(len(stored)), stored, read, strict=True)
    else:
        # Map projections differ in their last digits between versions of PROJ.
        same = read == (pytest.approx(stored, rel=1e-11) if isinstance(stored, float) else stored)
        return [] if same else [f"{place}: {stored!r:.200} is now {read!r:.200}"]
    return [found for key, before, now in pairs for found in differences(before, now, f"{place}/{key}")]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release):
    return json.loads((release / "contents.json").read_text())


@pytest.fixture
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "samples"))


@pytest.fixture(scope="module")
def flown_again(release, tmp_path_factory):
    """Today's processor takes up the release's run folder, reference, settings and keys, and is sent its recording."""
    folder = shutil.copytree(release, tmp_path_factory.mktemp("flown") / "samples")
    keys.fill_in(folder / "keys")
    with contextlib.chdir(folder):
        return folder, *fly(["run/recordings/lines.hdr", "--flight=later"])


def test_the_first_release_is_among_those_checked():
    assert "0.1.0" in [release.name for release in RELEASES]


def test_nothing_on_the_list_has_gone(release, flown_again, monkeypatch):
    folder, heard, log = flown_again
    monkeypatch.chdir(folder)
    with console() as ask:
        present = interface.everything(heard, log, ask)
    assert interface.broken(set((release / "interface.txt").read_text().splitlines()), present) == []


@pytest.mark.parametrize("part", contents.READERS)
def test_what_was_stored_reads_as_it_did(part, stored, in_a_copy):
    assert differences(stored[part], json.loads(json.dumps(contents.READERS[part]()))) == []


def test_a_processor_adds_to_the_run_folder_and_serves_its_old_alerts(flown_again, stored):
    folder, heard, _ = flown_again
    before, run = stored["run_folder"], swathwatch.RunFolder(folder / "run")
    old, new = heard["alert"][: len(before["states"])], heard["alert"][len(before["states"]) :]
    assert differences(before["states"], old) == []
    assert min(alert["id"] for alert in new) > max(alert["id"] for alert in old)
    assert [alert["seq"] for alert in run.states()] == list(range(len(heard["alert"])))
    *old_flights, new_flight = run.summary()["flights"]
    assert differences(before["summary"]["flights"], old_flights) == []
    assert run.summary()["lines_scored"] == before["summary"]["lines_scored"] + new_flight["lines_scored"]


def test_the_recording_and_the_reference_still_show_the_objects(flown_again):
    folder, _, _ = flown_again
    run = swathwatch.RunFolder(folder / "run")
    alerts = np.array([[alert["lon"], alert["lat"]] for alert in run.alerts(run.flights()[-1].number)])
    for placed in json.loads((folder / "flight" / "truth.json").read_text())["objects"]:
        assert np.abs(alerts - [placed["lon"], placed["lat"]]).max(axis=1).min() < 3e-5  # About 3 m.


def test_every_value_of_the_settings_file_takes_effect(release, flown_again):
    sections = tomllib.loads((release / "settings.toml").read_text().replace("false-alarm-rate", "false_alarm_rate"))
    in_force = swathwatch.RunFolder(flown_again[0] / "run").summary()["settings"]
    given = {name: sections[name] for name in ("detection", "reading", "camera", "operation", "timing")}
    assert differences(given, in_force) == []


def test_the_key_folder_takes_a_new_client_and_keeps_its_secret(in_a_copy):
    keys.fill_in(Path("keys"))
    secret = Path("keys/processor/processor.key_secret").read_text()
    command("keys", "keys", "--subscriber=laptop")
    assert Path("keys/processor/processor.key_secret").read_text() == secret
    assert Path("keys/laptop/processor.key").read_text() == Path("keys/tablet/processor.key").read_text()


def test_a_loss_or_a_new_demand_is_noticed_and_an_addition_is_not():
    released = {"run", "run --a", "run --b", "run requires --b"}
    present = {"run", "run --b", "run --c", "run requires --c", "check", "check requires --d"}
    assert interface.broken(released, present) == ["gone: run --a", "new: run requires --c"]
    found = differences({"a": [1, {"b": None}], "c": [2], "d": 0.5}, {"a": [1, {"e": 3}], "c": [], "d": 0.5, "f": 4})
    assert found == ["/a/1/b: None is now 'no such key'", "/c: [2] is now []"]
