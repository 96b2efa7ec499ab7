"""Whether the run folder can be written, and has room for the flight."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from sinks.folder import layout
from sinks.folder.claim import refuse_used
from stream.errors import SwathwatchError
from stream.records import PREVIEW_WIDTH
from swathwatch.preflight.findings import Finding, ok, problem, refusal, untried
from swathwatch.preflight.sample import Sample

_ASSUMED_LINE_RATE = 100.0
# The journal, for an alert with its pictures every second.
_JOURNAL_BYTES_PER_S = 24 * 1024
_POSITION_BYTES = 16
_TRIAL_S, _MOST_TRIAL_BYTES, _BLOCK_BYTES = 1.0, 128 << 20, 1 << 20


def check_disk(out: Path | None, sample: Sample | None, minutes: float, records: bool) -> Finding:
    """Nothing is left behind, not even the folder."""
    folder = next(each for each in ((out or Path()).absolute() / "_").parents if os.path.lexists(each))
    per_second = _bytes_per_second(sample, records) if sample else 0
    try:
        if out:
            refuse_used(out, resume=True)
        free = shutil.disk_usage(folder).free
        needed = per_second * minutes * 60
        text = f"{folder} has {_size(free)} free"
        if sample:
            rate = "" if sample.flight.line_rate else f" at {_ASSUMED_LINE_RATE:g} lines/s"
            text += f", and {minutes:g} minutes{rate} need {_size(needed)}{' with --record' if records else ''}"
        if needed > free:
            fewer = "leave out --record, " if records else ""
            return problem(text, f"Make room, choose another --out, {fewer}or give the flight's true --minutes.")
        written_per_s = _write_speed(folder, min(per_second * _TRIAL_S * records, _MOST_TRIAL_BYTES, free / 2))
    except (SwathwatchError, OSError) as error:
        reason = SwathwatchError(f"cannot write to {folder}: {error.strerror}") if isinstance(error, OSError) else error
        return refusal(reason, "Give an --out that is new or holds a run, on a disk that you may write to.")
    if records and written_per_s < per_second:
        return problem(
            f"{folder} takes {_size(written_per_s)} a second, and --record needs {_size(per_second)}",
            "Choose an --out on a faster disk, stop what else writes to it, or leave out --record.",
        )
    return ok(text) if sample else untried(f"{text}, but without lines the need is not known")


def _bytes_per_second(sample: Sample, records: bool) -> float:
    flight = sample.flight
    stride = -(-flight.samples // PREVIEW_WIDTH)
    line = flight.samples * layout.SCORE.itemsize + layout.LINE_RECORD.itemsize + layout.GROUND_RECORD.itemsize
    preview = layout.preview_record(-(-flight.samples // stride)).itemsize / stride
    recording = sample.spread[0].values.nbytes + sample.has_navigation * flight.samples * _POSITION_BYTES
    return (line + preview + records * recording) * (flight.line_rate or _ASSUMED_LINE_RATE) + _JOURNAL_BYTES_PER_S


def _write_speed(folder: Path, size: float) -> float:
    """Bytes a second, until they are on the disk. They are random, since a file system may compress."""
    block, count = os.urandom(_BLOCK_BYTES), int(size // _BLOCK_BYTES) + 1
    with tempfile.TemporaryFile(dir=folder) as file:
        began_s = time.perf_counter()
        file.writelines([block] * count)
        file.flush()
        os.fsync(file.fileno())
        return count * _BLOCK_BYTES / (time.perf_counter() - began_s)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"
