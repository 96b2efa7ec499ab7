"""Makes the engines of a run that has no reference."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import typer

from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from stream.records import LOOK_AHEAD_LINES, Flight, ScanLine, Target
from stream.reference.raster import ArrayRaster, Raster
from stream.settings import Settings
from swathwatch.engines import Engines

if TYPE_CHECKING:
    from stream.engine import Engine

_log = logging.getLogger("swathwatch")

_REMEDY = "give --reference, or look for anomalies with --detector rx, or with --detector smf and --targets"


class FirstVisitEngines(Engines):
    """They `search` with a single-pass detector. With any other they only show the lines."""

    def __init__(self, settings: Settings, *, with_positions: bool = True) -> None:
        from stream.first_visit.engine import is_single_pass

        self.search = is_single_pass(settings)
        if self.search and settings.align:
            raise SwathwatchError("--align needs a --reference to align to")
        super().__init__(ArrayRaster(np.ones((1, 1, 1))), settings, with_positions=with_positions)

    def compile(self) -> None:
        """Only what such a flight uses, so that a first recording does not wait a minute for the default chain."""
        from stream.first_visit.engine import FirstVisit

        rng = np.random.default_rng(0)
        lines = rng.uniform(100, 110, (3 * LOOK_AHEAD_LINES, 8, 40))
        lines += 50 * np.sin(np.outer(np.arange(len(lines)), np.arange(40)) / 99)[:, None]
        settings = self.settings.model_copy(update={"statistics": "running", "false_alarm_rate": 0.05})
        positions = np.column_stack([np.arange(40.0), np.zeros(40)])
        for dtype in np.uint16, np.float32:
            engine = FirstVisit(Flight("", 40, 8), settings, [Target("", lines[0, :, 0])])
            for number, values in enumerate(lines):
                engine.push(ScanLine(number, values.astype(dtype), 0, positions))
            engine.finish()

    def new(self, flight: Flight, first_alert_id: int = 0, clock: Callable[[], float] | None = None) -> "Engine":
        from stream.first_visit.engine import FirstVisit

        return cast("Engine", FirstVisit(flight, self.settings, self._targets, first_alert_id, clock, self._fence))


def refuse_pointless(references: Sequence[Path] | Raster, settings: Settings, records: bool | None = None) -> None:
    """`records` is None for a command that cannot."""
    from stream.first_visit.engine import is_single_pass

    if not (references or records or is_single_pass(settings)):
        first_visit = "" if records is None else ". On a first visit, give --record"
        reason = f"there is nothing to compare the flight with: {_REMEDY}{first_visit}"
        raise typer.BadParameter(reason, param_hint="--reference")


def open_engines(
    references: Sequence[Path] | Raster, settings: Settings, reading: Reading, *, with_positions: bool = True
) -> Engines:
    if references:
        return Engines(references, settings, reading, with_positions=with_positions)
    return FirstVisitEngines(settings, with_positions=with_positions)


def site_for(references: Sequence[Path] | Raster, site: Path | None) -> Path | None:
    """An anomaly is no change, and ground without one does not show that a known object has gone."""
    if site and not references:
        _log.warning("--site has no effect: without a --reference no change can be seen")
    return site if references else None
