"""Every detector by name, and the stages that settings give it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from stream.detectors.base import Context, Detector
from stream.detectors.default.detector import DEFAULT_RANK, DefaultDetector
from stream.detectors.land_cover import LandCoverDetector
from stream.detectors.published.chain import FULL_RANK, Chain
from stream.detectors.published.options import refuse_without_detector
from stream.errors import SwathwatchError
from stream.settings import Settings
from stream.stages import Stages

_WIDEST_DEFAULT_LCRA = 4


@dataclass(frozen=True)
class Plan:
    """A detector, and the stages that it needs before it."""

    build: Callable[[Context], Detector]
    stages: Stages


def _published_plan(settings: Settings) -> Plan:
    """The method and nothing else: no binning or alignment unless it is asked for."""
    chain = Chain(settings)
    stages = chain.needs_noise, chain.measures_misregistration, chain.unequal_bands, chain.surveys
    return Plan(chain.build, Stages(chain.rank, settings.binning or 1, bool(settings.align), *stages))


def plan_for(settings: Settings) -> Plan:
    """Raises SwathwatchError for a combination of settings that makes no sense."""
    if not settings.local_model and (settings.detector or settings.preset == "land-cover"):
        raise SwathwatchError("--no-local-model switches a stage of the default chain, which is not the one chosen")
    if settings.min_size_m and settings.max_size_m and settings.min_size_m > settings.max_size_m:
        raise SwathwatchError("--min-size-m is above --max-size-m, so no object could be reported")
    if settings.detector is not None:
        return _published_plan(settings)
    refuse_without_detector(settings)
    rank = FULL_RANK if settings.rank == "full" else settings.rank or DEFAULT_RANK
    align = settings.align is not False
    softens = align and settings.match_sharpness
    if settings.preset == "land-cover":
        if settings.lcra or settings.glrt or settings.band_selection:
            raise SwathwatchError("--preset land-cover has no LCRA, GLRT or band selection: use them with --detector")
        return Plan(LandCoverDetector, Stages(rank, settings.binning, align, matches_sharpness=softens))
    if (settings.lcra or 0) > _WIDEST_DEFAULT_LCRA:
        raise SwathwatchError(
            f"the default chain has look-ahead for an LCRA radius of {_WIDEST_DEFAULT_LCRA} at most: "
            "lower --lcra, or choose a --detector"
        )
    selects, is_running = settings.band_selection is not False, settings.statistics == "running"
    stages = Stages(rank, settings.binning, align, selects, True, can_start_cold=is_running, matches_sharpness=softens)
    return Plan(DefaultDetector, replace(stages, keeps_spectra=True, masks_cloud=settings.mask_cloud))
