"""A run's objects as the page lists them: one item for all the sightings of each."""

from collections import defaultdict

from sinks.console.changes import Changes
from sinks.messages import Message
from sinks.objects.markers import OBJECT_KEYS, first_id_of, marker, object_of, priority_of

_LISTED = ("kind", "significance", "lon", "lat", "size_m", "pixels", "material", "flight_number", "line", "sample")
_NEEDED = ("id", "seq", "error_m", "first_line", "last_line", "first_sample", "last_sample", *_LISTED, *OBJECT_KEYS)


class ObjectList:
    """An item's `id` is that of the object's first alert, and its `sighting` that of the strongest."""

    def __init__(self, changes: Changes) -> None:
        self._changes = changes
        self._sightings: defaultdict[int, dict[int, Message]] = defaultdict(dict)

    def add(self, alert: Message) -> None:
        first_id = first_id_of(alert)
        self._sightings[first_id][alert["id"]] = {key: alert[key] for key in _NEEDED if key in alert}
        self._changes.put("object", first_id, listed(marker(self._sightings[first_id].values())) | {"id": first_id})

    def sightings(self, alert: Message) -> list[int]:
        """The `id` of every alert of the same object."""
        return sorted({first_id_of(alert), *self._sightings[first_id_of(alert)]})


def listed(merged: Message) -> Message:
    item = {
        key: merged[key] for key in (*_LISTED, "sightings", "looks", "misses", "finding", "verdict") if key in merged
    }
    return item | {"sighting": merged["id"], "object": object_of(merged), "priority": priority_of(merged)}
