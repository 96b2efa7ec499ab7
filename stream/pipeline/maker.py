"""Makes the pipeline that suits a flight's lines: their usable bands, and whether they have positions."""

import numpy as np

from stream.arrays import Doubles, Floats, Mask
from stream.background import Background
from stream.detectors.catalogue import Plan
from stream.pipeline.intake import HeldLine
from stream.pipeline.pipeline import Pipeline
from stream.pipeline.placement import Placement
from stream.pipeline.spectra import Spectra, sample_of, usable_in
from stream.pipeline.stopwatch import Stopwatch
from stream.records import Flight
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.spectra.bands import BandMatch, match_bands


class PipelineMaker:
    """Raises SwathwatchError at once if the flight's bands cannot be matched with the reference's.

    The wait for a first lock's lines is put to use: a draft is made from the first, and nearly always suits them all.
    """

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        settings: Settings,
        plan: Plan,
        targets: Doubles,
        stopwatch: Stopwatch,
    ) -> None:
        self._reference, self._flight, self._settings, self._plan = reference, flight, settings, plan
        self._targets, self._stopwatch = targets, stopwatch
        self._matched: tuple[Mask, BandMatch] | None = None
        self._match_bands(np.ones(flight.bands, bool))
        self._background = Background()
        self._draft: Pipeline | None = None
        self._drafted_for: tuple[bytes, float | None] | None = None

    def anticipate(self, line: HeldLine, is_first: bool, saturation: float | None) -> None:
        if is_first:
            self._draft = self.make([line], sample_of([line], self._flight.samples), saturation)
        if self._draft:
            self._draft.acquirer.anticipate(line, not (is_first and self._plan.starts_cold(self._flight.samples)))

    def make(self, lines: list[HeldLine], sample: Floats, saturation: float | None) -> Pipeline | None:
        """`sample` is `sample_of` the lines. None if they have no band to compare."""
        flight, draft, self._draft = self._flight, self._draft, None
        usable = usable_in(sample, flight, saturation)
        if not usable.any():
            return None
        placement = Placement(self._reference, flight.samples, lines)
        if draft and self._drafted_for == (usable.tobytes(), saturation) and draft.placement.serves_for(placement):
            return draft
        match, self._drafted_for = self._match_bands(usable), (usable.tobytes(), saturation)
        if not (len(match.test) and len(match.reference)):
            return None
        spectra = Spectra(self._reference, flight, self._plan, match, saturation, self._targets)
        return Pipeline(
            self._reference, spectra, placement, self._settings, self._plan, self._background, self._stopwatch
        )

    def take_back(self, pipeline: Pipeline) -> None:
        """The pipeline that was made last has not started, and is the draft again."""
        self._draft = pipeline

    def close(self) -> None:
        """Release the threads of every pipeline that was made."""
        self._background.close()

    def _match_bands(self, usable: Mask) -> BandMatch:
        if self._matched is None or not np.array_equal(self._matched[0], usable):
            both, plan = (self._reference.usable_bands, usable), self._plan
            match = match_bands(self._reference.info, self._flight, both, plan.binning, plan.unequal_bands)
            self._matched = usable, match
        return self._matched[1]
