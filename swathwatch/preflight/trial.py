"""Flies a stretch of lines through the engine, to see whether they are found in the reference and how fast."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sinks import searched
from stream.records import Cause, Correction, Flight, ScanLine
from swathwatch.advice import advice_on
from swathwatch.engines import Engines
from swathwatch.preflight.findings import Finding, ok, problem, warning
from swathwatch.preflight.sample import Sample

_LEAST_SEARCHED_SHARE = 0.5


@dataclass(frozen=True)
class Trial:
    """`seconds` has the time that each line took. Ground that the user excluded counts for nothing."""

    searched_share: float
    main_cause: str | None
    is_locked: bool
    correction: Correction | None
    seconds: list[float]

    @property
    def is_found(self) -> bool:
        return self.is_locked and self.searched_share >= _LEAST_SEARCHED_SHARE


def fly(engines: Engines, flight: Flight, lines: Iterable[ScanLine]) -> Trial:
    engine, results, seconds = engines.new(flight), [], []
    try:
        for line in lines:
            began_s = time.perf_counter()
            results += engine.push(line)
            seconds.append(time.perf_counter() - began_s)
    finally:
        results += engine.finish()
    pixels = np.bincount(np.concatenate([searched.causes_of(line) for line in results]), minlength=len(Cause))
    pixels[Cause.EXCLUDED] = 0
    figures = searched.figures(pixels)
    share, cause = figures[searched.SHARE] if pixels.any() else 1.0, searched.main_cause(figures[searched.NOT_SEARCHED])
    is_locked = np.mean([line.lock != "searching" for line in results]) >= _LEAST_SEARCHED_SHARE
    return Trial(share, cause, bool(is_locked), engine.health().correction, seconds)


def check_lock(trial: Trial, sample: Sample, engines: Engines) -> Finding:
    lines = f"lines {sample.stretch[0].number:,} to {sample.stretch[-1].number:,}"
    text = f"{trial.searched_share:.0%} of the ground in {lines} was searched"
    if trial.is_found:
        advice = " ".join(advice_on(trial.correction).values())
        if advice and sample.has_navigation:
            return warning(f"{text}, after the imagery corrected the navigation", advice)
        return ok(text)
    if trial.main_cause not in (None, "no_lock"):
        meaning = searched.meaning_of(trial.main_cause or "")
        remedy = meaning.remedy or "check another stretch of the flight"
        return problem(f"only {text}: {meaning.reason}", f"{remedy[0].upper()}{remedy[1:]}.")
    if not sample.has_navigation:
        return problem(
            f"{lines} were not found at the same rows of the reference",
            "Give the lines positions. Otherwise check that this is the site's reference, or raise --search-pixels.",
        )
    if fly(engines, sample.flight, map(_mirrored, sample.stretch)).is_found:
        return problem(
            f"{lines} match the reference only when mirrored",
            "Change --first-sample to the other side, or reverse the order of the positions that come with the lines.",
        )
    return problem(
        f"{lines} were not found in the reference near their positions",
        "Check for cloud, and then --time-offset-s, --ground-height-m, --field-of-view-deg and the boresight. "
        "If the positions are only rough, raise --search-pixels.",
    )


def _mirrored(line: ScanLine) -> ScanLine:
    return line if line.positions is None else replace(line, positions=line.positions[::-1])
