"""Every measure of one flight, as the map that is stored as JSON. docs/evaluation.md describes its keys."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sinks.evaluation.measures import Background, error_matrix, signal_to_clutter
from sinks.evaluation.settings import Judging
from sinks.evaluation.truth import Truth
from sinks.messages import finite
from stream.arrays import Array

EVALUATION_VERSION = 1

Evaluation = dict[str, Any]
Peak = tuple[int, int]


def evaluate(scores: Array, thresholds: Array, alerts: Iterable[Peak], truth: Truth, judging: Judging) -> Evaluation:
    """`scores` is (lines, samples), `thresholds` has one value a line, and `alerts` are rows and columns of peaks."""
    background = Background(scores[truth.background])
    changed = _with_misses(scores[truth.changed])
    peaks = np.array([_with_misses(scores[item.where]).max() for item in truth.objects], scores.dtype)
    detected = scores > (thresholds[:, None] if judging.at_threshold is None else judging.at_threshold)
    hits, false_alarms = (int(np.count_nonzero(detected & mask)) for mask in (truth.changed, truth.background))
    alerted, alert_counts = _match(alerts, truth, judging.match_pixels)
    unchanged = int(np.count_nonzero(truth.background))

    def detection(rates: Array) -> dict[str, list[float] | None]:
        shares = {"pixels": changed, "objects": peaks}
        return {"false_alarm_rate": rates.tolist()} | {
            name: background.detection_rate(values, rates).tolist() if len(values) else None
            for name, values in shares.items()
        }

    first_detection = background.false_alarms_at(peaks)
    measures = {
        "separability_db": background.separability_db(peaks),
        "false_alarm_rate_at_first_detection": first_detection / background.pixels,
        "signal_to_clutter": signal_to_clutter(
            [_mean(scores[item.where]) for item in truth.objects], scores[truth.clutter]
        ),
    }
    objects = [
        {
            "label": item.label,
            "kind": item.kind,
            "line": round(float(item.where[0].mean())),
            "sample": round(float(item.where[1].mean())),
            "pixels": len(item.where[0]),
            "peak_score": finite(peaks[index]),
            "detected": bool(detected[item.where].any()),
            "alerts": int(alerted[index]),
            "false_alarms_at_first_detection": int(first_detection[index]),
        }
        | {name: finite(values[index]) for name, values in measures.items()}
        for index, item in enumerate(truth.objects)
    ]
    return {
        "version": EVALUATION_VERSION,
        "settings": judging.model_dump(mode="json"),
        "pixels": {
            "changed": len(changed),
            "changed_not_scored": int(np.isneginf(changed).sum()),
            "unchanged": background.pixels,
            "unchanged_not_scored": unchanged - background.pixels,
            "ignored": scores.size - len(changed) - unchanged,
        },
        "auc": {
            name: background.auc(values) if len(values) else None
            for name, values in (("pixels", changed), ("objects", peaks))
        },
        "detection": detection(np.unique(judging.at_rate)),
        "error_matrix": error_matrix(hits, len(changed) - hits, false_alarms, background.pixels - false_alarms),
        "alerts": alert_counts | {"false_per_100000_pixels": 1e5 * alert_counts["false"] / background.pixels},
        "median": {name: _median(values) for name, values in measures.items()},
        "objects": objects,
        "roc": detection(background.roc_rates()),
    }


def hardest_first(evaluation: Evaluation) -> list[dict[str, Any]]:
    return sorted(evaluation["objects"], key=lambda item: -np.inf if item["peak_score"] is None else item["peak_score"])


def objects_near(peak: Peak, truth: Truth, reach: int) -> Array:
    """The indices of the objects that have a pixel within `reach` of the peak on both axes."""
    near = np.unique(truth.numbers[tuple(slice(max(at - reach, 0), at + reach + 1) for at in peak)])
    return np.asarray(near[near > 0] - 1)


def _match(alerts: Iterable[Peak], truth: Truth, reach: int) -> tuple[Array, dict[str, int]]:
    alerted = np.zeros(len(truth.objects), int)
    counts = {"true": 0, "false": 0, "ignored": 0}
    for peak in alerts:
        near = objects_near(peak, truth, reach)
        alerted[near] += 1
        counts["true" if len(near) else "false" if truth.background[peak] else "ignored"] += 1
    return alerted, counts | {"objects_found": int(np.count_nonzero(alerted))}


def _with_misses(scores: Array) -> Array:
    return np.where(np.isnan(scores), -np.inf, scores)


def _mean(scores: Array) -> float:
    scored = scores[~np.isnan(scores)]
    return float(scored.mean(dtype=float)) if len(scored) else -np.inf


def _median(values: Array) -> float | None:
    with np.errstate(invalid="ignore"):
        return finite(float(np.median(values))) if len(values) else None
