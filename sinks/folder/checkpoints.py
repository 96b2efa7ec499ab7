"""Syncs an SQLite database's log to the disk on a thread of its own, so that its writer never waits for the disk."""

import contextlib
import sqlite3
import threading
from pathlib import Path


class Checkpoints:
    """For a writer in WAL mode with `synchronous = NORMAL` and no automatic checkpoints.

    While the disk hangs the writer may find the database locked, and must then try again later.
    """

    def __init__(self, path: Path) -> None:
        self._uri = f"{path.resolve().as_uri()}?mode=rw"
        self._thread: threading.Thread | None = None

    def start(self) -> bool:
        """False if the last one is still waiting for the disk."""
        if self._thread and self._thread.is_alive():
            return False
        self._thread = threading.Thread(target=self._run, name="checkpoint", daemon=True)
        self._thread.start()
        return True

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        with (
            contextlib.suppress(sqlite3.Error),  # The log keeps everything.
            contextlib.closing(sqlite3.connect(self._uri, uri=True, isolation_level=None)) as database,
        ):
            (version,) = database.execute("PRAGMA user_version").fetchone()
            database.executescript("PRAGMA synchronous = NORMAL; PRAGMA wal_checkpoint(PASSIVE)")
            # The first write after a checkpoint begins the log again and syncs its header, so that is done here too.
            database.execute(f"PRAGMA user_version = {version:d}")
