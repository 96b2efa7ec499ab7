"""Onboard anomalous change detection for pushbroom hyperspectral sensors.

What this module exports is the whole public Python API. docs/python.md describes it.
"""

from typing import TYPE_CHECKING

from swathwatch.api.lazy import resolve as __getattr__  # noqa: F401

if TYPE_CHECKING:
    from sinks.folder.reader import RunFolder
    from stream.errors import SwathwatchError
    from stream.records import Alert, ScoredLine
    from swathwatch.api.detector import Detector, detect
    from swathwatch.api.sender import Sender
    from swathwatch.api.subscriber import Subscriber

__all__ = ["Alert", "Detector", "RunFolder", "ScoredLine", "Sender", "Subscriber", "SwathwatchError", "detect"]
