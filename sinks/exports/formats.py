"""The table of alert formats, and the choice of alerts that go into one."""

import itertools
import json
import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from sinks.exports import cot, geojson, kml, spreadsheet
from sinks.exports.fields import is_located, significance_of, verdict_of
from sinks.messages import Message
from sinks.verdicts import Verdict, with_verdict
from stream.errors import SwathwatchError

HOW_TO_LOCATE = "a place needs a reference with a map projection, and --locations or --navigation to put lines on it"

_log = logging.getLogger("swathwatch.exports")


@dataclass(frozen=True)
class Format:
    write: Callable[[Iterable[Message]], Iterable[str]]
    media_type: str
    needs_places: bool


FORMATS = {
    "jsonl": Format(lambda alerts: (json.dumps(alert) + "\n" for alert in alerts), "application/jsonl", False),
    "geojson": Format(geojson.points, "application/geo+json", True),
    "kml": Format(kml.document, "application/vnd.google-earth.kml+xml", True),
    "csv": Format(spreadsheet.rows, "text/csv", False),
    "cot": Format(cot.events, "application/xml", True),
}


def with_verdicts(alerts: Iterable[Message], verdicts: Mapping[int, Verdict]) -> Iterator[Message]:
    """An alert that nobody has reviewed stays exactly as it was on the feed."""
    return (with_verdict(alert, verdicts) for alert in alerts)


def chosen(alerts: Iterable[Message], min_significance: float | None, verdicts: Collection[str]) -> Iterator[Message]:
    for alert in alerts:
        strong = min_significance is None or significance_of(alert) >= min_significance
        if strong and (not verdicts or verdict_of(alert) in verdicts):
            yield alert


def written(name: str, alerts: Iterable[Message]) -> Iterable[str]:
    """The text in pieces. If a map format can place no alert at all, this raises before there is any."""
    form = FORMATS[name]
    if not form.needs_places:
        return form.write(alerts)
    located = _located(name, alerts)
    first = list(itertools.islice(located, 1))
    return form.write(itertools.chain(first, located))


def _located(name: str, alerts: Iterable[Message]) -> Iterator[Message]:
    kept = left_out = 0
    for alert in alerts:
        if is_located(alert):
            kept += 1
            yield alert
        else:
            left_out += 1
    if left_out and not kept:
        raise SwathwatchError(
            f"cannot make {name}, as no alert has a position: {HOW_TO_LOCATE}. csv and jsonl give lines and samples"
        )
    if left_out:
        _log.warning("%d of %d alerts have no position and are left out", left_out, kept + left_out)
