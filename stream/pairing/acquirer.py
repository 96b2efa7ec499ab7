"""Takes held lines from no lock to a tracker that is ready for them, and fits the gain on the way."""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.locking.placement import Placement
from stream.locking.search import LockSearch
from stream.pairing.tracker import PastLine, Tracker
from stream.reference.tile_cache import TileCache

_LINES_READ_AHEAD = (12, 24, 36)


class Acquirer:
    """With no `tracker`, lines are taken to be where they are placed. If it `settles`, no rehearsal will follow."""

    def __init__(
        self,
        tiles: TileCache,
        placement: Placement,
        spectra: Spectra,
        tracker: Tracker | None,
        reach: int,
        settles: bool,
    ) -> None:
        self._tiles, self._placement, self._spectra = tiles, placement, spectra
        self._tracker, self._settles = tracker, settles
        self._search = LockSearch(tiles, placement, spectra.samples, reach)
        self._sampled = zeros(spectra.reference_basis.rank + 1, row_width(spectra.samples))

    def anticipate(self, line: HeldLine, will_search: bool) -> None:
        """While the first lines gather, start to read the ground that `acquire` will look at."""
        nominal = self._placement.nominal(line)
        self._tiles.read_ahead(nominal)
        if self._tracker and will_search:
            self._search.anticipate(nominal)

    def acquire(self, lines: list[HeldLine], test_level: Doubles | None, is_early: bool, heading_known: bool) -> bool:
        """The gain is fitted only with a `test_level`. If it `is_early`, only a clear match will do."""
        tracker = self._tracker
        expected = tracker.expected_offset(lines[-1].number) if tracker else np.zeros(2)
        self._fit_gain(lines, test_level, expected)
        if tracker is None:
            return True
        if is_early and tracker.settles_clearly(expected, self._past(lines)):
            self._read_ahead(lines, tracker.offset[:2])
            return True
        heading, columns = self._placement.heading, slice(MARGIN, MARGIN + self._spectra.samples)
        block = np.array([self._spectra.project(line).rows[:, columns] for line in lines])
        if is_early:
            offset = self._search.glance(lines, block, expected)
        else:
            offset = self._search.find(lines, block, expected, heading_known)
        if offset is None:
            return False
        if (offset != expected).any() or heading != self._placement.heading:
            self._fit_gain(lines, test_level, offset)
        if self._settles:
            tracker.settle(offset, self._past(lines))
            self._read_ahead(lines, tracker.offset[:2])
        else:
            tracker.restart(offset, lines[-1].number)
        return True

    def _past(self, lines: list[HeldLine]) -> list[PastLine]:
        return [(line.number, self._placement.nominal(line), self._spectra.project(line).rows) for line in lines]

    def _read_ahead(self, lines: list[HeldLine], offset: Doubles) -> None:
        """The ground between these lines and where the pipeline's own read-ahead begins."""
        first, last = (self._placement.nominal(line) + offset[:, None] for line in (lines[0], lines[-1]))
        with np.errstate(invalid="ignore", divide="ignore"):
            for ahead in _LINES_READ_AHEAD:
                self._tiles.read_ahead(last + (last - first) * ahead / (lines[-1].number - lines[0].number))

    def _fit_gain(self, lines: list[HeldLine], test_level: Doubles | None, offset: Doubles) -> None:
        if test_level is None:
            return
        ground: list[Floats] = []
        for line in lines[::2]:
            self._tiles.sample(self._placement.nominal(line) + offset[:, None], self._sampled)
            ground.append(self._sampled[:-1, self._sampled[-1] > 0].T[:: 1 + self._spectra.samples // 512])
        self._spectra.fit_gain(test_level, np.concatenate(ground).astype(np.float64))
