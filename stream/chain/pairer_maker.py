"""Makes the pairer that suits a flight's lines: their usable bands, and whether they have positions."""

import numpy as np

from stream.arrays import Doubles, Floats, Mask
from stream.background import Background
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra, sample_of, usable_in
from stream.locking.placement import Placement
from stream.pairing.pairer import Pairer
from stream.records import Flight
from stream.reference.reference import Reference
from stream.spectra.bands import BandMatch, match_bands
from stream.stages import Stages
from stream.stopwatch import Stopwatch


class PairerMaker:
    """The wait for a first lock's lines is put to use: a draft is made from the first, and nearly always suits all."""

    def __init__(
        self,
        reference: Reference,
        flight: Flight,
        stages: Stages,
        search_pixels: int,
        targets: Doubles,
        background: Background,
        stopwatch: Stopwatch,
    ) -> None:
        self._reference, self._flight, self._stages, self._search_pixels = reference, flight, stages, search_pixels
        self._targets, self._background, self._stopwatch = targets, background, stopwatch
        self._matched: tuple[Mask, BandMatch] | None = None
        self._match_bands(np.ones(flight.bands, bool))
        self._draft: Pairer | None = None
        self._drafted_for: tuple[bytes, float | None] | None = None

    def anticipate(self, line: HeldLine, is_first: bool, saturation: float | None) -> None:
        if is_first:
            self._draft = self.make([line], sample_of([line], self._flight.samples), saturation)
        if self._draft:
            self._draft.anticipate(line, not (is_first and self._stages.starts_cold(self._flight.samples)))

    def make(self, lines: list[HeldLine], sample: Floats, saturation: float | None) -> Pairer | None:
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
        spectra = Spectra(self._reference, flight, self._stages, match, saturation, self._targets)
        return Pairer(
            self._reference, spectra, placement, self._stages, self._search_pixels, self._background, self._stopwatch
        )

    def take_back(self, pairer: Pairer) -> None:
        """The pairer that was made last has not started, and is the draft again."""
        self._draft = pairer

    def _match_bands(self, usable: Mask) -> BandMatch:
        if self._matched is None or not np.array_equal(self._matched[0], usable):
            both, stages = (self._reference.usable_bands, usable), self._stages
            match = match_bands(self._reference.info, self._flight, both, stages.binning, stages.unequal_bands)
            self._matched = usable, match
        return self._matched[1]
