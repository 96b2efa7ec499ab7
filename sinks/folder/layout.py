"""The names and record layouts of a run folder's files."""

import json
import os
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from stream.errors import SwathwatchError
from stream.records import FAINTEST_SAMPLES, GROUND_KNOTS

FOLDER_VERSION = 1
JOURNAL = "alerts.db"
SUMMARY = "summary.json"
FLIGHTS = "flights"
RECORDINGS = "recordings"

SCORE = np.dtype("<f4")
LOCKS = ("off", "searching", "locked")
LINE_RECORD = np.dtype([("state", "u1"), ("lock", "u1"), ("pixels", "<u2"), ("threshold", "<f4"), ("time_ns", "<i8")])
GROUND_RECORD = np.dtype([("line", "<i8"), ("ground", "<f8", (GROUND_KNOTS, 2))])
CAUSE_RECORD = np.dtype([("line", "<i8"), ("first_sample", "<u4"), ("samples", "<u4"), ("cause", "u1")])


class LineState(IntEnum):
    MISSING = 0
    SCORED = 1
    DEGRADED = 2
    SHED = 3


def preview_record(width: int) -> np.dtype[np.void]:
    return np.dtype([("line", "<i8"), ("test", "u1", (width, 3)), ("reference", "u1", (width, 3))])


def faintest_record(samples: int) -> np.dtype[np.void]:
    return np.dtype([("line", "<i8"), ("contrast", "<f2", (-(-samples // FAINTEST_SAMPLES),))])


@dataclass(frozen=True)
class FlightPaths:
    scores: Path
    header: Path
    description: Path
    lines: Path
    ground: Path
    preview: Path
    causes: Path
    faintest: Path

    @classmethod
    def of(cls, run_folder: Path, number: int) -> "FlightPaths":
        scores = run_folder / (f"scores-{number:03}.img" if number else "scores.img")
        own = run_folder / FLIGHTS / f"{number:03}"
        names = ("flight.json", "lines.bin", "ground.bin", "preview.bin", "causes.bin", "faintest.bin")
        return cls(scores, scores.with_suffix(".hdr"), *(own / name for name in names))


def flight_numbers(run_folder: Path) -> list[int]:
    return sorted(int(own.name) for own in run_folder.glob(f"{FLIGHTS}/*") if own.name.isdecimal())


def check_version(path: Path, version: object) -> None:
    if not isinstance(version, int):
        raise SwathwatchError(f"{path} was not written by Swathwatch: it has no format version")
    if version > FOLDER_VERSION:
        raise SwathwatchError(
            f"{path} has format version {version}, and this release reads up to {FOLDER_VERSION}: upgrade Swathwatch"
        )


def read_json(path: Path) -> dict[str, Any] | None:
    """The file's map, or None if it is absent or a power cut has damaged it."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    check_version(path, content.get("version") if isinstance(content, dict) else None)
    return dict(content)


def write_json(path: Path, content: dict[str, Any]) -> None:
    replace_text(path, json.dumps({"version": FOLDER_VERSION} | content, indent=2) + "\n")


def replace_text(path: Path, text: str) -> None:
    """Replace the file in one step, so that neither a reader nor a power cut finds half of it."""
    draft = path.with_suffix(".draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
