"""The SQLite journal: one row for each published state of each alert."""

import contextlib
import json
import sqlite3
import sys
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

import pydantic_core

from sinks.folder.layout import FOLDER_VERSION, check_version
from sinks.messages import Message
from stream.errors import SwathwatchError

# A writer that someone has locked out must give up quickly, because alerts are waiting to be published.
_WRITE_PATIENCE_S = 0.05
_READ_PATIENCE_S = 5.0
_SCHEMA = f"""
PRAGMA user_version = {FOLDER_VERSION};
CREATE TABLE run (id TEXT NOT NULL);
CREATE TABLE alerts (
    seq INTEGER PRIMARY KEY,
    id INTEGER NOT NULL,
    flight_number INTEGER NOT NULL,
    latency_ms REAL NOT NULL,
    message TEXT NOT NULL
);
CREATE INDEX alerts_by_id ON alerts (id, seq, flight_number);
"""
_ROWS_PER_STATEMENT = 64
# About a megabyte of log, so that an alert which comes during the copy waits little.
_ALERTS_PER_CHECKPOINT = 25
_CORRECTION = """
WITH known (latency_ms, seq) AS (VALUES {})
UPDATE alerts SET latency_ms = (SELECT latency_ms FROM known WHERE known.seq = alerts.seq)
WHERE seq IN (SELECT seq FROM known)
"""
_LAST_STATES = """
SELECT message, latency_ms FROM alerts
WHERE seq IN (SELECT max(seq) FROM alerts WHERE :flight IS NULL OR flight_number = :flight GROUP BY id) ORDER BY id
"""


class Journal:
    """Reads a journal, which a processor may be writing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._named_errors():
            self._database = self._connect()
            try:
                check_version(path, self._value("PRAGMA user_version") or None)
                self.run: str = self._database.execute("SELECT id FROM run").fetchone()[0]
            except Exception:
                self._database.close()
                raise

    def last_states(self, flight: int | None = None) -> Iterator[Message]:
        return self._messages(_LAST_STATES, {"flight": flight})

    def last_state(self, alert_id: int) -> Message | None:
        query = "SELECT message, latency_ms FROM alerts WHERE id = :id ORDER BY seq DESC LIMIT 1"
        found = list(self._messages(query, {"id": alert_id}))
        return found[0] if found else None

    def states(self, from_seq: int = 0, limit: int = -1) -> Iterator[Message]:
        query = "SELECT message, latency_ms FROM alerts WHERE seq >= :seq ORDER BY seq LIMIT :limit"
        return self._messages(query, {"seq": from_seq, "limit": limit})

    def latencies_ms(self) -> Iterator[tuple[int, float]]:
        """The flight number and latency of each alert."""
        with self._named_errors():
            yield from self._database.execute("SELECT flight_number, max(latency_ms) FROM alerts GROUP BY id")

    def next_seq(self) -> int:
        return self._value("SELECT coalesce(max(seq) + 1, 0) FROM alerts")

    def next_id(self) -> int:
        return self._value("SELECT coalesce(max(id) + 1, 0) FROM alerts")

    def close(self) -> None:
        self._database.close()

    def _connect(self) -> sqlite3.Connection:
        return connect_to_read(self.path)

    def _messages(self, query: str, values: dict[str, int | None]) -> Iterator[Message]:
        with self._named_errors():
            for text, latency_ms in self._database.execute(query, values):
                yield json.loads(text) | {"latency_ms": latency_ms}

    def _value(self, query: str) -> int:
        with self._named_errors():
            return int(self._database.execute(query).fetchone()[0])

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise SwathwatchError(f"{self.path}: {error}") from None


class JournalWriter(Journal):
    """Appends to a journal, making it if need be. With `durable`, an appended alert outlives a power cut."""

    def __init__(self, path: Path, durable: bool) -> None:
        self._sync = "FULL" if durable else "NORMAL"
        self._sync_in_force: str | None = None
        self._logged = 0
        super().__init__(path)

    def append(self, messages: Sequence[Message]) -> None:
        self._logged += len(messages)
        rows = [(m["seq"], m["id"], m["flight_number"], m["latency_ms"], _without_latency(m)) for m in messages]
        self._write("INSERT OR REPLACE INTO alerts VALUES {}", rows, self._sync)

    def correct_latencies(self, messages: Sequence[Message]) -> None:
        """Latency includes the wait for the disk, so it is only known afterwards. This write does not wait."""
        rows = [(message["latency_ms"], message["seq"]) for message in messages]
        self._write(_CORRECTION, rows, "NORMAL")

    def tend(self) -> None:
        """Call once alerts are out. Left alone, SQLite copies its log within a commit, for which an alert waits."""
        with contextlib.suppress(sqlite3.Error):  # The log keeps everything.
            self._use_sync(self._sync)
            if self._logged >= _ALERTS_PER_CHECKPOINT:
                self._logged = 0
                self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # Leaves one plain file, unless a reader has it open.
            self._database.execute("PRAGMA journal_mode = DELETE")
        super().close()

    def _write(self, statement: str, rows: Sequence[tuple[object, ...]], sync: str) -> None:
        """Many rows go into the `{}` of one statement, which commits itself, since the GIL must be won back after each.

        After a failure the same rows can be written again.
        """
        with self._named_errors():
            self._use_sync(sync)
            for start in range(0, len(rows), _ROWS_PER_STATEMENT):
                part = rows[start : start + _ROWS_PER_STATEMENT]
                places = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
                self._database.execute(statement.format(places), [value for row in part for value in row])

    def _use_sync(self, sync: str) -> None:
        if sync != self._sync_in_force:
            self._database.execute(f"PRAGMA synchronous = {sync}")
            self._sync_in_force = sync

    def _connect(self) -> sqlite3.Connection:
        if not self.path.exists():
            _create(self.path)
        Journal(self.path).close()  # Refuses a newer or foreign file before anything is written to it.
        database = sqlite3.connect(self.path, _READ_PATIENCE_S, isolation_level=None, check_same_thread=False)
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(f"PRAGMA busy_timeout = {_WRITE_PATIENCE_S * 1000:.0f}")
        return database


def connect_to_read(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    database = sqlite3.connect(f"{uri}?mode=ro", _READ_PATIENCE_S, uri=True, check_same_thread=False)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.OperationalError as error:
        database.close()
        if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise
        return _connect_on_read_only_media(path, uri)
    return database


def _connect_on_read_only_media(path: Path, uri: str) -> sqlite3.Connection:
    """A journal that was never closed needs an index of its log, for which no file can be made here."""
    log = Path(f"{path.resolve()}-wal")
    if not log.exists() or not log.stat().st_size:
        return sqlite3.connect(f"{uri}?immutable=1", uri=True, check_same_thread=False)
    # `immutable` would ignore the log. A sole user keeps the index in memory, and without locks needs no writing.
    lockless = "win32-none" if sys.platform == "win32" else "unix-none"
    database = sqlite3.connect(f"{uri}?mode=ro&vfs={lockless}", uri=True, check_same_thread=False)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        database.close()
        raise SwathwatchError(
            f"{log} holds the newest alerts and cannot be read ({error}): "
            "copy the whole folder to a disk that you can write to"
        ) from None
    return database


def _create(path: Path) -> None:
    """The journal appears whole or not at all, whenever the process is killed."""
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(draft)) as database:
        database.executescript(
            f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA} INSERT INTO run VALUES ('{uuid.uuid4().hex}'); COMMIT;"
            "PRAGMA journal_mode = WAL;"
        )
    draft.replace(path)


def _without_latency(message: Message) -> str:
    message = message | {"latency_ms": None}
    try:
        return pydantic_core.to_json(message).decode()  # `json` is slow over an alert's spectra.
    except ValueError:  # A flight named after a file whose name is not UTF-8.
        return json.dumps(message)
