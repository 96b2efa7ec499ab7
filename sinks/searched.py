"""The share of the ground that was searched, and why the rest was not: as figures, in words and in colours."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stream.arrays import Array, Bytes
from stream.records import Cause, ScoredLine

SHARE, NOT_SEARCHED = "searched_share", "pixels_not_searched"
# Below this share, what was not searched is worth a warning and a remedy.
NOTABLE_SHARE = 0.9


@dataclass(frozen=True)
class Meaning:
    """`label` is for a legend. `reason` says what happened, and `remedy` what to check. `colour` is for maps."""

    label: str
    reason: str
    remedy: str
    colour: str


MEANINGS = {
    "lost": Meaning(
        "Lines lost",
        "lines were missing or shed",
        "check the sensor's link, and that the computer keeps up",
        "#d55e00",
    ),
    "no_position": Meaning(
        "No position",
        "pixels have no position on the ground",
        "check that --navigation or --locations holds positions for these lines, "
        "and that --ground-height-m or --dem is below the aircraft",
        "#f0e442",
    ),
    "no_reference": Meaning(
        "No reference",
        "no reference covers this ground",
        "check that --reference is given, is of this site and covers the flight",
        "#8c6d46",
    ),
    "no_lock": Meaning(
        "No lock",
        "the lines do not match the reference (no lock)",
        "check that --reference is of this site, that --first-sample is right, "
        "and that lines have positions (--navigation or --locations)",
        "#e69f00",
    ),
    "no_signal": Meaning(
        "No signal",
        "the camera shows no ground (no signal)",
        "check the lens cap, the shutter and the exposure, or fly below the cloud",
        "#cc3399",
    ),
    "cloud": Meaning("Cloud", "cloud hides the ground in one of the passes", "fly this ground again", "#56b4e9"),
    "saturated": Meaning(
        "Saturated", "the camera is saturated", "shorten the exposure, or check --saturation", "#ff9d9d"
    ),
    "no_data": Meaning(
        "No data", "the lines hold fill values or no numbers", "check the sensor, --no-data and --bad-bands", "#7f62c9"
    ),
    "excluded": Meaning(
        "Excluded", "the ground is excluded", "check --area and --exclude if that was not meant", "#5a6470"
    ),
    "turn": Meaning(
        "In a turn",
        "the aircraft was turning",
        "fly a straight leg over this ground, or give --search-turns",
        "#0072b2",
    ),
    "edge": Meaning("Too few neighbours", "pixels have too few neighbours to be judged", "", "#b8b08d"),
    "unknown": Meaning("Cause not recorded", "the cause was not recorded", "", "#8b949e"),
}
SEARCHED = Meaning("Searched", "", "", "#009e73")


def causes_of(line: ScoredLine) -> Bytes:
    return np.where(np.isnan(line.scores), Cause.UNKNOWN, 0).astype(np.uint8) if line.causes is None else line.causes


def name_of(cause: int) -> str:
    return Cause(cause).name.lower()


def meaning_of(name: str) -> Meaning:
    """A later release's feed may name a cause that this one does not know."""
    plain = name.replace("_", " ")
    return SEARCHED if name == "searched" else MEANINGS.get(name, Meaning(plain, plain, "", MEANINGS["unknown"].colour))


def table() -> list[dict[str, str]]:
    """Each cause's name and meaning, in the order of their numbers."""
    return [{"name": name} | asdict(meaning_of(name)) for name in map(name_of, Cause)]


def figures(pixels: Array) -> dict[str, Any]:
    """From the pixels with each `Cause`. The share is 0 before there are any."""
    searched, *others = counts = pixels.tolist()
    not_searched = {name_of(cause): count for cause, count in enumerate(others, 1) if count}
    return {SHARE: searched / max(sum(counts), 1), NOT_SEARCHED: not_searched}


def main_cause(not_searched: Mapping[str, int]) -> str | None:
    return max(not_searched, key=not_searched.__getitem__, default=None)


def percent(share: float) -> str:
    """Never rounded to all or to nothing."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.0%}" if share in (0, 1) or 0.1 <= share <= 0.99 else f"{math.floor(1000 * share) / 10:g}%"


def explanation(cause: str) -> str:
    meaning = meaning_of(cause)
    return f"{meaning.reason}; {meaning.remedy}" if meaning.remedy else meaning.reason


def headline(counts: Mapping[str, Any]) -> str:
    """From a summary or a status. The remedy is left out where next to nothing is missing."""
    share, cause = counts[SHARE], main_cause(counts[NOT_SEARCHED])
    if cause is None:
        return "Searched 100% of the ground." if share else "No ground has been searched."
    why = meaning_of(cause).reason if share >= NOTABLE_SHARE else explanation(cause)
    return f"Searched {percent(share)} of the ground. Main cause of the rest: {why}."


def breakdown(counts: Mapping[str, Any]) -> list[tuple[str, int, float]]:
    """Each cause with its pixels and their share of all, the largest first."""
    whole = counts["pixels_scored"] + sum(counts[NOT_SEARCHED].values())
    return [(name, count, count / whole) for name, count in sorted(counts[NOT_SEARCHED].items(), key=lambda c: -c[1])]
