import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import roc_auc_score

from sinks.folder.reader import RunFolder
from sinks.output import Output
from stream.errors import SwathwatchError
from swathwatch.cli import build_app
from swathwatch.evaluating import SAVED_FILES, read_masks
from tests.results import FLIGHT, alert, deliver, scored


@pytest.fixture
def run(capsys):
    def in_process(*arguments):
        capsys.readouterr()
        build_app(arguments[0])(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    return in_process


def test_evaluate_takes_the_simulators_truth_and_agrees_with_compare(flights, tmp_path, run):
    south, out = flights / "south", tmp_path / "plots"
    pair = (south / "test.hdr", "--reference", south / "reference.hdr")
    run("replay", *pair, "--detector=cc", "--no-report", "--out", tmp_path / "run")
    assert "of 4 objects found" in run("evaluate", tmp_path / "run", "--truth", south, "--out", out)
    assert {path.name for path in out.iterdir()} == set(SAVED_FILES)
    found = json.loads((out / "evaluation.json").read_text())
    truth, ignored = (np.array(Image.open(south / f"{name}_mask.png")) > 0 for name in ("truth", "ignore"))
    scores = RunFolder(tmp_path / "run").flight().scores()
    kept = ~ignored & ~np.isnan(scores)
    assert found["auc"]["pixels"] == pytest.approx(roc_auc_score(truth[kept], scores[kept]))
    listed = json.loads((south / "truth.json").read_text())["objects"]
    assert {item["label"]: item["kind"] for item in found["objects"]} == {item["id"]: item["kind"] for item in listed}
    with pytest.raises(SwathwatchError, match="--overwrite"):
        run("evaluate", tmp_path / "run", "--truth", south, "--out", out)

    table = run("compare", *pair, "--truth", south / "truth.json", "--vary=detector=cc,rx", "--out", out / "both")
    assert [line.split()[0] for line in table.splitlines()[:3]] == ["variant", "cc", "rx"]
    cc, rx = json.loads((out / "both/results.json").read_text())["jobs"]
    assert cc["evaluation"] == found != rx["evaluation"]
    with (out / "both/results.csv").open() as file:
        assert float(next(csv.DictReader(file))["pixel_auc"]) == found["auc"]["pixels"]
    assert Image.open(out / "both/roc.png").format == "PNG"


def test_the_manuals_commands(tmp_path, monkeypatch, run):
    page = (Path(__file__).parents[3] / "docs/evaluation.md").read_text()
    monkeypatch.chdir(tmp_path)
    for line in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        printed = run(*shlex.split(line)[1:])
    assert "hacd lcra=1" in printed and Path("plots/map.png").exists() and Path("comparison/roc.png").exists()
    found = json.loads(Path("plots/evaluation.json").read_text())
    parts = (found, found["objects"][0], *(part for part in found.values() if isinstance(part, dict)))
    assert {key for part in parts for key in part if f"`{key}`" not in page} == set(found["settings"])


def test_a_run_is_kept_until_its_settings_or_files_change(flights, tmp_path, run):
    south = shutil.copytree(flights / "south", tmp_path / "south")

    def state(*flags):
        pair = (south / "test.hdr", "--reference", south / "reference.hdr")
        return json.loads(run("compare", *pair, "--try=cc", "--out", tmp_path / "c", "--json", *flags))["jobs"][0]

    assert state()["state"] == "done"
    again = state("--truth", south)
    assert (again["state"], len(again["evaluation"]["objects"])) == ("kept", 4)
    with pytest.raises(SwathwatchError, match="other settings: --redo"):
        state("--memory-lines=50")
    (south / "reference.img").touch()
    with pytest.raises(SwathwatchError, match="files that have changed: --redo"):
        state()
    assert [state("--redo")["state"] for _ in range(2)] == ["done", "kept"]
    assert [path.name for path in (tmp_path / "c/runs/test").iterdir()] == ["cc"]


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [("results.json", "[]", "its own results.json"), ("results.json", '{"version": 2}', "version 2")],
)
def test_another_programs_results_are_left_alone(tmp_path, run, name, text, reason):
    (tmp_path / name).write_text(text)
    with pytest.raises(SwathwatchError, match=reason):
        run("compare", "t", "--reference=r", "--try=cc", "--out", tmp_path)
    assert (tmp_path / name).read_text() == text


def test_a_later_flight_with_high_line_numbers(tmp_path, run):
    output = Output(tmp_path / "run", {})
    for origin in (0, 10**9):
        output.open_flight(FLIGHT, simulated=True, origin=origin)
        lines = [scored(origin + row, scores=np.arange(8) + 200 * (row == 5)) for row in range(9)]
        deliver(output, [*lines, scored(origin + 9, [alert(origin, origin + 5)], scores=np.arange(8))])
        output.close_flight("end")
    output.close()
    np.save(tmp_path / "truth.npy", np.indices((10, 8))[0] == 5)
    arguments = ("evaluate", tmp_path / "run", "--truth", tmp_path / "truth.npy", "--json")
    with pytest.raises(SwathwatchError, match="--flight"):
        run(*arguments)
    found = json.loads(run(*arguments, "--flight=1"))
    assert (found["auc"]["pixels"], found["objects"][0]["alerts"], found["error_matrix"]["f1"]) == (1, 1, 1)


@pytest.mark.parametrize(("text", "reason"), [('{"version": 2}', "upgrade"), ("[1]", "not the truth.json")])
def test_another_truth_listing_is_refused(tmp_path, text, reason):
    (tmp_path / "truth.json").write_text(text)
    with pytest.raises(SwathwatchError, match=reason):
        read_masks(tmp_path)
