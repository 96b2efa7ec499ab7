"""From a raw line to an entry of the pair ring: project it, locate it, align it, and sample the reference there."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.background import Background
from stream.intake.spectra import Spectra
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import PairRing, row_width, zeros
from stream.locking.placement import Placement
from stream.pairing.acquirer import Acquirer
from stream.pairing.misregistration import Misregistration
from stream.pairing.residual import ResidualMisregistration
from stream.pairing.step import Entry, Mode, Step
from stream.pairing.tracker import Tracker
from stream.records import Lock
from stream.reference.reference import Reference
from stream.reference.tile_cache import TileCache
from stream.reference.tile_loader import TileLoader
from stream.schedule import FIRST_STEP, PAIR_DEPTH, STEP_DEPTH, pairing_delay
from stream.stages import Stages
from stream.stopwatch import Stopwatch

_READ_AHEAD_LINES = 40
_READ_AHEAD_EVERY = 8
# The misregistration that is assumed until it has been measured, in pixels.
_SIGMA_ALIGNED, _SIGMA_UNALIGNED = 0.1, 0.4
_NO_OFFSET = np.zeros(2)


@brief_kernel
def join_passes(reference: Floats, test: Floats, pair: Floats) -> None:
    """Fill an entry of the pair ring from two sets of padded rows, each with its mask last."""
    first, second, present = len(reference) - 1, len(test) - 1, pair[len(pair) - 1]
    for column in range(pair.shape[1]):
        present[column] = reference[first, column] * test[second, column]
    for row in range(first + second):
        source, out = reference[row] if row < first else test[row - first], pair[row]
        for column in range(pair.shape[1]):
            out[column] = source[column] * present[column]


@brief_kernel
def _extrapolate(earlier: Doubles, now: Doubles, offset: Doubles, out: Doubles) -> None:
    for axis in range(2):
        for sample in range(out.shape[1]):
            step = (now[axis, sample] - earlier[axis, sample]) / _READ_AHEAD_EVERY
            out[axis, sample] = now[axis, sample] + _READ_AHEAD_LINES * step + offset[axis]


class Pairer:
    """Call `enter` and then `pair` once for each step, whether or not it brings a line."""

    def __init__(
        self,
        reference: Reference,
        spectra: Spectra,
        placement: Placement,
        stages: Stages,
        search_pixels: int,
        background: Background,
        stopwatch: Stopwatch,
    ) -> None:
        self.spectra, self.placement = spectra, placement
        self._stages, self._stopwatch, samples = stages, stopwatch, spectra.samples
        loader = TileLoader(reference.raster, spectra.reference_binning, spectra.reference_basis, placement.decimation)
        self._tiles = TileCache(loader, placement.swath_pixels, background.reader)
        self._tracker = Tracker(self._tiles, samples) if stages.align else None
        self.acquirer = Acquirer(
            self._tiles, placement, spectra, self._tracker, search_pixels, stages.starts_cold(samples)
        )
        self.delay = pairing_delay(stages.align)
        self.ring = PairRing(PAIR_DEPTH, spectra.reference_basis.rank, spectra.test_basis.rank, samples)
        self._steps = [Step(spectra.new_rows()) for _ in range(STEP_DEPTH)]
        self._sampled, self._ahead = zeros(spectra.reference_basis.rank + 1, row_width(samples)), np.empty((2, samples))
        sigma = _SIGMA_ALIGNED if stages.align else _SIGMA_UNALIGNED
        self._residual = ResidualMisregistration(self.ring, sigma, background)
        self._newest = FIRST_STEP
        self.ever_locked = False
        self.blank_lines = 0

    @property
    def lock(self) -> Lock:
        if self._tracker is None:
            return "off"
        return "locked" if self._tracker.confirmed and not self._tracker.lost else "searching"

    @property
    def lost(self) -> bool:
        return self._tracker is not None and self._tracker.lost

    @property
    def was_confirmed(self) -> bool:
        """Whether the present attempt became a lock, even if that has been lost since."""
        return self._tracker is not None and self._tracker.confirmed

    @property
    def misregistration(self) -> Misregistration:
        return self._residual.estimate

    @property
    def paired_index(self) -> int:
        """The newest step in the pair ring."""
        return self._newest - self.delay

    def step(self, index: int) -> Step:
        return self._steps[index % STEP_DEPTH]

    def end_rehearsal(self) -> None:
        if self._tracker:
            self._tracker.forgive()

    def enter(self, entry: Entry) -> Step:
        """Project and locate the newest line."""
        self._newest += 1
        step, line = self.step(self._newest), entry.line
        step.index, step.nominal = self._newest, None
        step.mode, step.line, step.repeated_places = entry
        if line is None:
            step.test[:] = 0
            return step
        if entry.mode is Mode.REHEARSED:
            projected = self.spectra.project(line)
            step.test[:], present = projected.rows, projected.pixels_present
        else:
            step.test, present = self.spectra.take(line, step.test)
        self._stopwatch.lap("project")
        if entry.mode is not Mode.REPEATED:
            self.blank_lines = 0 if 8 * present > self.ring.samples else self.blank_lines + 1
            step.nominal = self.placement.nominal(line)
            if step.index % _READ_AHEAD_EVERY == 0 and entry.mode is Mode.LIVE:
                self._read_ahead(step.nominal)
        self._stopwatch.lap("locate")
        return step

    def pair(self, newest: Step) -> int:
        """Align the `newest` step, and put an earlier one in the pair ring. Returns that one's index."""
        index = self.paired_index
        step, places = self.step(index), self.step(index).nominal
        if self._tracker:
            new = (newest.line.number, newest.nominal) if newest.line and newest.nominal is not None else None
            places = self._tracker.advance(new, newest.test, places, self._sampled)
            self.ever_locked |= places is not None and self._tracker.confirmed
        step.places = step.repeated_places if step.mode is Mode.REPEATED else places
        if step.places is None:
            self.ring[index][:] = 0
        else:
            if step.mode is Mode.REPEATED or not self._tracker:
                self._tiles.sample(step.places, self._sampled)
            join_passes(self._sampled, step.test, self.ring[index])
            if self._stages.measures_misregistration and step.mode is Mode.LIVE:
                self._residual.learn(index)
        self._stopwatch.lap("align")
        return index

    def _read_ahead(self, nominal: Doubles) -> None:
        earlier = self.step(self._newest - _READ_AHEAD_EVERY).nominal
        if earlier is not None:
            _extrapolate(earlier, nominal, self._tracker.offset if self._tracker else _NO_OFFSET, self._ahead)
            self._tiles.read_ahead(self._ahead)
