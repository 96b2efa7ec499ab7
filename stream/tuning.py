"""Tuning values. Each has a unit and a reason, and an experiment can change it without editing code:

    SWATHWATCH_TUNING="local.loading=0.01,broad.share=0.2" swathwatch replay ...

They are for whoever changes the engine, and are no part of the released interface. Kernels that use a changed value
are compiled again. `benchmarks/tuning_values.py` lists them.
"""

import os
from typing import NamedTuple, TypeVar

from stream.errors import SwathwatchError

VARIABLE = "SWATHWATCH_TUNING"
Number = TypeVar("Number", int, float)


class Tuned(NamedTuple):
    value: float
    unit: str
    reason: str


VALUES: dict[str, Tuned] = {}


def _asked() -> dict[str, str]:
    pairs = (item.partition("=") for item in os.environ.get(VARIABLE, "").split(",") if item.strip())
    return {name.strip(): value for name, _, value in pairs}


def tuned(name: str, default: Number, unit: str, reason: str) -> Number:
    text = _asked().get(name)
    try:
        value = default if text is None else type(default)(text)
    except ValueError:
        raise SwathwatchError(f"{VARIABLE}: {name} takes a number like {default}, not {text!r}") from None
    VALUES[name] = Tuned(value, unit, reason)
    return value


def refuse_unknown_names() -> None:
    """A misspelt name would sweep nothing. Call this once every stage has been imported."""
    if unknown := sorted(_asked().keys() - VALUES.keys()):
        raise SwathwatchError(f"{VARIABLE} names no tuning value: {', '.join(unknown)}")
