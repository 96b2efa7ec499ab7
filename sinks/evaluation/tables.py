"""Evaluations as text."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sinks.evaluation.evaluation import Evaluation, hardest_first

LISTED_OBJECTS = 20


def aligned(rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Plain columns, which never wrap or lose digits to fit a terminal. The first `left` are flush left."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def shown(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form)


def rate_text(rate: float) -> str:
    """Such as 1e-4 or 2.5e-3."""
    digits, exponent = f"{rate:.2e}".split("e")
    return f"{float(digits):g}e{int(exponent)}" if 0 < rate < 0.1 else f"{rate:.3g}"


def as_text(evaluation: Evaluation) -> str:
    parts = (_counts, _ranking, _matrix, _objects) if evaluation["objects"] else (_counts, _matrix)
    return "\n\n".join("\n".join(part(evaluation)) for part in parts)


def _counts(evaluation: Evaluation) -> Iterator[str]:
    pixels, alerts = evaluation["pixels"], evaluation["alerts"]
    yield "Pixels  {changed:,} changed, {unchanged:,} unchanged, {ignored:,} ignored".format_map(pixels)
    if pixels["changed_not_scored"] or pixels["unchanged_not_scored"]:
        missed, left_out = pixels["changed_not_scored"], pixels["unchanged_not_scored"]
        yield f"        Not scored: {missed:,} changed (counted as missed), {left_out:,} more unchanged (left out)"
    yield (
        f"Alerts  {alerts['objects_found']:,} of {len(evaluation['objects']):,} objects found, {alerts['false']:,} "
        f"false ({alerts['false_per_100000_pixels']:.1f} per 100,000 pixels), {alerts['ignored']:,} ignored"
    )


def _ranking(evaluation: Evaluation) -> Iterator[str]:
    detection, levels = evaluation["detection"], ("pixels", "objects")
    rows = [("", *levels), ("AUC", *(f"{evaluation['auc'][level]:.4f}" for level in levels))]
    too_low = [0 < rate * evaluation["pixels"]["unchanged"] < 1 for rate in detection["false_alarm_rate"]]
    for index, rate in enumerate(detection["false_alarm_rate"]):
        title = f"Detected at a false-alarm rate of {rate_text(rate)}{' *' * too_low[index]}"
        rows.append((title, *(f"{detection[level][index]:.3f}" for level in levels)))
    yield aligned(rows)
    if any(too_low):
        yield "* Less than one unchanged pixel: this is the share detected with no false alarm."


def _matrix(evaluation: Evaluation) -> Iterator[str]:
    matrix, threshold = evaluation["error_matrix"], evaluation["settings"]["at_threshold"]
    yield aligned(
        [
            ("At the run's thresholds" if threshold is None else f"Above {threshold:g}", "detected", "not detected"),
            ("Changed pixels", f"{matrix['true_positives']:,}", f"{matrix['false_negatives']:,}"),
            ("Unchanged pixels", f"{matrix['false_positives']:,}", f"{matrix['true_negatives']:,}"),
        ]
    )
    yield f"Detection rate {shown(matrix['detection_rate'], '.3f')}, false-alarm rate {matrix['false_alarm_rate']:.2g}"
    titles = {"precision": "Precision", "f1": "F1", "accuracy": "accuracy", "kappa": "kappa"}
    yield ", ".join(f"{title} {shown(matrix[name], '.4f')}" for name, title in titles.items())


def _objects(evaluation: Evaluation) -> Iterator[str]:
    def measures(item: dict[str, Any]) -> tuple[str, ...]:
        first = rate_text(item["false_alarm_rate_at_first_detection"])
        return shown(item["separability_db"], ".1f"), first, shown(item["signal_to_clutter"], ".1f")

    objects = hardest_first(evaluation)
    counts = ("line", "sample", "pixels", "alerts")
    yield aligned(
        [
            ("Objects, hardest first", *counts, "SI dB", "FAR at first", "SCR"),
            *(
                (f"{item['label']:.10g} {item['kind'] or ''}", *(str(item[name]) for name in counts), *measures(item))
                for item in objects[:LISTED_OBJECTS]
            ),
            (f"Median of {len(objects):,}", *("" for _ in counts), *measures(evaluation["median"])),
        ]
    )
    if len(objects) > LISTED_OBJECTS:
        yield f"--json and --out give the other {len(objects) - LISTED_OBJECTS:,} too."
