import json

import pytest
import rasterio
from typer.testing import CliRunner

from sinks.verdicts import VerdictStore
from stream.errors import SwathwatchError
from swathwatch.cli import build_app
from tests.flying import json_lines
from tests.sinks.survey import Survey, stored


@pytest.fixture
def run(tmp_path):
    folder = stored(tmp_path / "run", Survey(), Survey(lines=10, peaks=()))
    VerdictStore(folder.path / "verdicts.db").record(folder.run, 0, "confirmed")
    VerdictStore(folder.path / "verdicts.db").record(folder.run, 2, "dismissed")
    return folder


def export(run, *flags):
    done = CliRunner().invoke(build_app("export"), ["export", *map(str, (run.path, *flags))], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_jsonl_is_the_feed_with_verdicts_added(run):
    first, second, third = run.alerts()
    assert json_lines(export(run)) == [first | {"verdict": "confirmed"}, second, third | {"verdict": "dismissed"}]
    assert [each["evidence"] for each in json_lines(export(run, "--no-pictures"))] == [None] * 3


@pytest.mark.parametrize(
    ("flags", "ids"),
    [
        ("--min-significance 7", [1, 2]),
        ("--verdict confirmed", [0]),
        ("--verdict confirmed --verdict unreviewed", [0, 1]),
        ("--verdict confirmed --min-significance 7", []),
        ("--flight 1", []),
    ],
)
def test_filters(run, flags, ids):
    assert [each["id"] for each in json.loads(export(run, "--format", "geojson", *flags.split()))["features"]] == ids


def test_verdicts_can_come_from_a_console_elsewhere(run, tmp_path):
    VerdictStore(tmp_path / "crew.db").record(run.run, 1, "confirmed")
    chosen = json_lines(export(run, "--verdicts", tmp_path / "crew.db", "--verdict", "confirmed"))
    assert [each["id"] for each in chosen] == [1]


def test_the_ending_tells_the_format_and_nothing_is_replaced_unasked(run, tmp_path):
    export(run, "--out", tmp_path / "a.TIF", "--flight", 0)
    with pytest.raises(SwathwatchError, match="already exists"):
        export(run, "--out", tmp_path / "a.TIF", "--format", "csv")
    with pytest.raises(SwathwatchError, match="far finer"):
        export(run, "--out", tmp_path / "a.TIF", "--flight", 0, "--overwrite", "--pixel-size", 0.01)
    with rasterio.open(tmp_path / "a.TIF") as file:
        assert file.crs == "EPSG:32616"
    export(run, "--out", tmp_path / "a.TIF", "--overwrite", "--format", "coverage")
    assert len(json.loads((tmp_path / "a.TIF").read_text())["features"]) == 2
    export(run, "--out", tmp_path / "a.html")
    assert "1 confirmed, 1 dismissed" in (tmp_path / "a.html").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"run", "a.TIF", "a.html"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--format geotiff", "give --out"),
        ("--out a.tif", "choose one with --flight"),
        ("--out a.xyz", "give --format"),
        ("--out absent/a.csv", "does not exist"),
        ("--verdict maybe", "no verdict 'maybe'"),
        ("--verdicts absent.db", "does not exist"),
        ("--format coverage --verdict confirmed", "do not apply"),
        ("--flight 5", "no flight 5"),
    ],
)
def test_bad_requests_are_named(run, flags, cause, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SwathwatchError, match=cause):
        export(run, *flags.split())
