"""From a raw line to an entry of the pair ring: project it, locate it, align it, and sample the reference there."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.background import Background
from stream.clouds.mask import CloudMask
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import PairRing, Ring, row_width
from stream.locking.placement import Placement
from stream.pairing.acquirer import Acquirer
from stream.pairing.corrections import Corrections
from stream.pairing.gain import fit_gain
from stream.pairing.misregistration import Misregistration
from stream.pairing.place_error import place_error
from stream.pairing.residual import ResidualMisregistration
from stream.pairing.sharpness import Sharpness
from stream.pairing.step import Entry, Mode, Step
from stream.records import Correction, Lock
from stream.reference.reference import Reference
from stream.reference.tile_cache import TileCache
from stream.schedule import FIRST_STEP, PAIR_DEPTH, SOFTENING_LINES, STEP_DEPTH, pairing_delay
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
        loader = spectra.tile_loader(placement.decimation)
        self._tiles = TileCache(loader, placement.swath_pixels, background.reader)
        self._aligner = None
        if stages.align:
            self._aligner = Acquirer(self._tiles, placement, spectra, search_pixels, stages.starts_cold(samples))
        self.delay = pairing_delay(stages.align)
        self.ring = PairRing(PAIR_DEPTH, spectra.reference_basis.rank, spectra.test_basis.rank, samples)
        self._steps = [Step(spectra.new_rows()) for _ in range(STEP_DEPTH)]
        for index in range(FIRST_STEP - STEP_DEPTH + 1, FIRST_STEP + 1):
            self.step(index).index = index
        self._sampled = Ring(2 * SOFTENING_LINES + 1, self.ring.reference_rank + 1, row_width(samples))
        self._sharpness = None
        if stages.matches_sharpness:
            self._sharpness = Sharpness(samples, self.ring.reference_rank, self.ring.test_rank)
        self.clouds = CloudMask(spectra, placement.spacing) if stages.masks_cloud else None
        self._ahead = np.empty((2, samples))
        self._corrections = Corrections(placement, reference.frame)
        sigma = _SIGMA_ALIGNED if stages.align else _SIGMA_UNALIGNED
        self._residual = ResidualMisregistration(self.ring, sigma, background)
        self._newest = FIRST_STEP
        self.blank_lines, self._is_sparing = 0, False
        # Whether a line has been locked since the last `acquire`, even if the lock has been lost again.
        self.was_confirmed = False

    @property
    def lock(self) -> Lock:
        return "off" if self._aligner is None else "locked" if self._aligner.warden.is_locked else "searching"

    @property
    def lost(self) -> bool:
        return self._aligner is not None and self._aligner.warden.is_lost

    @property
    def ever_locked(self) -> bool:
        return self._aligner is not None and self._aligner.warden.ever_locked

    @property
    def correction(self) -> Correction | None:
        return self._corrections.usual()

    @property
    def misregistration(self) -> Misregistration:
        return self._residual.estimate

    @property
    def softening(self) -> float:
        return self._sharpness.mean_variance if self._sharpness else 0.0

    @property
    def tiles(self) -> TileCache:
        return self._tiles

    @property
    def paired_index(self) -> int:
        """The newest step in the pair ring."""
        return self._newest - self.delay

    def step(self, index: int) -> Step:
        return self._steps[index % STEP_DEPTH]

    def anticipate(self, line: HeldLine, will_search: bool) -> None:
        """While the first lines gather, start to read the ground that `acquire` will look at."""
        nominal = self.placement.nominal(line)
        self._tiles.read_ahead(nominal)
        if self._aligner and will_search:
            self._aligner.search.anticipate(nominal)

    def acquire(self, lines: list[HeldLine], test_level: Doubles | None, is_early: bool) -> bool:
        """See `Acquirer.acquire`. Without alignment, lines are taken to be where they are placed."""
        self.was_confirmed = False
        if self._aligner:
            return self._aligner.acquire(lines, test_level, is_early)
        if test_level is not None:
            fit_gain(self.spectra, self._tiles, self.placement, lines, test_level)
        return True

    def end_rehearsal(self) -> None:
        if self._aligner:
            self._aligner.tracker.forgive()

    def let_go(self, has_failed: bool) -> None:
        if self._aligner:
            self._aligner.let_go(has_failed)

    def spare(self, is_sparing: bool) -> None:
        """While sparing, no whole spectra are kept, and the passes' sharpness and misregistration are not measured."""
        self._is_sparing = is_sparing
        self.spectra.keeps_spectra = self._tiles.keeps_spectra = not is_sparing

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
            step.mapped = self.placement.mapped(line)
            step.nominal = self.placement.fitted(line.number, step.mapped, self.placement.fitting)
            if step.index % _READ_AHEAD_EVERY == 0 and entry.mode is Mode.LIVE:
                self._read_ahead(step.nominal)
        self._stopwatch.lap("locate")
        return step

    def pair(self, newest: Step) -> int:
        """Align the `newest` step, and put an earlier one in the pair ring. Returns that one's index."""
        index = self.paired_index
        self._place(newest, self.step(index + SOFTENING_LINES if self._aligner else index))
        step = self.step(index)
        if step.places is None:
            self.ring[index][:] = 0
        else:
            join_passes(*self._matched(index), self.ring[index])
            if self._stages.measures_misregistration and step.mode is Mode.LIVE and not self._is_sparing:
                self._residual.learn(index)
        self._stopwatch.lap("align")
        return index

    def _place(self, newest: Step, step: Step) -> None:
        """Settle the places of `step`, and sample the reference there."""
        sampled = self._sampled[step.index]
        step.places = self._follow(self._aligner, newest, step, sampled) if self._aligner else step.nominal
        if step.mode is Mode.REPEATED:
            step.places = step.repeated_places
        if step.places is None:
            sampled[:] = 0
        elif step.mode is Mode.REPEATED or not self._aligner:
            self._tiles.sample(step.places, sampled)
        step.lock = self.lock if step.places is not None else "searching"
        self.was_confirmed |= step.lock == "locked" and step.mode is Mode.LIVE
        if self.clouds:
            self._look_for_cloud(self.clouds, newest, step, sampled)
        if self._sharpness and not self._is_sparing:
            self._sharpness.learn(step.index, sampled, step.test, step.lock == "locked")

    def _look_for_cloud(self, clouds: CloudMask, newest: Step, step: Step, sampled: Floats) -> None:
        """In the newest line that has been compared with the reference. Then take what is known of it out of `step`."""
        seen, reference = (newest, self._aligner.tracker.compared) if self._aligner else (step, sampled)
        if seen.line is None:
            clouds.skip(seen.index)
        elif seen.mode is Mode.REPEATED:
            clouds.repeat(seen.index, seen.line.number)
        else:
            clouds.observe(seen.index, seen.line.number, reference, seen.test)
        clouds.hide(step.index, sampled[-1], 0.0)

    def _follow(self, aligner: Acquirer, newest: Step, step: Step, sampled: Floats) -> Doubles | None:
        tracker, warden = aligner.tracker, aligner.warden
        new = (newest.line.number, newest.nominal) if newest.line and newest.nominal is not None else None
        test = self.clouds.cleared(newest.index, newest.test) if self.clouds else newest.test
        places = tracker.advance(new, test, step.nominal, sampled)
        if new and newest.mode is Mode.LIVE and not warden.has_given_up:
            aligner.history.add(new[0], newest.mapped, test, tracker.newest_offset())
            warden.watch(new[0])
        step.error = place_error(tracker, warden, self.placement.spacing)
        if step.line and places is not None and warden.is_locked and step.mode is Mode.LIVE:
            self._corrections.learn(step.line.number, step.mapped, places)
        return None if warden.has_given_up and not tracker.is_clear else places

    def _matched(self, index: int) -> tuple[Floats, Floats]:
        """Both passes at one sharpness."""
        if self._sharpness is None:
            return self._sampled[index], self.step(index).test
        around = range(index - SOFTENING_LINES, index + SOFTENING_LINES + 1)
        references, tests = tuple(self._sampled[i] for i in around), tuple(self.step(i).test for i in around)
        return self._sharpness.matched(0, references), self._sharpness.matched(1, tests)

    def _read_ahead(self, nominal: Doubles) -> None:
        earlier = self.step(self._newest - _READ_AHEAD_EVERY).nominal
        if earlier is not None:
            _extrapolate(earlier, nominal, self._aligner.tracker.course if self._aligner else _NO_OFFSET, self._ahead)
            self._tiles.read_ahead(self._ahead)
