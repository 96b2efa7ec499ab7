"""Statistics over windows that slide with the flight, and the search under them."""

from collections import deque

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.published.factors import factorise_tiles
from stream.detectors.published.local.window_kernels import brightness, slide_products, window_covariances, window_means
from stream.detectors.published.search.cells import try_cells
from stream.detectors.published.search.costs import write_scores
from stream.detectors.published.search.trials import Rows, Trials, try_points
from stream.kernels.lanes import LANES
from stream.kernels.rings import MARGIN, Ring, zeros
from stream.settings import Settings

NO_GUARD = -1
_REBUILD_LINES = 1024
_REBUILD_PEAK_RATIO = 100.0


def radii_of(settings: Settings) -> tuple[int, int]:
    """Of the windows for the mean and for the covariance."""
    return (settings.mean_window or 1) // 2, (settings.covariance_window or 1) // 2


class LocalMeans:
    """`ring` holds each line's window means, and a mask."""

    def __init__(self, source: Rows, radius: int, guard: int, depth: int) -> None:
        self._source, self._radius, self._guard = source, radius, guard
        self.ring = Ring(depth, source.size + 1, source.lines.shape[-1])
        self.rows = Rows(self.ring.data, 0, source.size)
        self._columns = zeros(2, source.lines.shape[-1])

    def advance(self, line: int) -> Floats:
        window_means(self._source, line, self._radius, self._guard, self._columns, self.ring[line])
        return self.ring[line]


class LocalCovariances:
    """A line costs the same whatever the window: one line enters the column sums and one leaves.

    The sums are rebuilt now and then, and as soon as a far brighter line than the rest has left, so no rounding stays.
    """

    def __init__(self, source: Rows, radius: int, guard: int) -> None:
        self._source, self._radius = source, radius
        self._radii = np.array([radius] if guard == NO_GUARD else [radius, guard])
        size, width = source.size, source.lines.shape[-1]
        self._sums = zeros(len(self._radii), (size + 1) * (size + 2) // 2, width, dtype=np.float64)
        self._work = zeros(size + 3, width - 2 * MARGIN, dtype=np.float64)
        self._counts = zeros(width - 2 * MARGIN)
        self._factors = zeros((width - 2 * MARGIN) // LANES, size * (size + 1) // 2, LANES)
        self._nothing = np.zeros_like(source.lines[0])
        self._peaks: deque[float] = deque(maxlen=2 * radius + 1)
        self._highest_peak = 0.0

    def factors_at(self, line: int) -> Floats:
        """Call for every line in turn."""
        lines, first, size = self._source
        self._peaks.append(brightness(lines[(line + self._radius) % len(lines)], first, size))
        self._highest_peak = max(self._highest_peak, self._peaks[-1])
        rebuild = line % _REBUILD_LINES == 0 or self._highest_peak > _REBUILD_PEAK_RATIO * max(self._peaks)
        for sums, radius in zip(self._sums, self._radii.tolist(), strict=True):
            if rebuild:
                sums[:], self._highest_peak = 0, max(self._peaks)
                for other in range(line - radius, line + radius + 1):
                    slide_products(lines[other % len(lines)], self._nothing, first, size, sums)
            else:
                slide_products(
                    lines[(line + radius) % len(lines)], lines[(line - radius - 1) % len(lines)], first, size, sums
                )
        window_covariances(self._sums, self._radii, self._work, self._counts, self._factors)
        factorise_tiles(self._factors, size, self._counts)
        return self._factors


class LeastCosts:
    """The least cost found so far for each pixel of the last `depth` lines, in each direction of the search."""

    def __init__(self, context: Context, depth: int) -> None:
        self._exact = context.settings.glrt_exact
        self._best = zeros(2 if context.settings.symmetric else 1, depth, context.pair.data.shape[-1])
        self._best[:] = np.inf
        self._errors = zeros(4 * context.pair.test_rank, LANES)

    def lower(self, direction: int, scored: Rows, compared: Rows, line: int, factors: Floats, trials: Trials) -> None:
        try_points(scored, compared, line, factors, trials, self._errors, self._best[direction])
        if len(trials.cells):
            try_cells(scored, compared, line, factors, trials, self._exact, self._errors, self._best[direction])

    def conclude(self, line: int, out: Floats) -> None:
        entry = line % self._best.shape[1]
        write_scores(self._best, len(self._best), entry, out)
        self._best[:, entry] = np.inf
