"""Reads a site, which a processor may be writing."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from sinks.messages import Message
from sinks.objects.markers import marker
from sinks.objects.site.database import connect, named_errors
from sinks.objects.site.verdicts import verdict_on

FINDINGS = ("new", "still_there", "back", "gone")

_DISMISSED = (
    "SELECT object FROM (SELECT object, verdict, max(time_ns) FROM verdicts GROUP BY 1) WHERE verdict = 'dismissed'"
)


class Known(NamedTuple):
    """`latest` is the marker of the last visit that saw it. Each visit that saw it or found its place empty has a map
    in `history`, oldest first.
    """

    number: int
    state: str
    verdict: str | None
    latest: Message
    history: list[Message]


class Tally(NamedTuple):
    """What one visit found. Present objects that it could say nothing about are `unchecked`.

    Dismissed objects are only counted as `dismissed`, and only if the visit saw them.
    """

    visit: int
    counts: dict[str, int]
    unchecked: int
    dismissed: int


class SiteReader:
    """Everything that one reader gives is of one moment."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._database = connect(folder)
        with contextlib.ExitStack() as stack, named_errors(folder):
            stack.callback(self._database.close)
            self._database.execute("BEGIN")
            self.id: str = self._database.execute("SELECT id FROM site").fetchone()[0]
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def last_visit(self, run: str | None = None) -> int | None:
        """Of all, or of one run."""
        found: int | None = self._rows("SELECT max(visit) FROM visits WHERE run = coalesce(?, run)", run)[0][0]
        return found

    def tally(self, visit: int) -> Tally:
        query = f"""
        SELECT CASE
            WHEN object IN ({_DISMISSED}) THEN iif(last = ?1 AND looks, 'dismissed', NULL)
            WHEN last = ?1 AND finding != 'silent' THEN finding
            WHEN finding != 'gone' THEN 'unchecked'
        END, count(*)
        FROM (SELECT object, finding, looks, max(visit) AS last FROM findings WHERE visit <= ?1 GROUP BY object)
        GROUP BY 1
        """
        counts = Counter(dict(self._rows(query, visit)))
        return Tally(visit, {name: counts[name] for name in FINDINGS}, counts["unchecked"], counts["dismissed"])

    def objects(self) -> Iterator[Known]:
        for (number,) in self._rows("SELECT object FROM objects ORDER BY object"):
            yield self.known(number)

    def gone_at(self, visit: int, most: int) -> list[Known]:
        """The objects whose places that visit found empty, except those that were dismissed."""
        query = f"""
        SELECT object FROM findings WHERE visit = ? AND finding = 'gone' AND NOT looks AND object NOT IN ({_DISMISSED})
        ORDER BY object LIMIT ?
        """
        return [self.known(number) for (number,) in self._rows(query, visit, most)]

    def has(self, number: int) -> bool:
        return bool(self._rows("SELECT 1 FROM objects WHERE object = ?", number))

    def known(self, number: int) -> Known:
        state, kind = self._rows("SELECT state, kind FROM objects WHERE object = ?", number)[0]
        seen: dict[int, list[Message]] = {}
        for visit, message in self._rows("SELECT visit, message FROM sightings WHERE object = ? ORDER BY id", number):
            seen.setdefault(visit, []).append(json.loads(message))
        query = """
        SELECT visit, run, started_ns, finding, looks, misses FROM findings JOIN visits USING (visit)
        WHERE object = ? AND finding != 'silent' ORDER BY visit
        """
        history = [
            {"visit": visit, "run": run, "time_ns": time_ns, "finding": finding, "looks": looks, "misses": misses}
            | {"alerts": [alert["id"] for alert in seen.get(visit, ())]}
            for visit, run, time_ns, finding, looks, misses in self._rows(query, number)
        ]
        with named_errors(self.folder):
            verdict = verdict_on(self._database, number)
        return Known(number, state, verdict, marker(seen[max(seen)]) | {"kind": kind}, history)

    def pictured(self, number: int) -> Message:
        """The strongest alert of the last visit that saw the object, with its evidence."""
        return dict(json.loads(self._rows("SELECT message FROM pictures WHERE object = ?", number)[0][0]))

    def _rows(self, query: str, *values: object) -> list[Any]:
        with named_errors(self.folder):
            return self._database.execute(query, values).fetchall()
