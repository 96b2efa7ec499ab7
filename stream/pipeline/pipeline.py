"""The path of a line from raw values to scores. `Pipeline.advance` is the whole of it."""

import numpy as np

from stream.alignment.residual import ResidualMisregistration
from stream.alignment.tracker import DELAY_LINES, Tracker
from stream.arrays import Doubles, Floats
from stream.background import Background
from stream.detectors.base import Context
from stream.detectors.catalogue import Plan
from stream.kernels.compiler import lean_kernel
from stream.pipeline.intake import HeldLine
from stream.pipeline.lock_search import LockSearch
from stream.pipeline.placement import Placement
from stream.pipeline.spectra import Spectra
from stream.pipeline.stopwatch import Stopwatch
from stream.records import LOOK_AHEAD_LINES, Lock
from stream.reference.reference import Reference
from stream.reference.tile_cache import TileCache
from stream.reference.tile_loader import TileLoader
from stream.rings import PairRing, Ring, row_width, zeros
from stream.settings import Settings
from stream.spectra.band_selection import RunningNoise
from stream.spectra.noise import whole_runs

_PAIR_DEPTH = 32
_READ_AHEAD_LINES = 40
_READ_AHEAD_EVERY = 8
_SIGMA_ALIGNED, _SIGMA_UNALIGNED = 0.1, 0.4
_REHEARSAL_WEIGHT = 0.3


@lean_kernel
def join_passes(reference: Floats, test: Floats, pair: Floats) -> None:
    """Fill an entry of the pair ring from two sets of padded rows, each with its mask last."""
    first, second, present = len(reference) - 1, len(test) - 1, pair[len(pair) - 1]
    for column in range(pair.shape[1]):
        present[column] = reference[first, column] * test[second, column]
    for row in range(first + second):
        source, out = reference[row] if row < first else test[row - first], pair[row]
        for column in range(pair.shape[1]):
            out[column] = source[column] * present[column]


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
        self._search = LockSearch(self._tiles, placement, samples, settings.search_pixels)
        # One line always waits, so that the flight's last alerts have a line to leave with.
        self._align_delay = DELAY_LINES if plan.align else 1
        self.pair = PairRing(_PAIR_DEPTH, spectra.reference_basis.rank, spectra.test_basis.rank, samples)
        self.tests = Ring(DELAY_LINES + 1, spectra.test_basis.rank + 1, row_width(samples))
        self._sampled = zeros(spectra.reference_basis.rank + 1, row_width(samples))
        self.scores = zeros(row_width(samples))
        self._lines: list[HeldLine | None] = [None] * (LOOK_AHEAD_LINES + 1)
        self._residual = ResidualMisregistration(
            self.pair, _SIGMA_ALIGNED if plan.align else _SIGMA_UNALIGNED, background
        )
        self._step = 64
        self.started = self.ever_locked = self._rehearsing = False
        self._learning_afresh = True
        self.blank_lines = 0

    @property
    def lock(self) -> Lock:
        if self._tracker is None:
            return "off"
        return "locked" if self._tracker.lock.confirmed and not self.lost else "searching"

    @property
    def lost(self) -> bool:
        return self._tracker is not None and self._tracker.lock.lost

    @property
    def paired_step(self) -> int:
        return self._step - self._align_delay

    @property
    def scored_step(self) -> int:
        return self.paired_step - self.detector.look_ahead

    def advance(self, line: HeldLine | None) -> HeldLine | None:
        """Take a line, or None for a missing one. Returns the line whose scores are now in `scores`, if any."""
        self._step += 1
        self._lines[self._step % len(self._lines)] = line
        self._take(line)
        self._pair_up(self.paired_step)
        self._stopwatch.lap("reference")
        self.detector.score(self.paired_step, self.scores)
        self._stopwatch.lap("detect")
        return self._lines[self.scored_step % len(self._lines)]

    def _take(self, line: HeldLine | None) -> None:
        test = self.tests[self._step]
        if line is None:
            test[:] = 0
            if self._tracker:
                self._tracker.skip(self._step)
            return
        present = self.spectra.project(line, test)
        if line.repeated:
            if self._tracker:
                self._tracker.skip(self._step)
            return
        self.blank_lines = 0 if 8 * present > self.pair.samples else self.blank_lines + 1
        if self.context.noise:
            self.context.noise.learn(self.spectra.channels, self.pair.samples)
        self._stopwatch.lap("project")
        line.nominal = self.placement.nominal(line)
        self._read_ahead(line.nominal)
        self._stopwatch.lap("locate")
        if self._tracker:
            self._tracker.follow(self._step, line.number, line.nominal, test)
            self._stopwatch.lap("align")

    def _pair_up(self, step: int) -> None:
        line = self._lines[step % len(self._lines)]
        if line is not None and line.repeated and line.places is not None:
            self._tiles.sample(line.places, self._sampled)
            join_passes(self._sampled, self.tests[step], self.pair[step])
            return
        if (
            line is None
            or line.repeated
            or line.nominal is None
            or (self._tracker and not self._tracker.lock.trusts(step))
        ):
            self.pair[step][:] = 0
            return
        line.places = line.nominal
        if self._tracker:
            line.places = self._tracker.settle(step, line.nominal)
            self.ever_locked |= self._tracker.lock.confirmed
        self._tiles.sample(line.places, self._sampled)
        join_passes(self._sampled, self.tests[step], self.pair[step])
        if self._plan.measures_misregistration and not self._rehearsing:
            self._residual.learn(step)
            self.context.misregistration = self._residual.estimate

    def _read_ahead(self, nominal: Doubles) -> None:
        if self._step % _READ_AHEAD_EVERY or self._rehearsing:
            return
        earlier = self._lines[(self._step - _READ_AHEAD_EVERY) % len(self._lines)]
        if earlier is not None and earlier.nominal is not None:
            with np.errstate(invalid="ignore"):
                ahead = nominal + (nominal - earlier.nominal) * (_READ_AHEAD_LINES / _READ_AHEAD_EVERY)
            self._tiles.read_ahead(ahead + self._tracker.offset[:2, None] if self._tracker else ahead)

    def lock_on(self, lines: list[HeldLine], pixels: Doubles) -> bool:
        """Find `lines` in the reference and get ready for the first of them. `pixels` samples their channels."""
        offset: Doubles | None = np.zeros(2)
        if self._tracker:
            expected = self._tracker.expected_offset(lines[-1].number)
            self._fit_gain(lines, pixels, expected)
            block = zeros(len(lines), *self.tests[0].shape)
            for line, rows in zip(lines, block, strict=True):
                self.spectra.project(line, rows)
            offset = self._search.find(lines, block[..., self.pair.columns], expected, self.ever_locked)
        if offset is None:
            return False
        self._fit_gain(lines, pixels, offset)
        if self._tracker:
            self._tracker.restart(offset, lines[-1].number)
        if not self.started:
            self._build_detector(pixels)
        self._rehearse(lines)
        self.started = True
        return True

    def end_survey(self) -> None:
        for moments in self.context.moments:
            moments.freeze()
        self._learning_afresh = True

    def _fit_gain(self, lines: list[HeldLine], pixels: Doubles, offset: Doubles) -> None:
        if self.started:
            return
        ground = []
        for line in lines[::2]:
            self._tiles.sample(self.placement.nominal(line) + offset[:, None], self._sampled)
            ground.append(self._sampled[:-1, self._sampled[-1] > 0].T[:: 1 + self.pair.samples // 512])
        self.spectra.fit_gain(pixels[np.isfinite(pixels[:, 0])], np.concatenate(ground).astype(np.float64))

    def _build_detector(self, pixels: Doubles) -> None:
        noise = RunningNoise(whole_runs(pixels), self._background) if self._plan.band_selection else None
        spectra = self.spectra
        self.context = Context(
            self._settings,
            self.pair,
            spectra.reference_basis,
            spectra.test_basis,
            spectra.targets,
            noise,
            self._residual.estimate,
        )
        self.detector = self._plan.build(self.context)

    def _rehearse(self, lines: list[HeldLine]) -> None:
        """Run the lines backwards, so that alignment and every statistic have settled when the first is scored."""
        self._rehearsing = True
        self.rehearsed_scores: list[Floats] = []
        for line in [*reversed(lines), *[None] * LOOK_AHEAD_LINES]:
            if self.advance(line):
                self.rehearsed_scores.append(self.scores.copy())
        self._rehearsing = False
        if self._tracker:
            self._tracker.lock.forgive()
        if self._learning_afresh:
            self._learning_afresh = False
            for moments in self.context.moments:
                moments.discount(0 if self._settings.statistics == "whole" else _REHEARSAL_WEIGHT)
