"""From settings to the published methods that they name, and the decisions wrapped around them."""

from dataclasses import replace

from stream.detectors.base import Context, Detector
from stream.detectors.published.decisions.fusion import Fusion
from stream.detectors.published.decisions.local_threshold import LocalThreshold
from stream.detectors.published.decisions.morphology import Morphology
from stream.detectors.published.methods import METHODS
from stream.detectors.published.options import members_of
from stream.detectors.published.search.window import needs_measuring
from stream.errors import SwathwatchError
from stream.schedule import scoring_allowance
from stream.settings import Settings

FULL_RANK = 1 << 16


class Chain:
    """The methods, fused if there are several, then the local threshold, then morphology. Refuses what cannot work."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        members = members_of(settings)
        self._members = [(member, METHODS[member.detector or ""].detector) for member in members]
        self.rank = self._shared_rank()
        self.needs_noise = any(member.band_selection or member.noise_whitening for member in members)
        self.measures_misregistration = any(map(needs_measuring, members))
        self.surveys = max(kind.surveys_for(member) for member, kind in self._members)
        self.unequal_bands = self.rank is None and all(
            kind.unequal_bands and member.predictor != "ce" and not member.noise_whitening
            for member, kind in self._members
        )
        self._check_look_ahead()

    def build(self, context: Context) -> Detector:
        settings, samples = self._settings, context.pair.samples
        if settings.fuse:
            contexts = [(replace(context, settings=member), kind) for member, kind in self._members]
            votes = settings.votes or len(contexts) // 2 + 1
            detector: Detector = Fusion(context, [(own, kind(own)) for own, kind in contexts], votes)
        else:
            context.settings, kind = self._members[0]
            detector = kind(context)
        if settings.local_threshold:
            detector = LocalThreshold(detector, samples, settings.local_threshold // 2)
        if settings.morphology:
            detector = Morphology(detector, samples, settings.morphology_size, settings.morphology == "close")
        return detector

    def _shared_rank(self) -> int | None:
        """Fused methods read one ring, so if one needs the reduced basis, all get it."""
        reduced = [
            member
            for member, kind in self._members
            if kind.needs_noise_units or ("rank" in kind.options and isinstance(member.rank, int))
        ]
        on_bands = [member for member, kind in self._members if "rank" not in kind.options or member.noise_whitening]
        if reduced and on_bands:
            raise SwathwatchError(
                f"{on_bands[0].detector} works on bands and {reduced[0].detector} on a reduced basis, "
                "so they cannot be fused"
            )
        return max((each.rank if isinstance(each.rank, int) else FULL_RANK for each in reduced), default=None)

    def _check_look_ahead(self) -> None:
        settings = self._settings
        needed = max(kind.look_ahead_for(member) for member, kind in self._members)
        needed += (settings.local_threshold or 0) // 2 + (settings.morphology_size - 1 if settings.morphology else 0)
        allowed = scoring_allowance(bool(settings.align))
        if needed > allowed:
            raise SwathwatchError(
                f"these settings look {needed} lines ahead, and {'--align leaves' if settings.align else 'there are'} "
                f"only {allowed}: choose a smaller search or smaller windows"
            )
