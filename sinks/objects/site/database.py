"""The site's SQLite file: its format, and opening it."""

import contextlib
import sqlite3
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sinks.folder.journal import connect_to_read
from stream.errors import SwathwatchError

SITE_FILE = "site.db"
SITE_VERSION = 1
PATIENCE_S = 5.0

_APPLICATION_ID = int.from_bytes(b"SWst")
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SITE_VERSION};
CREATE TABLE site (id TEXT NOT NULL, next_object INTEGER NOT NULL, is_open INTEGER NOT NULL);
CREATE TABLE visits (
    visit INTEGER PRIMARY KEY,
    run TEXT NOT NULL,
    folder BLOB NOT NULL,
    started_ns INTEGER NOT NULL,
    ended_ns INTEGER NOT NULL,
    starts TEXT NOT NULL
);
CREATE TABLE objects (
    object INTEGER PRIMARY KEY,
    lon REAL NOT NULL,
    lat REAL NOT NULL,
    error_m REAL NOT NULL,
    radius_m REAL NOT NULL,
    pixel_m REAL NOT NULL,
    state TEXT NOT NULL,
    kind TEXT NOT NULL,
    reference TEXT NOT NULL
);
CREATE VIRTUAL TABLE places USING rtree (object, west, east, south, north);
CREATE TABLE findings (
    object INTEGER NOT NULL,
    visit INTEGER NOT NULL,
    finding TEXT NOT NULL,
    looks INTEGER NOT NULL,
    misses INTEGER NOT NULL,
    earlier_reference TEXT,
    PRIMARY KEY (object, visit)
) WITHOUT ROWID;
CREATE INDEX findings_by_visit ON findings (visit, finding);
CREATE TABLE sightings (
    run TEXT NOT NULL,
    id INTEGER NOT NULL,
    object INTEGER NOT NULL,
    visit INTEGER NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (run, id)
);
CREATE INDEX sightings_by_object ON sightings (object, visit);
CREATE TABLE pictures (object INTEGER PRIMARY KEY, significance REAL NOT NULL, visit INTEGER NOT NULL, message TEXT);
CREATE TABLE verdicts (
    object INTEGER NOT NULL,
    time_ns INTEGER NOT NULL,
    verdict TEXT NOT NULL,
    PRIMARY KEY (object, time_ns)
) WITHOUT ROWID;
"""


def site_in(settings: dict[str, Any]) -> Path | None:
    """The site folder that a run's settings name, as its summary has them."""
    return next(map(Path, settings.get("inputs", {}).get("site", ())), None)


def create(folder: Path) -> None:
    """The file appears whole or not at all. The caller holds the folder's lock."""
    path = folder / SITE_FILE
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with named_errors(folder), contextlib.closing(sqlite3.connect(draft)) as database:
        first_row = f"INSERT INTO site VALUES ('{uuid.uuid4().hex}', 0, 0);"
        database.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA} {first_row} COMMIT;")
    draft.replace(path)


def connect(folder: Path, to_write: bool = False) -> sqlite3.Connection:
    """A foreign or newer file is refused before anything is written to it."""
    path = folder / SITE_FILE
    if not path.is_file():
        reason = f"it has no {SITE_FILE}" if folder.exists() else "it does not exist"
        raise SwathwatchError(f"{folder} is not a site folder: {reason}")
    with named_errors(folder):
        if to_write:
            database = sqlite3.connect(path, PATIENCE_S, isolation_level=None, check_same_thread=False)
        else:
            database = connect_to_read(path)
        try:
            _check(path, database)
        except BaseException:
            database.close()
            raise
    return database


@contextlib.contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


@contextlib.contextmanager
def named_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise SwathwatchError(f"{folder / SITE_FILE}: {error}") from None


def _check(path: Path, database: sqlite3.Connection) -> None:
    application, version = database.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
    if application != _APPLICATION_ID:
        raise SwathwatchError(f"{path} was not written by Swathwatch")
    if version > SITE_VERSION:
        raise SwathwatchError(
            f"{path} has format version {version}, and this release reads up to {SITE_VERSION}: upgrade Swathwatch"
        )
