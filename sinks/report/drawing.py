"""The marks that the report's figures share. Shape and hatching say all that colour says."""

import math
from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

from sinks.exports.markup import Child, element
from sinks.messages import LossCause, Message
from sinks.objects.markers import first_id_of, object_of
from sinks.report.labels import Label, Point, place_labels

LOSS_NAMES: dict[LossCause, str] = {
    "missing": "missing",
    "shed": "shed",
    "degraded": "degraded",
    "not_covered": "not covered",
}
_SHAPES = {
    "arrival": "M0 -10L9.5 6.5H-9.5Z",
    "departure": "M0 10L9.5 -6.5H-9.5Z",
    "change": "M0 -10L10 0L0 10L-10 0Z",
    "anomaly": "M-7.5 -7.5H7.5V7.5H-7.5Z",
}


def svg(width: float, height: float, label: str, *children: Child, **attributes: object) -> Element:
    return element("svg", children, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=label, **attributes)


def hatches() -> Element:
    patterns = (
        element(
            "pattern",
            element("rect", width=8, height=8, class_="ground"),
            element("rect", width=2.5, height=8, class_="stripe"),
            id=cause,
            width=8,
            height=8,
            patternUnits="userSpaceOnUse",
            patternTransform=f"rotate({angle})",
        )
        for cause, angle in (("missing", 45), ("shed", -45), ("degraded", 90), ("not_covered", 0))
    )
    return element("svg", element("defs", patterns), class_="definitions", aria_hidden="true")


def glyph(kind: str) -> Element:
    return svg(22, 22, "", _shape(kind, (11, 11)), class_="glyph")


def markers(placed: Sequence[tuple[Message, Point]], labelled: set[int], size: Point) -> Iterator[Element]:
    """`placed` has the most important first. Alerts whose `id` is in `labelled` get a shape and a number."""
    shaped = [(alert, at) for alert, at in placed if alert["id"] in labelled]
    labels = place_labels([(at, str(object_of(alert))) for alert, at in shaped], size)
    yield from (marker(alert, at, False) for alert, at in reversed(placed) if alert["id"] not in labelled)
    yield from reversed([marker(alert, at, True, label) for (alert, at), label in zip(shaped, labels, strict=True)])


def marker(alert: Message, at: Point, labelled: bool, label: Label | None = None) -> Element:
    if not labelled:
        return element("circle", cx=f"{at[0]:.1f}", cy=f"{at[1]:.1f}", r=2, class_=f"dot {alert['kind']}")
    parts = [element("title", str(object_of(alert))), _shape(alert["kind"], at)]
    if label and label.is_far:
        parts.insert(1, element("path", d=path([at, (label.x, label.y)]), stroke="#777"))
    if label:
        parts.append(text((label.x, label.y + 4), str(object_of(alert)), "tag", "middle"))
    return element("a", parts, href=f"#alert-{first_id_of(alert)}")


def legend() -> Element:
    kinds = (element("span", glyph(kind), kind) for kind in _SHAPES)
    losses = (
        element(
            "span", svg(22, 22, "", element("rect", width=22, height=22, fill=f"url(#{cause})"), class_="glyph"), name
        )
        for cause, name in LOSS_NAMES.items()
    )
    return element("p", kinds, losses, class_="legend")


def text(at: Point, words: str, style: str = "axis", anchor: str | None = None) -> Element:
    return element("text", words, x=f"{at[0]:.1f}", y=f"{at[1]:.1f}", class_=style, text_anchor=anchor)


def path(points: Iterable[Point | None]) -> str:
    """None lifts the pen."""
    steps, pen = [], "M"
    for point in points:
        if point:
            steps.append(f"{pen}{point[0]:.1f} {point[1]:.1f}")
        pen = "L" if point else "M"
    return "".join(steps)


def round_step(at_most: float) -> float:
    """The largest of 1, 2, 5, 10, 20, ... and their tenths that fits."""
    power = 10.0 ** math.floor(math.log10(at_most))
    return max((factor * power for factor in (2, 5) if factor * power <= at_most), default=power)


def png_url(base64_png: str) -> str:
    return f"data:image/png;base64,{base64_png}"


def _shape(kind: str, at: Point) -> Element:
    outline = _SHAPES.get(kind, _SHAPES["change"])
    return element("path", d=outline, transform=f"translate({at[0]:.1f} {at[1]:.1f})", class_=f"mark {kind}")
