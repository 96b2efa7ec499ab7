"""A site's objects with their history, for people, programs and maps."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sinks.exports import geojson, kml, spreadsheet
from sinks.exports.fields import shortened, utc_text
from sinks.objects.markers import priority_of
from sinks.objects.site.reader import Known, Tally

# Columns are only ever added at the end: people's scripts count them.
COLUMNS = (
    *("object", "state", "lon", "lat", "error_m", "size_m", "kind", "verdict", "significance", "priority"),
    *("material", "simulated", "finding", "visit", "first_seen", "last_seen", "history", "site"),
)

Row = dict[str, Any]


def row(known: Known) -> Row:
    """`finding` and `visit` are those of the last visit that could tell. The figures are from the last that saw it."""
    history = [entry | {"time": utc_text(entry["time_ns"])} for entry in known.history]
    seen = [entry["time"] for entry in history if entry["looks"]]
    whole = known.latest | {"state": known.state, "verdict": known.verdict or "unreviewed", "history": history}
    whole |= {"priority": priority_of(known.latest), "first_seen": seen[0], "last_seen": seen[-1]}
    whole |= {key: history[-1][key] for key in ("finding", "visit")}
    return {name: shortened(name, whole[name]) for name in COLUMNS}


def history_text(history: Iterable[Row]) -> str:
    """Such as "visit 1 new, visit 2 still there"."""
    return ", ".join(f"visit {entry['visit']} {entry['finding'].replace('_', ' ')}" for entry in history)


def tally_text(tally: Tally) -> str:
    """Such as "0 new, 10 still there, 2 gone"."""
    counts = tally.counts | {"not checked": tally.unchecked, "dismissed": tally.dismissed}
    shown = (name for name, count in counts.items() if count or name in ("new", "still_there", "gone"))
    return ", ".join(f"{counts[name]:,} {name.replace('_', ' ')}" for name in shown)


def _flat(rows: Iterable[Row]) -> Iterator[Row]:
    return (each | {"history": history_text(each["history"])} for each in rows)


def _geojson(rows: Iterable[Row]) -> Iterator[str]:
    return geojson.collection((each["object"], geojson.point(each), each) for each in _flat(rows))


def _kml(rows: Iterable[Row]) -> Iterator[str]:
    def placemark(record: Row) -> str:
        name = f"{'SIM ' if record['simulated'] else ''}{record['kind'].capitalize()} {record['object']}"
        if record["state"] == "gone":
            return kml.placemark(record, f"{name} (gone)", record["history"], "gone")
        return kml.placemark(record, name, record["history"], kml.style_of(record))

    return kml.framed("Swathwatch site", map(placemark, _flat(rows)))


FORMATS: dict[str, Callable[[Iterable[Row]], Iterable[str]]] = {
    "jsonl": lambda rows: (json.dumps(each) + "\n" for each in rows),
    "geojson": _geojson,
    "kml": _kml,
    "csv": lambda rows: spreadsheet.table(COLUMNS, _flat(rows)),
}
