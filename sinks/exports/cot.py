"""Cursor-on-Target events, as ATAK and TAK servers read them."""

import time
from collections.abc import Iterable, Iterator

from sinks.exports.fields import DEGREE_DECIMALS, sentence, title, utc_text
from sinks.exports.markup import element, xml_line
from sinks.messages import Message
from sinks.objects.markers import markers, object_of

STALE_S = 3600.0
_UNKNOWN_M = "9999999.0"


def events(alerts: Iterable[Message]) -> Iterator[str]:
    """One for each object."""
    return map(event, markers(alerts))


def uid_of(alert: Message) -> str:
    """The same for every state of every sighting of an object, and with a site for every visit."""
    return f"swathwatch.{alert.get('site') or alert['run']}.{object_of(alert)}"


def event(alert: Message, stale_s: float = STALE_S) -> str:
    """One line of XML. A later event with the same `uid` moves the marker."""
    now_ns = time.time_ns()
    point = element(
        "point",
        lat=f"{alert['lat']:.{DEGREE_DECIMALS}f}",
        lon=f"{alert['lon']:.{DEGREE_DECIMALS}f}",
        hae=_UNKNOWN_M,
        ce=_UNKNOWN_M if alert["error_m"] is None else f"{alert['error_m']:.1f}",
        le=_UNKNOWN_M,
    )
    root = element(
        "event",
        point,
        element("detail", element("contact", callsign=title(alert)), element("remarks", sentence(alert))),
        version="2.0",
        uid=uid_of(alert),
        type="a-u-G",
        how="m-i",
        time=utc_text(now_ns),
        start=utc_text(min(alert["time_ns"] or now_ns, now_ns)),  # A sensor's fast clock must not hide the marker.
        stale=utc_text(now_ns + round(stale_s * 1e9)),
        opex="s" if alert["simulated"] else None,
    )
    return xml_line(root)
