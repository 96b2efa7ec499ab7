"""Reads a run folder and its masks, and hands them to the measures."""

import csv
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sensors.files.masks import read_mask
from sensors.simulator.writing import TRUTH_VERSION
from sensors.text import read_text
from sinks.evaluation.evaluation import evaluate
from sinks.evaluation.settings import Judging
from sinks.evaluation.truth import Masks, Truth
from sinks.exports.drafts import drafted
from sinks.folder.reader import RunFolder
from stream.errors import SwathwatchError

SAVED_FILES = ("evaluation.json", "objects.csv", "roc.png", "objects.png", "map.png")


def read_masks(
    truth: Path, ignore: Path | None = None, unchanged: Path | None = None, clutter: Path | None = None
) -> Masks:
    """`truth` is a mask, or the folder or truth.json that `simulate` wrote, which brings its own ignore mask."""
    ignored, background, cluttered = (read_mask(path) if path else None for path in (ignore, unchanged, clutter))
    listing = truth / "truth.json" if truth.is_dir() else truth
    if listing.suffix.lower() != ".json":
        return Masks(read_mask(truth), ignored, background, cluttered)
    kinds = _simulated_kinds(listing)
    fringe = read_mask(listing.with_name("ignore_mask.png"))
    # One of another size is passed on as it is, to be refused by name.
    if ignored is None or ignored.shape == fringe.shape:
        ignored = fringe if ignored is None else (fringe != 0) | (ignored != 0)
    return Masks(read_mask(listing.with_name("truth_mask.png")), ignored, background, cluttered, kinds)


class EvaluatedFlight:
    """One flight of a run. `number` may be None if the run has no other."""

    def __init__(self, run: Path, number: int | None, masks: Masks, judging: Judging) -> None:
        folder = RunFolder(run)
        numbers = [flight.number for flight in folder.flights()]
        if number is None and len(numbers) > 1:
            raise SwathwatchError(f"{run} has the flights {numbers}: choose one with --flight")
        flight = folder.flight(min(numbers, default=0) if number is None else number)
        self._name, self._scores = run.resolve().name, flight.scores()
        self._truth = Truth(masks, judging, self._scores.shape)
        peaks = [(alert["line"] - flight.first_line, alert["sample"]) for alert in folder.alerts(flight.number)]
        # After a power cut, the journal can be ahead of the scores.
        self._alerts = [peak for peak in peaks if peak[0] < len(self._scores)]
        thresholds = flight.lines()["threshold"][: len(self._scores)]
        self.evaluation = evaluate(self._scores, thresholds, self._alerts, self._truth, judging)

    def save(self, folder: Path) -> None:
        """Replace the `SAVED_FILES`. With no object in the truth, there are only the JSON and the map."""
        from sinks.evaluation import plots

        folder.mkdir(parents=True, exist_ok=True)
        stored, table, roc, objects, chart = paths = [folder / name for name in SAVED_FILES]
        for path in paths:
            path.unlink(missing_ok=True)
        write_json(stored, self.evaluation)
        plots.map_figure(self._scores, self._alerts, self._truth, self.evaluation, self._name).savefig(chart)
        if self.evaluation["objects"]:
            write_csv(table, self.evaluation["objects"])
            plots.roc_figure({self._name: [self.evaluation]}).savefig(roc)
            plots.objects_figure(self.evaluation, self._name).savefig(objects)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with drafted(path) as draft:
        draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    rows = list(rows)
    with drafted(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def _simulated_kinds(path: Path) -> dict[int, str]:
    try:
        listing = json.loads(read_text(path))
        if listing["version"] > TRUTH_VERSION:
            raise SwathwatchError(f"{path} has format version {listing['version']}: upgrade Swathwatch")
        return {int(item["id"]): str(item["kind"]) for item in listing["objects"]}
    except (ValueError, KeyError, TypeError):
        raise SwathwatchError(f"{path} is not the truth.json that `swathwatch simulate` writes") from None
