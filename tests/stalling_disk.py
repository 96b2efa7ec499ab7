"""The `swathwatch` command, on a disk that hangs for as long as the file named by STALL exists."""

import os
import time
from pathlib import Path

from sinks.folder.journal import JournalWriter
from swathwatch.cli import main


def stalling(write):
    def stalled(*arguments):
        while Path(os.environ["STALL"]).exists():
            time.sleep(0.01)
        return write(*arguments)

    return stalled


if __name__ == "__main__":
    os.fsync, JournalWriter._write = stalling(os.fsync), stalling(JournalWriter._write)
    main()
