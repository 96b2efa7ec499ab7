"""What the crew made of each alert. It has a file of its own, so that a verdict never holds up the journal."""

import contextlib
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from sinks.messages import Message
from stream.errors import SwathwatchError

VERDICTS_FILE = "verdicts.db"
VERDICTS_VERSION = 1

Verdict = Literal["confirmed", "dismissed", "unreviewed"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

_APPLICATION_ID = int.from_bytes(b"SWvd")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERDICTS_VERSION}",
    "CREATE TABLE verdicts (run TEXT NOT NULL, id INTEGER NOT NULL, verdict TEXT NOT NULL, time_ns INTEGER NOT NULL)",
)


class Given(NamedTuple):
    run: str
    id: int
    verdict: Verdict
    time_ns: int


def with_verdict(alert: Message, verdicts: Mapping[int, Verdict]) -> Message:
    """A verdict holds for all of an object's sightings, and replaces one that came from an earlier visit."""
    verdict = verdicts.get(alert["first_id" if "first_id" in alert else "id"]) or verdicts.get(alert["id"])
    if verdict == "unreviewed":
        return {key: value for key, value in alert.items() if key != "verdict"}
    return alert | {"verdict": verdict} if verdict else alert


class VerdictStore:
    """Rows are only ever added, and an alert's last row holds. One file can serve many runs and many consoles.

    The file is made by the first verdict, so reading changes nothing.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, run: str) -> dict[int, Verdict]:
        """The verdict on each alert of the run that has one, by `id`."""
        return {alert_id: verdict for alert_id, verdict in self.latest(run).items() if verdict != "unreviewed"}

    def latest(self, run: str) -> dict[int, Verdict]:
        """The same, with `unreviewed` where a verdict was cleared."""
        return {row.id: row.verdict for row in self.rows(run)}

    def rows(self, run: str | None = None) -> list[Given]:
        """Of one run or of all, oldest first."""
        if not self.path.exists():
            return []
        with self._opened("rw") as database:
            query = "SELECT run, id, verdict, time_ns FROM verdicts WHERE run = coalesce(?, run) ORDER BY rowid"
            return [] if self._is_blank(database) else [Given(*row) for row in database.execute(query, (run,))]

    def record(self, run: str, alert_id: int, verdict: Verdict, sightings: Iterable[int] = ()) -> None:
        """`sightings` are the other alerts of the same object. The verdict is on the disk when this returns."""
        now_ns = time.time_ns()
        rows = [Given(run, each, verdict, now_ns) for each in sorted({alert_id, *sightings})]
        with self._opened("rwc") as database:
            database.execute("BEGIN IMMEDIATE")
            for statement in _SCHEMA if self._is_blank(database) else ():
                database.execute(statement)
            database.executemany("INSERT INTO verdicts VALUES (?, ?, ?, ?)", rows)
            database.execute("COMMIT")

    def _is_blank(self, database: sqlite3.Connection) -> bool:
        query = "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
        tables, application, version = database.execute(query).fetchone()
        if tables and application != _APPLICATION_ID:
            raise SwathwatchError(f"{self.path} is not a file of verdicts")
        if version > VERDICTS_VERSION:
            raise SwathwatchError(
                f"{self.path} has format version {version}, and this release reads up to {VERDICTS_VERSION}: "
                "upgrade Swathwatch"
            )
        return not tables

    @contextlib.contextmanager
    def _opened(self, mode: str) -> Iterator[sqlite3.Connection]:
        uri = f"{self.path.resolve().as_uri()}?mode={mode}"
        try:
            with contextlib.closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as database:
                yield database
        except sqlite3.Error as error:
            raise SwathwatchError(f"{self.path}: {error}") from None
