"""Opens what every flight of a run shares, and makes an engine for each flight."""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sensors.files.file_raster import FileRaster
from sensors.files.settings import Reading
from stream.records import Flight, Target
from stream.reference.raster import ArrayRaster, Raster
from stream.settings import Settings, SettingsGroup

if TYPE_CHECKING:
    from stream.engine import Engine

_log = logging.getLogger("swathwatch")


class Engines:
    """Several reference files are dates or strips. They cover their union, and are averaged where they overlap.

    Unless the flights come `with_positions` or on a map, the first file keeps its own rows and columns.
    """

    def __init__(
        self,
        references: Sequence[Path] | Raster,
        settings: Settings,
        reading: Reading | None = None,
        *,
        with_positions: bool = True,
    ) -> None:
        from sensors.preparation.references import open_references

        self.settings = settings
        if not isinstance(references, Raster):
            references = open_references(references, reading or Reading(), for_positions=with_positions)
        self._raster = references
        self._told: set[str] = set()
        self._targets = _read_targets(settings)

        from stream.detectors.catalogue import plan_for
        from stream.engine import FULL_EFFORT
        from stream.reference.reference import Reference

        self.full_effort: int = FULL_EFFORT
        self.surveys = plan_for(settings).stages.surveys if settings.statistics == "whole" else 0
        self.grid = self._raster.info.grid
        self._reference = Reference(self._raster)
        self._takes_unequal_bands = plan_for(settings).stages.unequal_bands

    @property
    def is_resampled(self) -> bool:
        """Whether the reference was made from files as they are read, and is not one of them as it stands."""
        return not isinstance(self._raster, FileRaster | ArrayRaster)

    def compile(self) -> None:
        from stream.warm_up import compile_kernels, fit_reference

        compile_kernels(self.settings)
        fit_reference(self._reference, self.settings)

    def new(self, flight: Flight, first_alert_id: int = 0, clock: Callable[[], float] | None = None) -> "Engine":
        from stream.engine import Engine
        from stream.spectra.bands import what_is_lost

        engine = Engine(self._reference, flight, self.settings, self._targets, first_alert_id, clock)
        for note in what_is_lost(self._raster.info, flight, self._takes_unequal_bands):
            if note not in self._told:
                self._told.add(note)
                _log.warning("%s: %s", self._raster.info.name, note)
        return engine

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


def _read_targets(settings: Settings) -> list[Target]:
    if settings.targets is None:
        return []
    from sensors.targets import read_targets

    return read_targets(settings.targets)
