"""Keeps both passes' spectra in a ring, and scores what is new in their remainders."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.intake.spectra import Spectra
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, if_less, load, store
from stream.kernels.rings import MARGIN, PairRing, Ring, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.pairing.step import Step
from stream.reference.spectrum_tiles import sample_cells
from stream.reference.tile_cache import TileCache
from stream.remainder.energy_kernels import PLANES, Scratch, make_scratch, take_energies
from stream.remainder.model import Learner, Model, Sample
from stream.remainder.novelty_kernels import REACH, mark_pixels, score_cells
from stream.spectra.kept import SIDE_WEIGHT, across_cells, cells_in, grouping

# In rows of cells: one for the contrast, and then those that a cell is judged against.
ROW_DELAY = 1 + REACH
# In lines: from a cell's first to its last, and then those rows.
LOOK_AHEAD = 2 + 2 * ROW_DELAY
# An alert's pictures reach 32 lines back, and a small object ends a few lines after its peak.
DEPTH = 20
_SCORE_DEPTH = 16

Lines = tuple[Floats, Floats, Floats]


class _Source(NamedTuple):
    """The cached tiles, the pair ring of components, and scratch."""

    spectra: Floats
    slots: Array
    shape: tuple[int, int]
    components: Floats
    pixels: Floats
    block: Floats


class _Rings(NamedTuple):
    """`pixel_scores` has a ring of lines for each kind of score. The others are rings of rows."""

    cells: Floats
    energies: Floats
    scores: Floats
    pixel_scores: tuple[Floats, ...]


@lean_kernel
def _join(source: _Source, places: Doubles, test: Lines, row: int, entry: Floats) -> None:
    """Fill an entry of the ring of cells. A cell is present if all nine of its pixels are in the ring of components."""
    channels, block, paired, cells = len(source.block), source.block, source.components, (places.shape[1] + 1) // 2
    for start in range(0, cells, LANES):
        sample_cells(source.spectra, source.slots, source.shape, places, start, source.pixels, block)
        present = if_less(load(block, 0, 0), np.inf, 1, 0)
        for line in range(2 * row - 1, 2 * row + 2):
            share = across_cells(paired[line % len(paired)], paired.shape[1] - 1, MARGIN + 2 * start)
            present = if_less(share, 0.99, 0, present)
        store(present, entry, 2 * channels, MARGIN + start)
        for c in range(channels):
            store(if_less(0, present, load(block, c, 0), 0), entry, c, MARGIN + start)
    for c in range(channels):
        for column in range(MARGIN, MARGIN + cells, LANES):
            outer = load(test[0], c, column) + load(test[2], c, column)
            mean = SIDE_WEIGHT * outer + (1 - 2 * SIDE_WEIGHT) * load(test[1], c, column)
            store(if_less(0, load(entry, 2 * channels, column), mean, 0), entry, channels + c, column)


@lean_kernel
def _advance(
    work: Bound[tuple[_Source, _Rings, Model, Scratch, Sample]], places: Doubles, test: Lines, row: int, stride: int
) -> None:
    """Take in a row: its middle line's `places`, and its three lines of the `test`. Without places it is absent."""
    source, (cells, energies, scores, pixel_scores), model, scratch, sample = contents(work)
    if places.shape[1]:
        _join(source, places, test, row, cells[row % DEPTH])
    else:
        cells[row % DEPTH][:] = 0
    take_energies(cells, row - 1, model, scratch, sample, stride, energies[(row - 1) % DEPTH])
    due = row - ROW_DELAY
    score_cells(energies, due, scores[due % DEPTH])
    for kind in range(2 if model.targets.shape[1] else 1):
        mark_pixels(energies, due, scores[due % DEPTH], kind, pixel_scores[kind])


class Remainders:
    """`cells`, `energies` and `scores` are rings of rows. The last is ROW_DELAY behind the `newest_row`.

    `pixel_scores` has a ring of lines for each kind of score, LOOK_AHEAD steps late, from `first_scored_row` on.
    `steps` gives a step's record by its index, and `components` is the pair ring. `snr_db` is None without band
    selection. `grouping` is (kept channels, channels).
    """

    def __init__(
        self,
        spectra: Spectra,
        tiles: TileCache,
        components: PairRing,
        steps: Callable[[int], Step],
        snr_db: float | None,
    ) -> None:
        channels, width = spectra.kept_channels, row_width(cells_in(spectra.samples))
        self._steps, self.grouping = steps, grouping(len(spectra.gain), channels)
        # A target that does not cover every channel would show as the edges of what it covers.
        in_test = np.where(np.isnan(spectra.targets).any(axis=1, keepdims=True), 0, spectra.targets)
        self._learner = Learner(np.stack([in_test / spectra.gain, in_test]) @ self.grouping.T, snr_db)
        self.model = self._learner.model
        self.cells = PairRing(DEPTH, channels, channels, cells_in(spectra.samples))
        self.energies, self.scores = Ring(DEPTH, PLANES, width), Ring(DEPTH, 3, width)
        self.pixel_scores = [Ring(_SCORE_DEPTH, row_width(spectra.samples)) for _ in range(2)]
        scratch = zeros(LANES, channels), zeros(channels, LANES)
        source = _Source(tiles.spectra, tiles.tiles.slots, tiles.shape, components.data, *scratch)
        rings = _Rings(self.cells.data, self.energies.data, self.scores.data, tuple(r.data for r in self.pixel_scores))
        self._work = Bound((source, rings, self.model, make_scratch(channels, width), self._learner.sample))
        self._absent = np.zeros((2, 0)), (zeros(channels, 0),) * 3
        self._stage = Stage(_advance)
        self.newest_row = 0
        self.first_scored_row = math.inf

    def advance(self, step: int) -> None:
        """The ring of components has just got `step`. Every other one completes a row."""
        row, learner = step // 2, self._learner
        if step % 2 == 0 or row == self.newest_row:
            return
        if row > self.newest_row + 1:  # The effort was too low for a while.
            self.cells.data[:] = self.energies.data[:] = 0
            self.first_scored_row = max(self.first_scored_row, row + 1)
        self.newest_row = row
        self._stage.run(self._work, *self._lines_of(row), row, -(-self.cells.samples // learner.cells_wanted))
        learner.follow_sample()
        if learner.is_fitted and self.first_scored_row == math.inf:
            self.energies.data[:] = 0
            self.first_scored_row = row

    def has_scored(self, step: int) -> bool:
        return 2 * self.first_scored_row <= step <= 2 * (self.newest_row - ROW_DELAY)

    def _lines_of(self, row: int) -> tuple[Doubles, tuple[Floats, ...]]:
        steps = [self._steps(index) for index in range(2 * row - 1, 2 * row + 2)]
        test = tuple(step.line.spectrum for step in steps if step.line and step.line.spectrum is not None)
        return self._absent if steps[1].places is None or len(test) < len(steps) else (steps[1].places, test)
