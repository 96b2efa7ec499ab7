"""Every detector by name, and the stages that settings give it."""

from collections.abc import Callable
from dataclasses import dataclass

from stream.detectors.base import Context, Detector
from stream.detectors.default.detector import DEFAULT_RANK, DefaultDetector
from stream.detectors.land_cover import LandCoverDetector
from stream.detectors.published.chain import FULL_RANK, Chain
from stream.detectors.published.options import refuse_without_detector
from stream.errors import SwathwatchError
from stream.settings import Settings

WIDE_SAMPLES = 1000
_WIDEST_DEFAULT_LCRA = 4


@dataclass(frozen=True)
class Plan:
    """What the engine builds around a detector.

    With a `rank` the pair ring holds that many components, the test's scaled to the reference's; with None it holds the
    channels as they are. `binning` None means automatic. `unequal_bands` allows passes whose bands cannot be matched.
    `surveys` is the number of first passes that `--statistics whole` needs. With `can_start_cold`, the detector needs
    no rehearsal on a wide swath.
    """

    build: Callable[[Context], Detector]
    rank: int | None
    binning: int | None
    align: bool
    band_selection: bool = False
    measures_misregistration: bool = False
    unequal_bands: bool = False
    surveys: int = 1
    can_start_cold: bool = False

    def starts_cold(self, samples: int) -> bool:
        """Whether a flight's first lines hold pixels enough to be scored as they come."""
        return self.can_start_cold and samples >= WIDE_SAMPLES


def _published_plan(settings: Settings) -> Plan:
    """The method and nothing else: no binning or alignment unless it is asked for."""
    chain = Chain(settings)
    stages = chain.needs_noise, chain.measures_misregistration, chain.unequal_bands, chain.surveys
    return Plan(chain.build, chain.rank, settings.binning or 1, bool(settings.align), *stages)


def plan_for(settings: Settings) -> Plan:
    """Raises SwathwatchError for a combination of settings that makes no sense."""
    if not settings.local_model and (settings.detector or settings.preset != "objects"):
        raise SwathwatchError("--no-local-model switches a stage of the default chain, which is not the one chosen")
    if settings.detector is not None:
        return _published_plan(settings)
    refuse_without_detector(settings)
    rank = FULL_RANK if settings.rank == "full" else settings.rank or DEFAULT_RANK
    align = settings.align is not False
    if settings.preset == "land-cover":
        if settings.lcra or settings.glrt or settings.band_selection:
            raise SwathwatchError("--preset land-cover has no LCRA, GLRT or band selection: use them with --detector")
        return Plan(LandCoverDetector, rank, settings.binning, align)
    if (settings.lcra or 0) > _WIDEST_DEFAULT_LCRA:
        raise SwathwatchError(
            f"the default chain has look-ahead for an LCRA radius of {_WIDEST_DEFAULT_LCRA} at most: "
            "lower --lcra, or choose a --detector"
        )
    selects, is_running = settings.band_selection is not False, settings.statistics == "running"
    return Plan(DefaultDetector, rank, settings.binning, align, selects, True, can_start_cold=is_running)
