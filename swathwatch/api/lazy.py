"""Imports each public name when it is first used, so that a camera driver never loads the engine."""

import importlib
from typing import Any

_HOMES = {
    "Alert": "stream.records",
    "Detector": "swathwatch.api.detector",
    "RunFolder": "sinks.folder.reader",
    "ScoredLine": "stream.records",
    "Sender": "swathwatch.api.sender",
    "Subscriber": "swathwatch.api.subscriber",
    "SwathwatchError": "stream.errors",
    "detect": "swathwatch.api.detector",
}


def resolve(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'swathwatch' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
