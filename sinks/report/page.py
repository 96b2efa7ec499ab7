"""Writes RUN/report.html: one file, with no scripts and nothing to fetch. Its size is bounded, whatever the run's."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from sinks import searched
from sinks.exports.drafts import drafted
from sinks.exports.fields import utc_text
from sinks.exports.formats import with_verdicts
from sinks.exports.markup import Child, element
from sinks.folder import layout
from sinks.folder.layout import LineState
from sinks.folder.reader import RunFolder, StoredFlight
from sinks.ledger import RUN_COUNTERS, percentiles
from sinks.report import charts, drawing, ground
from sinks.report.outline import stored_losses
from sinks.report.overview import overview
from sinks.report.plan import plan
from sinks.report.ranking import Ranking, table
from sinks.report.site import site_section
from sinks.verdicts import VERDICTS_FILE, VerdictStore

REPORT = "report.html"
MAX_FLIGHTS_DRAWN = 8
MAX_FLIGHTS_LISTED = 100
MAX_GAPS_LISTED = 8
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_BADGES = {"simulation": "simulated", "replay": "replay of a recording", None: "simulated or replayed"}
_ENDINGS = {"end": "complete", "superseded": "another began", "silence": "sensor fell silent", "stopped": "stopped"}


def write_report(run_folder: Path) -> Path:
    path = run_folder / REPORT
    page = report(RunFolder(run_folder), VerdictStore(run_folder / VERDICTS_FILE))
    with drafted(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return path


def report(folder: RunFolder, verdicts: VerdictStore) -> str:
    flights = folder.flights()
    summary = layout.read_json(folder.path / layout.SUMMARY) or {}
    ranking = Ranking(with_verdicts(folder.alerts(), verdicts.latest(folder.run)))
    labelled = {each for marker in ranking.pictured[:20] for each in marker["sightings"]}
    name = flights[0].flight.name if len(flights) == 1 else f"{len(flights):,} flights"
    listed = flights[-MAX_FLIGHTS_LISTED:]
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", f"Swathwatch report: {name}"),
        element("style", files("sinks.report").joinpath("report.css").read_text(encoding="utf-8")),
    )
    nowhere = element("p", "This run has no positions, so there is no plan view.", class_="quiet")
    above = plan(listed, ranking.listed, labelled)
    figures = ground.figures_of(flights)
    body = element(
        "body",
        drawing.hatches(),
        _heading(name, flights, summary, folder.run),
        ground.headline(figures),
        element("div", _totals(flights, ranking, figures[searched.SHARE]), class_="totals"),
        ground.causes_table(figures),
        element(
            "div",
            element("section", element("h2", "Plan view"), nowhere if above is None else above),
            element("section", _gaps(listed, summary), _latency(ranking.latencies_ms, summary)),
            class_="columns",
        ),
        drawing.legend(),
        site_section(folder.run, summary.get("settings", {})),
        _flights(listed, ranking, labelled),
        ranking.section(),
        element("h2", "Settings"),
        element("dl", _settings(summary.get("settings", {})), class_="settings"),
    )
    return "<!doctype html>\n" + tostring(element("html", head, body, lang="en"), "unicode", method="html")


def _heading(name: str, flights: Sequence[StoredFlight], summary: dict[str, Any], run: str) -> Element:
    badges = dict.fromkeys(_BADGES.get(each.source, _BADGES[None]) for each in flights if each.simulated)
    started = [f"Processed {utc_text(each['started_ns'])[:19]}Z" for each in summary.get("sessions", [])[:1]]
    return element(
        "header",
        element("p", "Swathwatch flight report", class_="quiet"),
        element("h1", name, (element("span", badge, class_="badge") for badge in badges)),
        element("p", " \u00b7 ".join([*started, f"run {run}"]), class_="quiet"),
    )


def _totals(flights: Sequence[StoredFlight], ranking: Ranking, share: float) -> Iterator[Element]:
    def total(figure: str, name: str, counts: dict[str, int], otherwise: str = "") -> Element:
        parts = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        return element("div", element("b", figure), name, element("small", parts or otherwise))

    yield total(searched.percent(share), "searched", {}, "of all the pixels flown")
    yield total(f"{ranking.kinds.total():,}", "objects", ranking.kinds)
    yield total(f"{ranking.verdicts.total():,}", "reviewed", ranking.verdicts, "in the console")
    lines = Counter[str]()  # From the line records, which after a power cut are newer than the summary.
    for stored in flights:
        lines.update({drawing.LOSS_NAMES[cause]: int(mask.sum()) for cause, mask in stored.loss_masks().items()})
        lines["all"] += len(stored.lines())
    lost, partly = (
        {cause: lines[cause] for cause in causes} for causes in (("missing", "shed"), ("degraded", "not covered"))
    )
    yield total(f"{lines['all'] - sum(lost.values()):,}", "lines scored", partly)
    yield total(f"{sum(lost.values()):,}", "lines lost", lost, "none missing or shed")


def _gaps(flights: Sequence[StoredFlight], summary: dict[str, Any]) -> Iterator[Element]:
    count, longest = 0, []
    for stored in flights:
        for cause, ranges in stored_losses(stored).items():
            count += len(ranges)
            for first, last in ranges[np.argsort(ranges[:, 0] - ranges[:, 1], kind="stable")[:MAX_GAPS_LISTED]]:
                longest.append((int(first - last), stored.number, int(first), int(last), drawing.LOSS_NAMES[cause]))
    shown = sorted(gap[1:] for gap in sorted(longest)[:MAX_GAPS_LISTED])
    rows = [
        (str(number), f"{a:,} to {b:,}" if b > a else f"{a:,}", f"{b - a + 1:,}", cause)
        for number, a, b, cause in shown
    ]
    yield element("h2", "Gaps")
    yield table(("Flight", "Lines", "Count", "Cause"), rows) if rows else element("p", "No line was lost or degraded.")
    if count > len(shown):
        yield element("p", f"These are the longest of {count:,}.", class_="quiet")
    troubles = {
        name: summary.get(name) for name in ("messages_rejected", *RUN_COUNTERS) if name != "pixels_under_cloud"
    }
    if said := ", ".join(f"{name.replace('_', ' ')}: {number:,}" for name, number in troubles.items() if number):
        yield element("p", f"Also counted: {said}.")


def _latency(latencies_ms: list[float], summary: dict[str, Any]) -> Iterator[Element]:
    yield element("h2", "Latency")
    if not latencies_ms:
        yield element("p", "There was no alert to measure.")
        return
    bound_ms = dict(_leaves(summary.get("settings", {}))).get("max_latency_ms")
    words = "Median {p50:,.0f} ms, 99th percentile {p99:,.0f} ms, most {max:,.0f} ms. ".format_map(
        percentiles(latencies_ms)
    )
    if bound_ms:
        late = sum(each > bound_ms for each in latencies_ms)
        words += (
            f"{f'{late:,}' if late else 'None'} of {len(latencies_ms):,} went over the bound of {bound_ms:,.0f} ms."
        )
    else:
        words += "A replay has no bound, and does not keep to the sensor's pace."
    yield element("p", words)
    yield charts.latencies(latencies_ms, bound_ms)


def _flights(flights: Sequence[StoredFlight], ranking: Ranking, labelled: set[int]) -> Iterator[Child]:
    if len(flights) > MAX_FLIGHTS_DRAWN:
        yield element("h2", f"The last {len(flights)} flights")
        yield table(("Number", "Flight", "Coverage"), ((str(s.number), s.flight.name, _coverage(s)) for s in flights))
    for stored in flights[-MAX_FLIGHTS_DRAWN:]:
        own = [alert for alert in ranking.sightings if alert["flight_number"] == stored.number]
        yield element("h2", f"Flight {stored.number}: {stored.flight.name}")
        yield element("p", _coverage(stored))
        yield overview(stored, own, labelled)
        yield ground.faintness(stored)


def _coverage(stored: StoredFlight) -> str:
    lines, flight = stored.lines(), stored.flight
    locks = lines["lock"][np.isin(lines["state"], (LineState.SCORED, LineState.DEGRADED))]
    locked = (
        f"Alignment was locked on {np.mean(locks == layout.LOCKS.index('locked')):.0%} of them. " if locks.any() else ""
    )
    return (
        f"{searched.headline(ground.figures_of([stored]))} "
        f"{len(lines):,} lines of {flight.samples:,} samples and {flight.bands} bands. {locked}"
        f"Ending: {_ENDINGS.get(stored.ended or '', 'none, as it was cut off or is still flying')}."
    )


def _settings(settings: dict[str, Any]) -> Iterator[Element]:
    for name, value in _leaves(settings):
        if value not in (None, []):
            shown = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield element("div", element("dt", name), element("dd", shown))


def _leaves(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        yield from _leaves(value) if isinstance(value, dict) else [(name, value)]
