"""The path of a line from raw values to scores. `Pipeline.advance` is the whole of it."""

import numpy as np

from stream.alignment.residual import ResidualMisregistration
from stream.alignment.tracker import DELAY_LINES, Tracker
from stream.arrays import Doubles, Floats
from stream.background import Background
from stream.detectors.base import Context
from stream.detectors.catalogue import Plan
from stream.kernels.compiler import brief_kernel
from stream.pipeline.acquirer import Acquirer
from stream.pipeline.intake import HeldLine
from stream.pipeline.placement import Placement
from stream.pipeline.spectra import Spectra, level_of
from stream.pipeline.stopwatch import Stopwatch
from stream.records import LOOK_AHEAD_LINES, Lock
from stream.reference.reference import Reference
from stream.reference.tile_cache import TileCache
from stream.reference.tile_loader import TileLoader
from stream.rings import PairRing, row_width, zeros
from stream.settings import Settings
from stream.spectra.band_selection import RunningNoise
from stream.spectra.noise import estimate_noise, whole_runs

_PAIR_DEPTH = 32
_READ_AHEAD_LINES = 40
_READ_AHEAD_EVERY = 8
_SIGMA_ALIGNED, _SIGMA_UNALIGNED = 0.1, 0.4
_REHEARSAL_WEIGHT = 0.3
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


class Pipeline:
    """Every call of `advance` is one step, whether or not it brings a line. Its scores come some steps later."""

    def __init__(
        self,
        reference: Reference,
        spectra: Spectra,
        placement: Placement,
        settings: Settings,
        plan: Plan,
        background: Background,
        stopwatch: Stopwatch,
    ) -> None:
        self.spectra, self.placement = spectra, placement
        self._settings, self._plan, samples = settings, plan, spectra.samples
        self._background, self._stopwatch = background, stopwatch
        loader = TileLoader(reference.raster, spectra.reference_binning, spectra.reference_basis, placement.decimation)
        self._tiles = TileCache(loader, placement.swath_pixels, background.reader)
        self._tracker = Tracker(self._tiles, samples) if plan.align else None
        self._starts_cold = plan.starts_cold(samples)
        self.acquirer = Acquirer(
            self._tiles, placement, spectra, self._tracker, settings.search_pixels, self._starts_cold
        )
        # One line always waits, so that the flight's last alerts have a line to leave with.
        self._align_delay = DELAY_LINES if plan.align else 1
        self.pair = PairRing(_PAIR_DEPTH, spectra.reference_basis.rank, spectra.test_basis.rank, samples)
        self._tests = [spectra.new_rows() for _ in range(DELAY_LINES + 1)]
        self._sampled = zeros(spectra.reference_basis.rank + 1, row_width(samples))
        self.scores, self._ahead = zeros(row_width(samples)), np.empty((2, samples))
        self._lines: list[HeldLine | None] = [None] * (LOOK_AHEAD_LINES + 1)
        self._residual = ResidualMisregistration(
            self.pair, _SIGMA_ALIGNED if plan.align else _SIGMA_UNALIGNED, background
        )
        self._step = 64
        self.started = self.ever_locked = self._rehearsing = False
        self._learning_afresh = True
        self.rehearsed_scores: list[Floats] = []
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

    def test_at(self, step: int) -> Floats:
        """The test's components and mask, until the step has been paired."""
        return self._tests[step % len(self._tests)]

    def advance(self, line: HeldLine | None) -> HeldLine | None:
        """Take a line, or None for a missing one. Returns the line whose scores are now in `scores`, if any."""
        self._step += 1
        self.paired_step = self._step - self._align_delay
        self.scored_step = self.paired_step - self.detector.look_ahead
        self._lines[self._step % len(self._lines)] = line
        self._take(line)
        self._pair_up(line, self._lines[self.paired_step % len(self._lines)])
        self.detector.score(self.paired_step, self.scores)
        self._stopwatch.lap("detect")
        return self._lines[self.scored_step % len(self._lines)]

    def _take(self, line: HeldLine | None) -> None:
        slot = self._step % len(self._tests)
        if line is None:
            self._tests[slot][:] = 0
            return
        if self._rehearsing:
            projected = self.spectra.project(line)
            self._tests[slot][:], present = projected.rows, projected.pixels_present
        else:
            self._tests[slot], present = self.spectra.take(line, self._tests[slot])
        if line.repeated:
            return
        self.blank_lines = 0 if 8 * present > self.pair.samples else self.blank_lines + 1
        if self.context.noise:
            self.context.noise.learn(line.raw, self.spectra.test_binning, self._tests[slot], self.pair.samples)
        self._stopwatch.lap("project")
        line.nominal = self.placement.nominal(line)
        if self._step % _READ_AHEAD_EVERY == 0 and not self._rehearsing:
            self._read_ahead(line.nominal)
        self._stopwatch.lap("locate")

    def _pair_up(self, newest: HeldLine | None, line: HeldLine | None) -> None:
        """Align the `newest` line, and put `line` in the pair ring with the reference under it."""
        places = None if line is None or line.repeated else line.nominal
        if self._tracker:
            new = None
            if newest and not newest.repeated and newest.nominal is not None:
                new = newest.number, newest.nominal
            places = self._tracker.advance(new, self.test_at(self._step), places, self._sampled)
            self.ever_locked |= places is not None and self._tracker.confirmed
        if line and line.repeated:
            places = line.places
        elif line:
            line.places = places
        step = self.paired_step
        if line is None or places is None:
            self.pair[step][:] = 0
        else:
            if line.repeated or not self._tracker:
                self._tiles.sample(places, self._sampled)
            join_passes(self._sampled, self.test_at(step), self.pair[step])
            if self._plan.measures_misregistration and not (self._rehearsing or line.repeated):
                self._residual.learn(step)
                self.context.misregistration = self._residual.estimate
        self._stopwatch.lap("align")

    def _read_ahead(self, nominal: Doubles) -> None:
        earlier = self._lines[(self._step - _READ_AHEAD_EVERY) % len(self._lines)]
        if earlier is not None and earlier.nominal is not None:
            offset = self._tracker.offset if self._tracker else _NO_OFFSET
            _extrapolate(earlier.nominal, nominal, offset, self._ahead)
            self._tiles.read_ahead(self._ahead)

    def lock_on(self, lines: list[HeldLine], pixels: Doubles, is_early: bool) -> bool:
        """Find `lines` in the reference and get ready for the first of them. `pixels` samples their channels.

        If it `is_early`, more lines can be waited for, so only a clear match will do.
        """
        needs_noise = self._plan.band_selection and not self.started
        noise = self._background.fitter.submit(lambda: estimate_noise(whole_runs(pixels))) if needs_noise else None
        level = None if self.started else level_of(pixels[np.isfinite(pixels[:, 0])])
        if not self.acquirer.acquire(lines, level, is_early, self.ever_locked):
            if noise:
                noise.cancel()
            return False
        if not self.started:
            self._build_detector(RunningNoise(noise.result(), self._background) if noise else None)
        if not self._starts_cold:
            self._rehearse(lines)
        self.started = True
        return True

    def end_survey(self) -> None:
        for moments in self.context.moments:
            moments.freeze()
        self._learning_afresh = True

    def _build_detector(self, noise: RunningNoise | None) -> None:
        spectra = self.spectra
        self.context = Context(
            self._settings,
            self.pair,
            spectra.reference_basis,
            spectra.test_basis,
            spectra.targets,
            noise,
            self._residual.estimate,
            self._starts_cold,
        )
        self.detector = self._plan.build(self.context)

    def _rehearse(self, lines: list[HeldLine]) -> None:
        """Run the lines backwards, so that alignment and every statistic have settled when the first is scored."""
        self._rehearsing = True
        self.rehearsed_scores = []
        for line in [*reversed(lines), *[None] * LOOK_AHEAD_LINES]:
            if self.advance(line):
                self.rehearsed_scores.append(self.scores.copy())
        self._rehearsing = False
        if self._tracker:
            self._tracker.forgive()
        if self._learning_afresh:
            self._learning_afresh = False
            for moments in self.context.moments:
                moments.discount(0 if self._settings.statistics == "whole" else _REHEARSAL_WEIGHT)
