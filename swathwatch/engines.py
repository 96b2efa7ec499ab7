"""Opens what every flight of a run shares, and makes an engine for each flight."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sensors.files.settings import Reading
from stream.records import Flight, Target
from stream.reference.raster import Raster
from stream.settings import Settings, SettingsGroup

if TYPE_CHECKING:
    from stream.engine import Engine


class Engines:
    """Several reference files are dates of the same ground, and are averaged."""

    def __init__(self, references: Sequence[Path] | Raster, settings: Settings, reading: Reading | None = None) -> None:
        self.settings = settings
        self._raster = references if isinstance(references, Raster) else _open(references, reading)
        self._targets = _read_targets(settings)

        from stream.detectors.catalogue import plan_for
        from stream.engine import FULL_EFFORT
        from stream.reference.reference import Reference

        self.full_effort: int = FULL_EFFORT
        self.surveys = plan_for(settings).stages.surveys if settings.statistics == "whole" else 0
        self.grid = self._raster.info.grid
        self._reference = Reference(self._raster)

    def compile(self) -> None:
        from stream.warm_up import compile_kernels, fit_reference

        compile_kernels(self.settings)
        fit_reference(self._reference, self.settings)

    def new(self, flight: Flight, first_alert_id: int = 0, clock: Callable[[], float] | None = None) -> "Engine":
        from stream.engine import Engine

        return Engine(self._reference, flight, self.settings, self._targets, first_alert_id, clock)

    def live(self, flight: Flight, first_alert_id: int) -> "Engine":
        """An engine that times its stages."""
        return self.new(flight, first_alert_id, time.perf_counter)

    def close(self) -> None:
        self._raster.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def described(settings: Settings, *others: SettingsGroup, **inputs: Path | Sequence[Path] | None) -> dict[str, Any]:
    """The settings and input files of a run, for its summary. Each group is a section, as in the settings file."""
    sections = {group.section: group.model_dump(mode="json") for group in (settings, *others)}
    paths = {name: [given] if isinstance(given, Path) else given for name, given in inputs.items() if given}
    return sections | {"inputs": {name: [str(path.resolve()) for path in given] for name, given in paths.items()}}


def _open(paths: Sequence[Path], reading: Reading | None) -> Raster:
    from sensors.files.opening import open_reference

    if len(paths) == 1:
        return open_reference(paths[0], reading)
    from sensors.preparation.averaging import average_dates

    return average_dates([open_reference(path, reading) for path in paths])


def _read_targets(settings: Settings) -> list[Target]:
    if settings.targets is None:
        return []
    from sensors.targets import read_targets

    return read_targets(settings.targets)
