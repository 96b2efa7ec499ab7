"""What the crew made of each alert. It has a file of its own, so that a verdict never holds up the journal."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args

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


class VerdictStore:
    """Rows are only ever added, and an alert's last row holds. One file can serve many runs and many consoles.

    The file is made by the first verdict, so reading changes nothing.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, run: str) -> dict[int, Verdict]:
        """The verdict on each alert of the run that has one, by `id`."""
        if not self.path.exists():
            return {}
        with self._opened("rw") as database:
            if self._is_blank(database):
                return {}
            last = dict(database.execute("SELECT id, verdict FROM verdicts WHERE run = ? ORDER BY rowid", (run,)))
        return {alert_id: verdict for alert_id, verdict in last.items() if verdict != "unreviewed"}

    def record(self, run: str, alert_id: int, verdict: Verdict) -> None:
        """The verdict is on the disk when this returns."""
        with self._opened("rwc") as database:
            database.execute("BEGIN IMMEDIATE")
            for statement in _SCHEMA if self._is_blank(database) else ():
                database.execute(statement)
            database.execute("INSERT INTO verdicts VALUES (?, ?, ?, ?)", (run, alert_id, verdict, time.time_ns()))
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
