"""Takes a run folder for one writer, and picks up what an earlier one left there."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from sinks.folder import layout
from sinks.folder.flight_writer import FlightWriter
from sinks.folder.journal import JournalWriter
from sinks.folder.layout import LineState
from sinks.folder.lock import locked
from sinks.folder.reader import StoredFlight, stored_flights
from sinks.ledger import FlightAccount, Ledger
from sinks.messages import FlightLabel
from stream.errors import SwathwatchError

_RESULTS = (
    layout.JOURNAL,
    layout.SUMMARY,
    layout.FLIGHTS,
    layout.RECORDINGS,
    "scores*.img",
    "scores*.hdr",
    "report.html",
)


def refuse_used(path: Path, resume: bool) -> None:
    """Raise if writing to this folder would overwrite something. With `resume`, a run in it can be added to."""
    if path.exists() and not path.is_dir():
        raise SwathwatchError(f"{path} is a file: --out names a folder")
    found = [name for pattern in _RESULTS for name in path.glob(pattern)]
    if found and not (path / layout.JOURNAL).exists():
        raise SwathwatchError(f"{path} is not a run folder, and has its own {found[0].name}: choose another --out")
    if found and not resume:
        raise SwathwatchError(f"{path} already holds a run: choose another --out, or remove it")


class Claim:
    """Holds the folder's lock until `release`."""

    def __init__(self, path: Path, live: bool) -> None:
        refuse_used(path, resume=live)
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self._lock = contextlib.ExitStack()
        try:
            self._lock.enter_context(locked(path))
            self.summary: dict[str, Any] = layout.read_json(path / layout.SUMMARY) or {}
            flights = stored_flights(path)
            self.journal = JournalWriter(path / layout.JOURNAL, durable=live)
        except BaseException as error:
            self.release()
            if isinstance(error, BlockingIOError):
                raise SwathwatchError(f"another processor is writing to {path}: choose another --out") from None
            raise
        self.ledger = Ledger(self.summary)
        for stored in flights:
            self.ledger.flights[stored.number] = self._account(stored)
        numbers = layout.flight_numbers(path)
        for number, latency_ms in self.journal.latencies_ms():
            self.ledger.alert(number, latency_ms)
            numbers.append(number)
        self.next_flight_number = max(numbers, default=-1) + 1
        while layout.FlightPaths.of(path, self.next_flight_number).scores.exists():
            self.next_flight_number += 1
        last = flights[-1] if flights else None
        self.unfinished = last if last and last.ended in (None, "silence", "stopped") else None

    def release(self) -> None:
        self._lock.close()

    def _account(self, stored: StoredFlight) -> FlightAccount:
        """The line records, not the summary, are the truth: they were written more recently."""
        label = FlightLabel(self.journal.run, stored.number, stored.flight, stored.simulated)
        if stored.ended is None:
            with contextlib.suppress(OSError):  # Mends a header that a kill left behind its scores.
                FlightWriter(self.path, label, stored.first_line).close(None)
        account = FlightAccount(label, stored.paths.scores.name, ended=stored.ended)
        lines = stored.lines()
        account.counts |= {f"lines_{cause}": int(mask.sum()) for cause, mask in stored.loss_masks().items()}
        received = int(np.count_nonzero(lines["state"] != LineState.MISSING))
        account.counts |= {
            "lines_received": received,
            "lines_scored": received - account.counts["lines_shed"],
            "pixels_scored": int(lines["pixels"].sum(dtype=np.int64)),
        }
        account.not_searched[1:] = stored.pixel_counts()[1:]
        return account
