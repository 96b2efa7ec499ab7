"""Keeps a second writer out of a folder."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

LOCK_FILE = ".lock"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another has the folder.

    The lock is the operating system's, so it ends with the process however that ends.
    """
    try:
        from fcntl import LOCK_EX, LOCK_NB, flock
    except ImportError:
        pass
    else:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flock(descriptor, LOCK_EX | LOCK_NB)
            yield
        finally:
            os.close(descriptor)
        return
    # Windows cannot lock a folder. SQLite knows how to lock a file on every system.
    with contextlib.closing(sqlite3.connect(folder / LOCK_FILE, timeout=0, check_same_thread=False)) as holder:
        try:
            holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise (BlockingIOError if error.sqlite_errorcode == sqlite3.SQLITE_BUSY else OSError)(str(error)) from None
        yield
