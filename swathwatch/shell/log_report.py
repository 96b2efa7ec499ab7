"""What `inspect --navigation` says of the log."""

from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from sensors.navigation.logs.formats import read_log
from sensors.navigation.motion import motion_of
from sensors.navigation.settings import Camera
from sensors.recording import Recording


def report_on_log(recording: Recording, path: Path, camera: Camera) -> dict[str, Any]:
    """Its ranges are those of the flight's lines, which may be a small part of the log."""
    log, numbers = read_log(path, camera), range(recording.raster.info.lines)
    known = {number: astuple(pose) for number in numbers if (pose := recording.pose(recording.first_line + number))}
    report = {"format": log.kind, "records": len(log.poses), "lines": len(numbers), "lines_with_pose": len(known)}
    if not known:
        return report | dict.fromkeys(("height_m", "roll_deg", "pitch_deg", "heading_deg", "track_m", "speed_m_per_s"))
    poses = np.array(list(known.values()))
    motion = motion_of(list(known), poses[:, :2], recording.flight.line_rate)
    low, high = poses.min(axis=0).tolist(), poses.max(axis=0).tolist()
    return report | {
        **{name: [low[column], high[column]] for column, name in enumerate(("height_m", "roll_deg", "pitch_deg"), 2)},
        "heading_deg": float(np.angle(np.exp(1j * np.radians(poses[:, 5])).mean(), deg=True) % 360),
        "track_m": motion and motion.travelled_m,
        "speed_m_per_s": motion and motion.speed_m_per_s,
    }


def log_rows(log: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Log", "{format}, {records:,} records, with a pose for {lines_with_pose:,} of {lines:,} lines".format_map(log)
    if log["track_m"] is not None:
        speed = "" if log["speed_m_per_s"] is None else f" at {log['speed_m_per_s']:.3g} m/s"
        yield "Track", f"{log['track_m']:,.0f} m{speed}, at heights of {_range(log['height_m'], 0)} m"
    if log["lines_with_pose"]:
        tilts = f"roll {_range(log['roll_deg'], 1)}, pitch {_range(log['pitch_deg'], 1)}"
        yield "Attitude", f"{tilts}, mean heading {log['heading_deg']:.0f} degrees"


def _range(ends: list[float], decimals: int) -> str:
    return " to ".join(f"{end:z.{decimals}f}" for end in ends)
