"""The run's alerts, strongest first: the best with their pictures, and the next in a table."""

import base64
import heapq
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from sinks.exports.fields import cause_text, is_located, material_text, significance_of, size_text, utc_text
from sinks.exports.markup import Child, element
from sinks.messages import Message, without_evidence
from sinks.report import charts, drawing

MAX_PICTURED = 60
MAX_LISTED = 500
_COLOUR = {"before": "before", "after": "after"}
_BANDS = {"bands_before": "before, in the bands that differ", "bands_after": "after, in the same"}


class Ranking:
    """Reads every alert once, and keeps only what the page shows. Dismissed alerts rank last."""

    def __init__(self, alerts: Iterable[Message]) -> None:
        self.kinds, self.verdicts = Counter[str](), Counter[str]()
        self.latencies_ms: list[float] = []
        best = heapq.nsmallest(MAX_LISTED, map(self._count, alerts), key=_rank)
        self.pictured = best[:MAX_PICTURED]
        self.listed = self.pictured + [without_evidence(alert) for alert in best[MAX_PICTURED:]]

    def section(self) -> Iterator[Element]:
        total = self.kinds.total()
        yield element("h2", "Alerts, most significant first")
        if not total:
            yield element("p", "No alert was raised.")
        yield element("div", map(_card, self.pictured), class_="cards")
        if total > MAX_PICTURED:
            rest = self.listed[MAX_PICTURED:]
            heading = ("Alert", "Kind", "Significance", "Size", "Latitude, longitude", "Where", "Material", "Verdict")
            summary = element("summary", f"The next {len(rest):,} alerts")
            yield element("details", summary, table(heading, map(_row, rest)))
        if total > MAX_LISTED:
            left_out = f"{total - MAX_LISTED:,} weaker alerts are not on this page. "
            yield element("p", left_out, element("code", "swathwatch export RUN --format csv"), " lists them all.")

    def _count(self, alert: Message) -> Message:
        self.kinds[alert["kind"]] += 1
        self.verdicts.update([alert["verdict"]] if "verdict" in alert else [])
        self.latencies_ms.append(alert["latency_ms"])
        return alert


def table(heading: Iterable[str], rows: Iterable[Iterable[Child]]) -> Element:
    head = element("tr", (element("th", name) for name in heading))
    return element("table", head, (element("tr", (element("td", cell) for cell in row)) for row in rows))


def _rank(alert: Message) -> tuple[bool, float, int]:
    return alert.get("verdict") == "dismissed", -significance_of(alert), alert["id"]


def _place(alert: Message) -> str:
    return f"{alert['lat']:.6f}, {alert['lon']:.6f}" if is_located(alert) else "no position"


def _where(alert: Message) -> str:
    return f"flight {alert['flight_number']}, line {alert['line']:,}, sample {alert['sample']}"


def _row(alert: Message) -> list[Child]:
    figures = [str(alert["id"]), alert["kind"], f"{significance_of(alert):.1f}", size_text(alert)]
    return [*figures, _place(alert), _where(alert), alert["material"], alert.get("verdict")]


def _card(alert: Message) -> Element:
    evidence, verdict = alert["evidence"], alert.get("verdict")
    heading = element(
        "h3",
        drawing.glyph(alert["kind"]),
        f"{alert['kind'].capitalize()} {alert['id']}",
        verdict and element("span", verdict, class_=f"badge {verdict}"),
        element("span", "significance ", element("b", f"{significance_of(alert):.1f}"), class_="significance"),
    )
    shown: list[Child] = ["No pictures were kept."]
    if evidence:
        shown = [*_pictures(alert, evidence, _COLOUR), charts.spectra(evidence, alert.get("changed_bands") or ())]
        shown += _pictures(alert, evidence, _BANDS) if evidence.get("bands_after_png") else ()
    error = "" if alert["error_m"] is None else f" \u00b1{alert['error_m']:.1f} m"
    facts = [size_text(alert), cause_text(alert), material_text(alert)]
    when = f", {utc_text(alert['time_ns'])}" if alert["time_ns"] else ""
    return element(
        "article",
        heading,
        element("div", shown, class_="evidence"),
        element("p", element("code", _place(alert)), error, (f" \u00b7 {fact}" for fact in facts if fact)),
        element("p", _where(alert), when, class_="quiet"),
        id=f"alert-{alert['id']}",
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
