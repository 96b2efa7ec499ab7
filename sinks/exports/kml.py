"""KML 2.2, for Google Earth."""

import html
from collections.abc import Iterable, Iterator
from typing import Any

from sinks.exports.fields import DEGREE_DECIMALS, flat_marker, sentence, title
from sinks.exports.markup import element, xml_line
from sinks.messages import Message
from sinks.objects.markers import markers

# KML orders a colour as alpha, blue, green, red.
_COLOURS = {"arrival": "ff009fe6", "departure": "ffe9b456", "change": "ffa779cc", "dismissed": "99999999"}
_COLOURS |= {"anomaly": "ff42e4f0", "gone": "ffffffff"}


def document(alerts: Iterable[Message]) -> Iterator[str]:
    """A placemark for each object."""

    def marked(marker: Message) -> str:
        record = flat_marker(marker)
        return placemark(record, title(marker), sentence(marker), style_of(record))

    return framed("Swathwatch alerts", map(marked, markers(alerts)))


def style_of(record: dict[str, Any]) -> str:
    return "dismissed" if record["verdict"] == "dismissed" else str(record["kind"])


def framed(heading: str, placemarks: Iterable[str]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    yield xml_line(element("name", heading))
    for name, colour in _COLOURS.items():
        yield xml_line(element("Style", element("IconStyle", element("color", colour)), id=name))
    yield from placemarks
    yield "</Document></kml>\n"


def placemark(record: dict[str, Any], heading: str, description: str, style: str) -> str:
    # Google Earth shows a description and each value as HTML, so they are escaped twice.
    values = (
        element("Data", element("value", html.escape(str(value), quote=False)), name=name)
        for name, value in record.items()
        if value is not None
    )
    root = element(
        "Placemark",
        element("name", heading),
        element("description", html.escape(description, quote=False)),
        record.get("time") and element("TimeStamp", element("when", record["time"])),
        element("styleUrl", f"#{style}"),
        element("ExtendedData", values),
        element(
            "Point", element("coordinates", ",".join(f"{record[key]:.{DEGREE_DECIMALS}f}" for key in ("lon", "lat")))
        ),
    )
    return xml_line(root)
