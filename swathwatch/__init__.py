"""Onboard anomalous change detection for pushbroom hyperspectral sensors.

What this module exports is the whole public Python API. docs/python.md describes it.
"""

from typing import TYPE_CHECKING, Any

from swathwatch.api.lazy import resolve as _resolve
from swathwatch.own_packages import own_packages as _own_packages

if TYPE_CHECKING:
    from sinks.folder.reader import RunFolder
    from stream.errors import SwathwatchError
    from stream.records import Alert, ScoredLine
    from swathwatch.api.detector import Detector, detect
    from swathwatch.api.sender import Sender
    from swathwatch.api.subscriber import Subscriber

__all__ = ["Alert", "Detector", "RunFolder", "ScoredLine", "Sender", "Subscriber", "SwathwatchError", "detect"]


def __getattr__(name: str) -> Any:
    with _own_packages():
        globals()[name] = found = _resolve(name)
    return found
