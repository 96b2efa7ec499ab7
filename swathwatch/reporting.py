"""Writes a run's report when that cannot get in the way of a flight."""

import logging
import os
import subprocess
import sys
from pathlib import Path

_log = logging.getLogger("swathwatch")


def write(run_folder: Path) -> None:
    """The results are already safe, so a report that fails is only a warning."""
    try:
        from sinks.report.page import write_report

        write_report(run_folder)
    except Exception as error:
        _log.warning("the report could not be written: %s", error, extra={"event": "report_failed"})


class Background:
    """Writes the report between flights, in a process of the lowest priority that the next flight ends."""

    def __init__(self, run_folder: Path) -> None:
        self._run_folder = run_folder
        self._process: subprocess.Popen[bytes] | None = None
        self._seen = self._reported = 0

    def tend(self, flying: bool, flights_closed: int) -> None:
        """Call about once a second. It waits one call, so that the flight's files are complete."""
        settled, self._seen = flights_closed == self._seen, flights_closed
        if flying:
            self.cancel()
        elif settled and flights_closed > self._reported:
            self.cancel()
            self._reported = flights_closed
            command = [sys.executable, "-P", "-m", __name__, str(self._run_folder)]
            try:
                self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            except OSError as error:
                _log.warning("the report could not be started: %s", error, extra={"event": "report_failed"})
        elif self._process and self._process.poll() is not None:
            if self._process.returncode:
                _log.warning("the report could not be written", extra={"event": "report_failed"})
            self._process = None

    def cancel(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(19)
    from sinks.report.page import write_report

    write_report(Path(sys.argv[1]))
