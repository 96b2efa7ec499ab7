"""Copies the crew's verdicts into a site, where they outlive the runs in which they were given."""

import contextlib
import logging
import os
import sqlite3
from pathlib import Path

from sinks.objects.site.database import connect, named_errors, transaction
from sinks.verdicts import VERDICTS_FILE, Verdict, VerdictStore
from stream.errors import SwathwatchError

_NOT_YET_TAKEN = """
SELECT object, :time_ns, :verdict FROM sightings WHERE run = :run AND id = :id
AND NOT EXISTS (SELECT 1 FROM verdicts WHERE object = sightings.object AND time_ns = :time_ns)
"""

_log = logging.getLogger("swathwatch.sinks")


def take_verdicts(folder: Path, store: VerdictStore) -> None:
    """Writes only if there is something new, so that a site on read-only media can still be listed."""
    with named_errors(folder), contextlib.closing(connect(folder)) as database:
        new = [found for row in store.rows() for found in database.execute(_NOT_YET_TAKEN, row._asdict())]
    if new:
        with (
            named_errors(folder),
            contextlib.closing(connect(folder, to_write=True)) as database,
            transaction(database),
        ):
            database.executemany("INSERT OR IGNORE INTO verdicts VALUES (?, ?, ?)", new)


def gather_verdicts(folder: Path) -> None:
    """From the run folders of its visits, as far as they are still where they were."""
    with named_errors(folder), contextlib.closing(connect(folder)) as database:
        run_folders = database.execute("SELECT DISTINCT folder FROM visits").fetchall()
    for (run_folder,) in run_folders:
        store = VerdictStore(Path(os.fsdecode(run_folder)) / VERDICTS_FILE)
        try:
            take_verdicts(folder, store)
        except (SwathwatchError, OSError) as error:
            _log.warning("the verdicts in %s did not reach the site: %s", store.path, error, extra={"event": "note"})


def verdict_on(database: sqlite3.Connection, number: int) -> Verdict | None:
    query = "SELECT verdict FROM verdicts WHERE object = ? ORDER BY time_ns DESC LIMIT 1"
    verdict: Verdict = (database.execute(query, (number,)).fetchone() or ["unreviewed"])[0]
    return None if verdict == "unreviewed" else verdict
