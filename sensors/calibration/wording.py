"""A calibration as a settings file, as sentences, and as JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from sensors.calibration.fitting import SETTINGS, Calibration
from sensors.calibration.mounting import Unknown
from sensors.calibration.separating import MAP_SHIFT, Held
from sensors.navigation.settings import Camera
from stream.arrays import Doubles

DECIMALS = 4
# In samples. Ties that still miss by more show something that no mounting explains.
POOR_FIT = 2.0
_WORDS = {
    Unknown.ROLL: "roll",
    Unknown.PITCH: "pitch",
    Unknown.HEADING: "heading",
    Unknown.TIME: "the time offset",
    Unknown.VIEW: "the field of view",
    Unknown.HEIGHT: "the ground's height",
} | dict.fromkeys(MAP_SHIFT, "a shift of the whole map")
_REMEDIES = {
    Unknown.ROLL: "Fly over the same ground in opposite directions",
    Unknown.PITCH: "Fly over the same ground in opposite directions",
    Unknown.HEADING: "Fly three overlapping legs to and fro, or a crossing one",
    Unknown.TIME: "Rock the wings, or turn, over ground that is matched",
    Unknown.VIEW: "Fly three overlapping legs, or at two heights",
    Unknown.HEIGHT: "Fly at two heights, or bank over ground that is matched",
} | dict.fromkeys(MAP_SHIFT, "Fly in opposite directions")


def fitted_settings(calibration: Calibration) -> dict[str, Any]:
    """The given settings and the fitted ones. Paths are absolute, so that the file works wherever it lies."""
    camera = calibration.fitted
    wanted = camera.model_fields_set | {
        SETTINGS[u] for u in (Unknown.ROLL, Unknown.PITCH, Unknown.HEADING, Unknown.TIME)
    }
    values = camera.model_dump(include=wanted, exclude_none=True)
    values |= {name: round(values[name], DECIMALS) for name in calibration.errors}
    return {name: str(value.absolute()) if isinstance(value, Path) else value for name, value in values.items()}


def as_toml(calibration: Calibration, version: int) -> str:
    lines = [
        "# Fitted by `swathwatch calibrate`.",
        *(f"# {note}" for note in (accuracy(calibration), *notes(calibration))),
    ]
    lines += [f"version = {version}", "", f"[{Camera.section}]"]
    for name, value in fitted_settings(calibration).items():
        remark = f"  # standard error {_rounded_up(calibration.errors[name])}" if name in calibration.errors else ""
        lines.append(f"{name} = {json.dumps(value, ensure_ascii=False)}{remark}")
    return "\n".join(lines) + "\n"


def as_table(calibration: Calibration) -> str:
    rows = [f"{'Setting':<23}{'Given':>10}{'Fitted':>11}  Standard error"]
    for name in SETTINGS.values():
        if (given := getattr(calibration.given, name)) is not None:
            error = calibration.errors.get(name)
            outcome = "kept".rjust(11)
            if error is not None:
                outcome = f"{getattr(calibration.fitted, name):11.{DECIMALS}f}  {_rounded_up(error)}"
            rows.append(f"{name:<23}{given:10.{DECIMALS}f}{outcome}")
    return "\n".join(rows)


def as_json(calibration: Calibration) -> dict[str, Any]:
    return {
        "camera": fitted_settings(calibration),
        "standard_errors": calibration.errors,
        "not_separated": {
            SETTINGS.get(held.unknown, "map_shift"): [SETTINGS[u] for u in held.mistaken_for if u in SETTINGS]
            for held in calibration.held
        },
        "tie_points": len(calibration.after_m),
        "error_before_m": _rms(calibration.before_m),
        "error_after_m": _rms(calibration.after_m),
        "sample_m": calibration.sample_m,
        "map_shift_m": calibration.map_shift_m,
        "notes": notes(calibration),
    }


def accuracy(calibration: Calibration) -> str:
    before, after = (
        f"{_rms(misses):.2f} m ({_rms(misses) / calibration.sample_m:.2f} pixels)"
        for misses in (calibration.before_m, calibration.after_m)
    )
    return f"Error at {len(calibration.after_m):,} tie points, root mean square: {before} before, {after} after."


def notes(calibration: Calibration) -> list[str]:
    said = []
    if (side := calibration.fitted.first_sample) != calibration.given.first_sample:
        said.append(f"The lines matched only when mirrored, so first_sample is now {side}.")
    shifts = [held for held in calibration.held if held.unknown in MAP_SHIFT]
    said += [_about(held) for held in calibration.held if held not in shifts]
    if shifts:
        said.append(_about(Held(Unknown.SOUTH, tuple(sorted({u for held in shifts for u in held.mistaken_for})))))
    if not calibration.is_timed:
        said.append("The navigation has no times, so the time offset is kept, and any lag is in the pitch.")
    if calibration.map_shift_m:
        east, north = calibration.map_shift_m
        said.append(
            f"The reference lies {east:+.1f} m east and {north:+.1f} m north of the navigation. "
            "That is no fault of the camera, and is left out of the settings and of the error after."
        )
    if _rms(calibration.after_m) > POOR_FIT * calibration.sample_m:
        said.append(
            "The error that is left is large: the ground may not be flat (--dem), or the navigation may wander."
        )
    return said


def _about(held: Held) -> str:
    what = _WORDS[held.unknown]
    others = " and ".join(dict.fromkeys(_WORDS[u] for u in held.mistaken_for if _WORDS[u] != what))
    kept = "taken to be none" if held.unknown in MAP_SHIFT else "kept as given"
    fact = f"cannot separate {what} from {others}" if others else f"does not show {what}"
    return f"This flight {fact}, so {what} is {kept}. {_REMEDIES[held.unknown]} to measure it."


def _rms(values: Doubles) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _rounded_up(error: float) -> str:
    return f"{math.ceil(error * 10**DECIMALS) / 10**DECIMALS:.{DECIMALS}f}"
