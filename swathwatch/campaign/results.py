"""A campaign's one table, as text, CSV and JSON, and its one plot."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sinks import searched
from sinks.evaluation.evaluation import Evaluation
from sinks.evaluation.tables import aligned, rate_text, shown
from sinks.exports.drafts import drafted
from swathwatch.campaign.jobs import Job
from swathwatch.campaign.worker import Outcome
from swathwatch.evaluating import write_csv, write_json

VERSION = 1
STORED, TABLE, PLOT = "results.json", "results.csv", "roc.png"

Results = Sequence[tuple[Job, Outcome]]
Cell = tuple[str, str, Any, str]


def stored(results: Results) -> dict[str, Any]:
    return {"version": VERSION, "jobs": [_names(job) | dataclasses.asdict(outcome) for job, outcome in results]}


def save(results: Results, out: Path) -> None:
    write_json(out / STORED, stored(results))
    rows = [
        _names(job)
        | {"state": outcome.state, "reason": outcome.reason}
        | {key: value for key, _, value, _ in _cells(outcome)}
        for job, outcome in results
    ]
    write_csv(out / TABLE, rows)
    (out / PLOT).unlink(missing_ok=True)
    if curves := _curves(results):
        from sinks.evaluation.plots import roc_figure

        flights = len(next(iter(curves.values())))
        with drafted(out / PLOT) as draft:
            roc_figure(curves, f"Mean of {flights} flights" if flights > 1 else "").savefig(draft, format="png")


def as_text(results: Results) -> str:
    cells = [{title: shown(value, form) for _, title, value, form in _cells(outcome)} for _, outcome in results]
    titles = list(dict.fromkeys(title for row in sorted(cells, key=len, reverse=True) for title in row))
    left = ["flight", "variant"] if len({job.flight.name for job, _ in results}) > 1 else ["variant"]
    left += ["state"] * any(outcome.reason for _, outcome in results)
    rows = [(_names(job) | {"state": outcome.state} | row) for (job, outcome), row in zip(results, cells, strict=True)]
    columns = [*left, *titles]
    table = aligned([columns, *([row.get(column, "-") for column in columns] for row in rows)], len(left))
    legend = "\n@RATE: the share of objects detected at that false-alarm rate. SI: the median object's separability."
    return table + legend * ("SI dB" in titles)


def _names(job: Job) -> dict[str, str]:
    return {"flight": job.flight.name, "variant": job.variant.name, "run": job.folder.as_posix()}


def _cells(outcome: Outcome) -> list[Cell]:
    """Each figure's name in the CSV, its title in the text, its value and its format."""
    cells: list[Cell] = []
    if evaluation := outcome.evaluation:
        alerts, detection = evaluation["alerts"], evaluation["detection"]
        cells += [
            ("objects", "objects", len(evaluation["objects"]), ","),
            ("objects_found", "found", alerts["objects_found"], ","),
            ("false_alerts", "false", alerts["false"], ","),
        ]
        if evaluation["objects"]:
            cells.append(("pixel_auc", "AUC", evaluation["auc"]["pixels"], ".4f"))
            cells += [
                (f"objects_detected_at_{rate_text(rate)}", f"@{rate_text(rate)}", share, ".3f")
                for rate, share in zip(detection["false_alarm_rate"], detection["objects"], strict=True)
            ]
            cells.append(("median_separability_db", "SI dB", evaluation["median"]["separability_db"], ".1f"))
    if outcome.counters:
        cells.insert(0, ("alerts", "alerts", outcome.counters["alerts"], ","))
        share, cause = outcome.counters[searched.SHARE], searched.main_cause(outcome.counters[searched.NOT_SEARCHED])
        cells[:0] = [(searched.SHARE, "searched", share, ".1%"), ("main_cause", "main cause", cause, "")]
        cells.append(("seconds", "seconds", outcome.seconds, ".1f"))
    return cells


def _curves(results: Results) -> dict[str, list[Evaluation]]:
    """Each variant's evaluations, on the flights that all of them have: other means could not be compared."""
    by_variant: dict[str, dict[str, Evaluation]] = {}
    for job, outcome in results:
        if outcome.evaluation and outcome.evaluation["objects"]:
            by_variant.setdefault(job.variant.name, {})[job.flight.name] = outcome.evaluation
    shared = sorted(set.intersection(*map(set, by_variant.values()))) if by_variant else []
    return {name: [flights[flight] for flight in shared] for name, flights in by_variant.items() if shared}
