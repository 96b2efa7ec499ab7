"""A site as a processor uses it: it looks objects up, and stores what each visit finds."""

import contextlib
import json
import logging
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sinks.folder.checkpoints import Checkpoints
from sinks.folder.lock import locked
from sinks.messages import Message, without_evidence
from sinks.objects.site import database as site_file
from sinks.objects.site.database import named_errors, transaction
from sinks.objects.site.verdicts import gather_verdicts, verdict_on
from sinks.objects.spots import Box, Spot, turned
from sinks.objects.stretch import Stretch
from sinks.objects.things import Finding, Sighting, Thing
from sinks.objects.visits import PAUSE_NS, Visit
from stream.errors import SwathwatchError

# A power cut can lose the newest objects after they were published. Their numbers must not be given to others.
NUMBERS_SKIPPED = 1000
MAX_UNSTORED_ALERTS = 5000
RETRY_PERIOD_S = 1.0
CHECKPOINT_PERIOD_S = 2.0
_LIVE_PATIENCE_MS = 50
_NEAR = """
SELECT object, lon, lat, error_m, radius_m, pixel_m FROM places CROSS JOIN objects USING (object)
WHERE east >= :west AND west <= :east AND north >= :south AND south <= :north
"""
_AWAITED = f"""{_NEAR} AND state = 'present'
AND NOT EXISTS (SELECT 1 FROM findings WHERE object = places.object AND visit = :visit)
"""
# Silence says that a thing has gone only if the reference does not show it. That is so if it is the same reference, or
# if most things that were found against the earlier one, and searched for now, have been found again.
_SETTLE = """
UPDATE findings SET finding = 'gone' WHERE visit = :visit AND finding = 'silent' AND earlier_reference IN (
    SELECT earlier_reference FROM findings WHERE visit = :visit GROUP BY earlier_reference
    HAVING earlier_reference = :reference OR sum(finding = 'still_there') >= sum(looks = 0)
)
"""

_log = logging.getLogger("swathwatch.sinks")


class _Earlier(NamedTuple):
    """What the site held of an object before this visit saw it."""

    state: str
    kind: str
    reference: str


def refuse_unusable(folder: Path, run_folder: Path) -> None:
    """Raise now, before there is a run folder to leave behind, what opening the site would raise."""
    if folder.resolve() == run_folder.resolve():
        raise SwathwatchError(
            f"--site and --out are both {folder}: a site outlives its runs, so give it its own folder"
        )
    with _held(folder):
        pass


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[sqlite3.Connection]:
    if folder.exists() and not folder.is_dir():
        raise SwathwatchError(f"{folder} is a file: --site names a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(locked(folder))
        except BlockingIOError:
            raise SwathwatchError(f"another processor is using the site {folder}: wait for it to end") from None
        if not (folder / site_file.SITE_FILE).exists():
            site_file.create(folder)
        database = stack.enter_context(contextlib.closing(site_file.connect(folder, to_write=True)))
        with named_errors(folder):
            database.execute("PRAGMA journal_mode = WAL")
        try:
            yield database
        finally:
            with contextlib.suppress(sqlite3.Error):  # Leaves one plain file, unless a reader has it open.
                database.execute("PRAGMA busy_timeout = 0")
                database.execute("PRAGMA journal_mode = DELETE")


class SiteMemory:
    """Holds the folder's lock until `close`. Once open it never raises: `problem` says what is wrong, and what could
    not be stored is tried again. `reference` is the fingerprint of the run's reference.
    """

    def __init__(self, folder: Path, run: str, run_folder: Path, reference: str, live: bool) -> None:
        self.problem: str | None = None
        self._folder, self._run, self._reference = folder, run, reference
        self._run_folder = os.fsencode(run_folder.resolve())
        self._visit: Visit | None = None
        self._earlier: dict[int, _Earlier | None] = {}
        self._unstored: dict[int, tuple[Thing, Message, _Earlier | None]] = {}
        self._silent: set[int] = set()
        self._has_landed = self._is_changed = self._has_warned_of_places = False
        self._retry_s = self._checkpoint_s = 0.0
        self._checkpoints = Checkpoints(folder / site_file.SITE_FILE)
        with contextlib.ExitStack() as stack, named_errors(folder):
            self._database = database = stack.enter_context(_held(folder))
            database.execute("UPDATE site SET next_object = next_object + is_open * ?, is_open = 1", (NUMBERS_SKIPPED,))
            self.id, self._next_number = database.execute("SELECT id, next_object FROM site").fetchone()
            self.last_visit, self._next_visit, self._latest_ns = self._read_last_visit()
            gather_verdicts(folder)
            # A commit then outlives a kill without waiting for the disk. `tend` makes it outlive a power cut.
            database.executescript("PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0")
            if live:
                database.execute(f"PRAGMA busy_timeout = {_LIVE_PATIENCE_MS}")
            self._stack = stack.pop_all()

    def new_number(self) -> int:
        self._next_number += 1
        return int(self._next_number - 1)

    def new_visit(self, time_ns: int) -> int:
        self.store(at_once=True)
        if self._visit:
            with self._guarded():
                gather_verdicts(self._folder)
        if time_ns < self._latest_ns - PAUSE_NS:
            _warn("this flight is older than the site's last visit, but counts as its newest")
        self._earlier, self._latest_ns, self._next_visit = {}, time_ns, self._next_visit + 1
        return self._next_visit - 1

    def fly(self, visit: Visit) -> None:
        self._visit, self._is_changed = visit, True
        self.store()

    def near(self, box: Box) -> list[tuple[int, Spot]]:
        """The objects that reach into the box."""
        return self._in_box(_NEAR, box)

    def recall(self, number: int, alert_id: int) -> Thing | None:
        """An object that this processor does not hold. `alert_id` is its `first_id` unless the run has seen it."""
        assert self._visit
        thing, database = Thing(number, alert_id, self._visit.number), self._database
        with self._guarded():
            query = "SELECT id, visit, message FROM sightings WHERE object = ? AND +run = ?"
            for earlier_id, visit, message in database.execute(query, (number, self._run)).fetchall():
                thing.first_id = min(thing.first_id, earlier_id)
                if visit == thing.visit:
                    thing.see(earlier_id, Sighting.of(json.loads(message)))
            query = "SELECT finding, looks, misses FROM findings WHERE object = ? AND visit = ? AND looks"
            if found := database.execute(query, (number, thing.visit)).fetchone():
                thing.finding, thing.looks, thing.misses = found
                thing.verdict = verdict_on(database, number)
            return thing
        return None

    def note(self, thing: Thing, alert: Message) -> None:
        """Give the thing its finding and verdict, and keep this state of its alert for `store`."""
        if thing.spot is None:
            if not self._has_warned_of_places:
                _warn("alerts without a position cannot be remembered by the site")
            self._has_warned_of_places = self._is_changed = True
            return
        if thing.finding is None:
            self._earlier[thing.number] = self._read_earlier(thing)
        earlier = self._earlier.get(thing.number)
        if thing.finding is None or thing.number in self._earlier:
            thing.finding = self._finding(earlier, alert["kind"])
        self._silent.discard(thing.number)
        self._unstored[alert["id"]] = (thing, alert, earlier)
        if len(self._unstored) > MAX_UNSTORED_ALERTS:
            del self._unstored[next(iter(self._unstored))]

    def search(self, stretch: Stretch) -> None:
        """Note the present objects that this visit has not seen, and whose places the stretch has found empty."""
        assert stretch.box
        awaited = self._in_box(_AWAITED, stretch.box)
        self._silent |= {number for number, spot in awaited if stretch.empty_passes(spot)}

    def land(self) -> None:
        """A flight has ended, so no later leg of it can still find what the earlier ones missed."""
        self._has_landed = True
        self.store(at_once=True)

    def store(self, at_once: bool = False) -> None:
        is_due = self._unstored or self._silent or self._has_landed or self._is_changed or self.problem
        if not (self._visit and is_due) or (self.problem and not at_once and time.monotonic() < self._retry_s):
            return
        with self._guarded():
            if not (self._folder / site_file.SITE_FILE).exists():  # SQLite would write to a file that nobody can open.
                raise SwathwatchError(f"{self._folder / site_file.SITE_FILE} has gone")
            with transaction(self._database):
                self._write(self._visit)
            self._unstored, self._silent, self._has_landed, self._is_changed = {}, set(), False, False
            self.problem = None
            self._checkpoint_s = self._checkpoint_s or time.monotonic() + CHECKPOINT_PERIOD_S

    def tend(self) -> None:
        """The work that no alert should wait for."""
        self.store()
        if self._checkpoint_s and time.monotonic() >= self._checkpoint_s and self._checkpoints.start():
            self._checkpoint_s = 0.0

    def close(self) -> None:
        self._checkpoints.wait()
        self.store(at_once=True)
        if not self.problem:
            with self._guarded():
                self._database.execute("UPDATE site SET is_open = 0")
        self._visit = None
        self._stack.close()

    def _finding(self, earlier: _Earlier | None, kind: str) -> Finding:
        if earlier is None:
            return "new"
        # A newer reference shows the thing, so that its leaving is what raises an alert.
        if kind == "departure" != earlier.kind and earlier.reference != self._reference:
            return "gone"
        return "back" if earlier.state == "gone" else "still_there"

    def _read_earlier(self, thing: Thing) -> _Earlier | None:
        """An earlier flight of this visit may have taken it for gone."""
        query = """
        SELECT CASE WHEN finding IS NULL THEN state ELSE 'present' END, kind, reference FROM objects
        LEFT JOIN findings ON findings.object = objects.object AND visit = ? WHERE objects.object = ?
        """
        with self._guarded():
            if found := self._database.execute(query, (thing.visit, thing.number)).fetchone():
                thing.verdict = verdict_on(self._database, thing.number)
                return _Earlier(*found)
        return None

    def _read_last_visit(self) -> tuple[Visit | None, int, int]:
        """That visit if it is this run's, the next visit's number, and when the last one ended."""
        query = "SELECT run, visit, started_ns, ended_ns, starts FROM visits ORDER BY visit DESC LIMIT 1"
        run, number, started_ns, ended_ns, starts = self._database.execute(query).fetchone() or ("", 0, 0, 0, "[]")
        visit = Visit(number, started_ns, ended_ns, dict(json.loads(starts)))
        return visit if run == self._run else None, number + 1, ended_ns

    def _in_box(self, query: str, box: Box) -> list[tuple[int, Spot]]:
        assert self._visit
        found: dict[int, Spot] = {}
        west, east = turned(box.lon) - box.half_lon, turned(box.lon) + box.half_lon
        sides = {"south": box.lat - box.half_lat, "north": box.lat + box.half_lat, "visit": self._visit.number}
        # What lies across the antimeridian is stored, or asked for, with one side beyond it.
        for turn in (0, -360, 360) if max(-west, east) > 179 else (0,):
            with self._guarded():
                rows = self._database.execute(query, sides | {"west": west + turn, "east": east + turn})
                found |= {number: Spot(*spot) for number, *spot in rows.fetchall()}
        return sorted(found.items())

    def _write(self, visit: Visit) -> None:
        database = self._database
        database.execute("UPDATE site SET next_object = ?", (self._next_number,))
        about = (self._run, self._run_folder, visit.started_ns, visit.ended_ns, json.dumps(list(visit.starts.items())))
        database.execute("REPLACE INTO visits VALUES (?, ?, ?, ?, ?, ?)", (visit.number, *about))
        rows = [self._row(*entry) for entry in self._unstored.values()]
        for statement in _WRITES if rows else ():
            database.executemany(statement, rows)
        database.executemany(
            "INSERT OR IGNORE INTO findings SELECT object, ?, 'silent', 0, 1, reference FROM objects WHERE object = ?",
            [(visit.number, number) for number in sorted(self._silent)],
        )
        if self._has_landed:
            self._settle(visit)

    def _settle(self, visit: Visit) -> None:
        self._database.execute(_SETTLE, {"visit": visit.number, "reference": self._reference})
        found = "FROM findings WHERE visit = ? AND finding = ?"
        self._database.execute(
            f"UPDATE objects SET state = 'gone' WHERE object IN (SELECT object {found})", (visit.number, "gone")
        )
        if silent := self._database.execute(f"SELECT count(*) {found}", (visit.number, "silent")).fetchone()[0]:
            _warn(f"{silent:,} known objects raised no alert, but stay present: the new reference may show them")

    def _row(self, thing: Thing, alert: Message, earlier: _Earlier | None) -> dict[str, Any]:
        assert thing.spot
        box = thing.spot.box
        return thing.spot._asdict() | {
            **{key: alert[key] for key in ("object", "run", "id", "kind")},
            **{"visit": thing.visit, "finding": thing.finding, "looks": thing.looks, "misses": thing.misses},
            **{"west": box.lon - box.half_lon, "east": box.lon + box.half_lon},
            **{"south": box.lat - box.half_lat, "north": box.lat + box.half_lat},
            "reference": self._reference,
            "earlier_reference": earlier and earlier.reference,
            "significance": alert["significance"] or 0.0,
            "message": json.dumps(without_evidence(alert)),
            "pictured": json.dumps(alert),
        }

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with named_errors(self._folder):
                yield
        except (SwathwatchError, OSError) as error:
            if not self.problem:
                _log.error("the site is not being kept up to date: %s", error, extra={"event": "site_failed"})
            self.problem = f"the site is not being kept up to date: {error}"
            self._retry_s = time.monotonic() + RETRY_PERIOD_S


_WRITES: Sequence[str] = (
    """
    INSERT INTO objects VALUES (:object, :lon, :lat, :error_m, :radius_m, :pixel_m, 'present', :kind, :reference)
    ON CONFLICT DO UPDATE SET
        lon = :lon, lat = :lat, error_m = :error_m, radius_m = :radius_m, pixel_m = :pixel_m,
        state = iif(:finding = 'gone', 'gone', 'present'),
        kind = iif(:finding = 'new', :kind, kind),
        reference = iif(:finding = 'gone', coalesce(:earlier_reference, reference), :reference)
    """,
    "REPLACE INTO places VALUES (:object, :west, :east, :south, :north)",
    """
    INSERT INTO findings VALUES (:object, :visit, :finding, :looks, :misses, :earlier_reference)
    ON CONFLICT DO UPDATE SET finding = :finding, looks = :looks, misses = :misses
    """,
    "REPLACE INTO sightings VALUES (:run, :id, :object, :visit, :message)",
    """
    INSERT INTO pictures VALUES (:object, :significance, :visit, :pictured)
    ON CONFLICT DO UPDATE SET significance = :significance, visit = :visit, message = :pictured
    WHERE :visit > visit OR :significance >= significance
    """,
)


def _warn(text: str) -> None:
    _log.warning("%s", text, extra={"event": "note"})
