"""One marker for each object, from the alerts that are its sightings."""

import contextlib
import itertools
import json
import sqlite3
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator

from sinks.messages import Message, without_evidence
from sinks.objects.spots import Spot, mean_spot

# These describe the object, so its latest state holds. Alerts of release 0.1.0 have none: each is an object of its own.
OBJECT_KEYS = ("object", "first_id", "looks", "misses", "priority", "site", "finding", "verdict")
RECENT_OBJECTS = 5000


def object_of(alert: Message) -> int:
    return int(alert["object" if "object" in alert else "id"])


def first_id_of(alert: Message) -> int:
    """What all the sightings of one object in one run share, with or without a site."""
    return int(alert["first_id" if "first_id" in alert else "id"])


def priority_of(alert: Message) -> float:
    return float(alert.get("priority", alert["significance"]) or 0)


def marker(sightings: Collection[Message]) -> Message:
    """The strongest sighting, at the mean of their places, with the object's latest keys and every sighting's `id`."""
    strongest = max(sightings, key=lambda alert: (alert["significance"] or 0, -alert["id"]))
    latest = max(sightings, key=lambda alert: alert["seq"])
    merged = {key: value for key, value in strongest.items() if key not in OBJECT_KEYS}
    merged |= {key: latest[key] for key in OBJECT_KEYS if key in latest}
    if len(sightings) > 1 and (spots := [spot for spot in map(Spot.of, sightings) if spot]):
        mean = mean_spot(spots)
        merged |= {"lon": mean.lon, "lat": mean.lat, "error_m": mean.error_m}
    return merged | {"sightings": sorted(alert["id"] for alert in sightings)}


def markers(alerts: Iterable[Message]) -> Iterator[Message]:
    """From the last states of one run's alerts, however many. They come without evidence, by their first `id`."""
    with contextlib.closing(sqlite3.connect("", check_same_thread=False)) as sorter:  # It spills to a temporary file.
        sorter.execute("CREATE TABLE alerts (first_id INTEGER, message TEXT)")
        rows = ((first_id_of(alert), json.dumps(without_evidence(alert))) for alert in alerts)
        sorter.executemany("INSERT INTO alerts VALUES (?, ?)", rows)
        for _, group in itertools.groupby(sorter.execute("SELECT * FROM alerts ORDER BY first_id"), lambda row: row[0]):
            yield marker([json.loads(message) for _, message in group])


class RecentMarkers:
    """For a feed, whose states may come more than once and in any order."""

    def __init__(self) -> None:
        self._objects: OrderedDict[tuple[str, int], dict[int, Message]] = OrderedDict()

    def add(self, alert: Message) -> Message:
        """The marker of this alert's object, as it now stands."""
        key = alert["run"], first_id_of(alert)
        sightings = self._objects.setdefault(key, {})
        self._objects.move_to_end(key)
        if len(self._objects) > RECENT_OBJECTS:
            self._objects.popitem(last=False)
        if alert["revision"] >= sightings.get(alert["id"], alert)["revision"]:
            sightings[alert["id"]] = without_evidence(alert)
        return marker(sightings.values())
