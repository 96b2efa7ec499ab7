"""The small simulated flight that ships with the product."""

from pathlib import Path
from typing import NamedTuple

from stream.errors import SwathwatchError


class FlightPaths(NamedTuple):
    reference: Path
    test: Path
    locations: Path
    truth: Path


def flight_paths(folder: Path) -> FlightPaths:
    """Where `simulate` puts the main files of a flight."""
    return FlightPaths(*(folder / name for name in ("reference.hdr", "test.hdr", "test_loc.hdr", "truth.json")))


def demo_paths() -> FlightPaths:
    root = Path(__file__).resolve().parents[2]
    for folder in (root / "swathwatch" / "replay_data", root / "replay_data"):
        if flight_paths(folder).truth.is_file():
            return flight_paths(folder)
    raise SwathwatchError(f"the demo flight is missing from {root}; install Swathwatch again")
