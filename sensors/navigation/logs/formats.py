"""Recognises a navigation log by what it holds, and reads it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.navigation.logs import tables
from sensors.navigation.logs.columns import find_column
from sensors.navigation.logs.fixes import mended
from sensors.navigation.logs.log import Log
from sensors.navigation.logs.sbet import RECORD_BYTES, is_sbet, read_sbet
from sensors.navigation.logs.specim import SENTENCE, read_specim
from sensors.navigation.settings import Camera, LogFormat
from sensors.tables.reader import parse_table
from sensors.tables.table import Table
from sensors.text import read_bytes, read_text
from stream.errors import SwathwatchError

TABLE_READERS: dict[LogFormat, Callable[[Table, Camera], Log]] = {
    "csv": tables.read_named_columns,
    "hyspex": tables.read_hyspex,
    "resonon": tables.read_resonon,
    "headwall": tables.read_headwall,
}
_LIMITS = {"longitude": 360, "latitude": 90, "height": 1e7, "roll": 360, "pitch": 360, "heading": 720}


def read_log(path: Path, camera: Camera, span_s: tuple[float, float] | None = None) -> Log:
    """`span_s` is the time that matters; a reader may leave out the rest."""
    kind = camera.navigation_format
    start = read_bytes(path, RECORD_BYTES)
    if kind == "sbet" or (kind is None and is_sbet(start)):
        return _checked(read_sbet(path, span_s), "sbet", path)
    text = read_text(path)
    if kind == "specim" or (kind is None and SENTENCE.search(text[:4096])):
        return _checked(read_specim(text, path), "specim", path)
    table = parse_table(text, path)
    kind = kind or _recognise(table)
    return _checked(TABLE_READERS[kind](table, camera), kind, path)


def _recognise(table: Table) -> LogFormat:
    if find_column(table, "gpsutcdatetime"):
        return "headwall"
    if find_column(table, "roll", "lat", "latitude"):
        return "csv"
    if table.path.suffix.lower() == ".lcf":
        return "resonon"
    if table.width == tables.HYSPEX_COLUMNS and not table.names and table.is_numeric(0):
        steps = np.abs(np.diff(table.numbers(0)))
        if not len(steps) or np.median(steps) == 1:
            return "hyspex"
    return "csv"


def _checked(log: Log, kind: LogFormat, path: Path) -> Log:
    """Receivers without a fix write longitude and latitude 0."""
    poses = np.where(log.poses[:, :2].any(axis=1, keepdims=True) & np.isfinite(log.poses), log.poses, np.nan)
    for values, (name, limit) in zip(poses.T, _LIMITS.items(), strict=True):
        if len(beyond := np.flatnonzero(np.abs(values) > limit)):
            raise SwathwatchError(
                f"{path}: read as a {kind} log, record {beyond[0] + 1} has a {name} of {values[beyond[0]]:g}; "
                "check its columns and --navigation-format"
            )
    if not np.isfinite(poses).all(axis=1).any():
        raise SwathwatchError(f"{path}: no record has both a position and an attitude")
    return mended(replace(log, poses=poses, kind=kind), path)
