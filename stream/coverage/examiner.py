"""Decides which pixels of a scored line count as searched, and gives each of the others its cause."""

import numpy as np

from stream.arrays import Bytes, Doubles, Floats
from stream.coverage.faults import blank_marked, mark_absent, mark_unscored
from stream.coverage.fence import Fence
from stream.coverage.sight import Sight
from stream.intake.lines import HeldLine
from stream.kernels.rings import count_scored, row_width, zeros
from stream.pairing.pairer import Pairer
from stream.pairing.step import Step
from stream.records import Cause
from stream.reference.local_map import TOLERANCE_DEGREES, LocalMap
from stream.reference.map_frame import MapFrame


class Examiner:
    """For one chain. A line that is scored from end to end, with no fence, costs one count."""

    def __init__(self, pairer: Pairer, frame: MapFrame | None, fence: Fence | None) -> None:
        self.sight = Sight(pairer.spectra, pairer.ring)
        self._pairer, self._frame, self._fence = pairer, frame, fence
        self._to_ground = LocalMap(self._positions_of, TOLERANCE_DEGREES)
        binning, self._samples = pairer.spectra.test_binning, pairer.ring.samples
        self._bands, self._limits = np.unique(binning.bands), (float(binning.no_data), float(binning.ceiling))
        self._cloud, self._everywhere = zeros(2, row_width(self._samples))
        self._sampled = zeros(pairer.ring.reference_rank + 1, row_width(self._samples))
        self._everywhere[:] = 1

    def examine(self, step: Step, line: HeldLine, scores: Floats) -> Bytes:
        """Returns each pixel's `Cause`. The `scores` of ground that is not wanted become NaN."""
        causes = np.zeros(self._samples, np.uint8)
        if line.in_turn:
            causes.fill(Cause.TURN)
            scores.fill(np.nan)
        elif count_scored(scores) < self._samples:
            self._explain(step, line, scores, causes)
        if self._fence and self._fence.mark(self._ground_of(step, line), causes):
            blank_marked(causes, scores)
        return causes

    def _explain(self, step: Step, line: HeldLine, scores: Floats, causes: Bytes) -> None:
        pairer, places = self._pairer, step.places
        mark_absent(line.raw, self._bands, self._limits, step.test[-1], causes)
        self._cloud.fill(0)
        if places is None:
            assert step.nominal is not None
            pairer.tiles.sample(places := step.nominal, self._sampled)
            reference = self._sampled[-1]
            otherwise = Cause.NO_SIGNAL if self.sight.is_featureless(step.index) else Cause.NO_LOCK
        elif self.sight.was_blind(step.index):
            reference, otherwise = self._everywhere, Cause.NO_SIGNAL
        else:
            reference, otherwise = pairer.ring[step.index][-1], Cause.EDGE
        if step.cloud_pixels and pairer.clouds:
            pairer.clouds.hide(step.index, self._cloud, 1.0)
        mark_unscored(scores, places, (self._cloud, reference), int(otherwise), causes)
        blank_marked(causes, scores)

    def _ground_of(self, step: Step, line: HeldLine) -> Doubles:
        """(2, samples) longitudes and latitudes, after alignment if there is a map."""
        places = step.nominal if step.places is None else step.places
        if self._frame and places is not None:
            return self._to_ground(places.T.copy())
        return np.full((2, self._samples), np.nan) if line.positions is None else line.positions.T.copy()

    def _positions_of(self, places: Doubles) -> Doubles:
        assert self._frame
        return self._frame.to_positions(self._pairer.placement.in_raster(places.T)).T.copy()
