"""KML 2.2, for Google Earth."""

import html
from collections.abc import Iterable, Iterator

from sinks.exports.fields import DEGREE_DECIMALS, flat, sentence, title
from sinks.exports.markup import element, xml_line
from sinks.messages import Message

# KML orders a colour as alpha, blue, green, red.
_COLOURS = {"arrival": "ff009fe6", "departure": "ffe9b456", "change": "ffa779cc", "dismissed": "99999999"}


def document(alerts: Iterable[Message]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    yield xml_line(element("name", "Swathwatch alerts"))
    for name, colour in _COLOURS.items():
        yield xml_line(element("Style", element("IconStyle", element("color", colour)), id=name))
    yield from map(_placemark, alerts)
    yield "</Document></kml>\n"


def _placemark(alert: Message) -> str:
    record = flat(alert)
    # Google Earth shows a description and each value as HTML, so they are escaped twice.
    values = (
        element("Data", element("value", html.escape(str(value), quote=False)), name=name)
        for name, value in record.items()
        if value is not None
    )
    placemark = element(
        "Placemark",
        element("name", title(alert)),
        element("description", html.escape(sentence(alert), quote=False)),
        record["time"] and element("TimeStamp", element("when", record["time"])),
        element("styleUrl", "#dismissed" if record["verdict"] == "dismissed" else f"#{alert['kind']}"),
        element("ExtendedData", values),
        element(
            "Point", element("coordinates", ",".join(f"{alert[key]:.{DEGREE_DECIMALS}f}" for key in ("lon", "lat")))
        ),
    )
    return xml_line(placemark)
