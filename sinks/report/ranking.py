"""The run's objects, by priority: the best with their pictures, and the next in a table."""

import base64
import heapq
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from sinks.exports.fields import (
    cause_text,
    finding_text,
    is_located,
    looks_text,
    material_text,
    significance_of,
    size_text,
    utc_text,
)
from sinks.exports.markup import Child, element
from sinks.messages import Message, without_evidence
from sinks.objects.markers import first_id_of, marker, object_of, priority_of
from sinks.report import charts, drawing

MAX_PICTURED = 60
MAX_LISTED = 500
MAX_SIGHTINGS_LISTED = 6
_COLOUR = {"before": "before", "after": "after"}
_BANDS = {"bands_before": "before, in the bands that differ", "bands_after": "after, in the same"}


class Ranking:
    """Reads every alert once, and keeps little more than what the page shows. Dismissed objects rank last.

    `listed` and `pictured` hold markers. `sightings` holds the alerts of the listed objects.
    """

    def __init__(self, alerts: Iterable[Message]) -> None:
        self.kinds, self.verdicts = Counter[str](), Counter[str]()
        self.latencies_ms: list[float] = []
        self._objects: dict[int, list[Message]] = {}
        for alert in map(self._count, alerts):
            self._objects.setdefault(first_id_of(alert), []).append(alert)
            if len(self._objects) > 2 * MAX_LISTED:
                self._keep_best()
        best = self._keep_best()
        self.sightings = [without_evidence(alert) for group in self._objects.values() for alert in group]
        self.pictured = best[:MAX_PICTURED]
        self.listed = self.pictured + [without_evidence(alert) for alert in best[MAX_PICTURED:]]

    def section(self) -> Iterator[Element]:
        total = self.kinds.total()
        yield element("h2", "Objects, highest priority first")
        if not total:
            yield element("p", "No alert was raised.")
        yield element("div", (_card(each, self._objects[first_id_of(each)]) for each in self.pictured), class_="cards")
        if total > MAX_PICTURED:
            rest = self.listed[MAX_PICTURED:]
            heading = ("Object", "Kind", "Priority", "Size", "Latitude, longitude", "Where", "Material", "Notes")
            summary = element("summary", f"The next {len(rest):,} objects")
            yield element("details", summary, table(heading, map(_row, rest)))
        if total > MAX_LISTED:
            left_out = f"{total - MAX_LISTED:,} weaker alerts are not on this page. "
            yield element("p", left_out, element("code", "swathwatch export RUN --format csv"), " lists them all.")

    def _keep_best(self) -> list[Message]:
        best = heapq.nsmallest(MAX_LISTED, map(marker, self._objects.values()), key=_rank)
        self._objects = {first_id: self._objects[first_id] for first_id in map(first_id_of, best)}
        return best

    def _count(self, alert: Message) -> Message:
        if alert["id"] == first_id_of(alert):
            self.kinds[alert["kind"]] += 1
            self.verdicts.update([alert["verdict"]] if "verdict" in alert else [])
        self.latencies_ms.append(alert["latency_ms"])
        return alert


def table(heading: Iterable[str], rows: Iterable[Iterable[Child]]) -> Element:
    head = element("tr", (element("th", name) for name in heading))
    return element("table", head, (element("tr", (element("td", cell) for cell in row)) for row in rows))


def _rank(alert: Message) -> tuple[bool, float, int]:
    return alert.get("verdict") == "dismissed", -priority_of(alert), alert["id"]


def place_text(alert: Message) -> str:
    return f"{alert['lat']:.6f}, {alert['lon']:.6f}" if is_located(alert) else "no position"


def _where(alert: Message) -> str:
    return f"flight {alert['flight_number']}, line {alert['line']:,}, sample {alert['sample']}"


def _row(alert: Message) -> list[Child]:
    figures = [str(object_of(alert)), alert["kind"], f"{priority_of(alert):.1f}", size_text(alert)]
    notes = ", ".join(filter(None, [looks_text(alert), finding_text(alert), alert.get("verdict")]))
    return [*figures, place_text(alert), _where(alert), alert["material"], notes]


def _sighting(alert: Message) -> Element:
    when: Child = (
        [", ", element("time", utc_text(alert["time_ns"]), style="white-space: nowrap")] if alert["time_ns"] else None
    )
    words = f"Alert {alert['id']}, significance {significance_of(alert):.1f}: {_where(alert)}"
    return element("p", words, when, class_="quiet")


def _card(alert: Message, sightings: list[Message]) -> Element:
    evidence, verdict = alert["evidence"], alert.get("verdict")
    heading = element(
        "h3",
        drawing.glyph(alert["kind"]),
        f"{alert['kind'].capitalize()} {object_of(alert)}",
        finding_text(alert) and element("span", finding_text(alert), class_="badge"),
        verdict and element("span", verdict, class_=f"badge {verdict}"),
        element("span", "priority ", element("b", f"{priority_of(alert):.1f}"), class_="significance"),
    )
    shown: list[Child] = ["No pictures were kept."]
    if evidence:
        shown = [*_pictures(alert, evidence, _COLOUR), charts.spectra(evidence, alert.get("changed_bands") or ())]
        shown += _pictures(alert, evidence, _BANDS) if evidence.get("bands_after_png") else ()
    error = "" if alert["error_m"] is None else f" \u00b1{alert['error_m']:.1f} m"
    facts = [size_text(alert), cause_text(alert), material_text(alert), looks_text(alert)]
    return element(
        "article",
        heading,
        element("div", shown, class_="evidence"),
        element("p", element("code", place_text(alert)), error, (f" \u00b7 {fact}" for fact in facts if fact)),
        map(_sighting, sightings[-MAX_SIGHTINGS_LISTED:]),
        id=f"alert-{first_id_of(alert)}",
    )


def _pictures(alert: Message, evidence: Message, captions: dict[str, str]) -> Iterator[Element]:
    columns, rows = struct.unpack(">16xII", base64.b64decode(evidence["after_png"][:32]))
    box = {
        "x": alert["first_sample"] - evidence["first_sample"] - 1,
        "y": alert["first_line"] - evidence["first_line"] - 1,
        "width": alert["last_sample"] - alert["first_sample"] + 3,
        "height": alert["last_line"] - alert["first_line"] + 3,
    }
    for name, caption in captions.items():
        picture = element("image", href=drawing.png_url(evidence[f"{name}_png"]), width=columns, height=rows)
        framed = drawing.svg(columns, rows, caption, picture, element("rect", class_="bounds", **box), class_="chip")
        yield element("figure", framed, element("figcaption", caption))
