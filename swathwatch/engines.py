"""Opens what every flight of a run shares, and makes an engine for each flight."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sensors.files.file_raster import FileRaster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from stream.records import Flight, Target
from stream.reference.raster import ArrayRaster, Raster, RasterInfo
from stream.settings import Settings, SettingsGroup

if TYPE_CHECKING:
    from stream.coverage.fence import Fence
    from stream.engine import Engine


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
        self._targets = _read_targets(settings)
        self._fence = _read_fence(settings, self._raster.info, with_positions)

        from stream.detectors.catalogue import plan_for
        from stream.engine import FULL_EFFORT
        from stream.reference.reference import Reference
        from swathwatch.matching import Matcher

        self.full_effort: int = FULL_EFFORT
        self.surveys = plan_for(settings).stages.surveys if settings.statistics == "whole" else 0
        self.grid = self._raster.info.grid
        self._reference = Reference(self._raster)
        self._matcher = Matcher(self._reference, plan_for(settings).stages.unequal_bands)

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

        reference, matched = self._matcher.passes(flight)
        is_guessed = matched.wavelengths_nm != flight.wavelengths_nm
        targets = [_band_by_band(target, flight) for target in self._targets] if is_guessed else self._targets
        return Engine(reference, matched, self.settings, targets, first_alert_id, clock, fence=self._fence)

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


def _band_by_band(target: Target, flight: Flight) -> Target:
    """Guessed wavelengths are too rough to resample a material's spectrum by."""
    if len(target.values) != flight.bands:
        raise SwathwatchError(f"target {target.name!r} does not have the flight's bands, so give --wavelengths")
    return replace(target, wavelengths_nm=None)


def _read_fence(settings: Settings, reference: RasterInfo, with_positions: bool) -> "Fence | None":
    if not (settings.area or settings.exclude):
        return None
    if reference.grid is None and not with_positions:
        raise SwathwatchError("--area and --exclude need a reference with a map, or a flight with positions")
    from sensors.areas.reader import read_fence

    return read_fence(settings.area, settings.exclude, reference)


def _read_targets(settings: Settings) -> list[Target]:
    if settings.targets is None:
        return []
    from sensors.targets import read_targets

    return read_targets(settings.targets)
