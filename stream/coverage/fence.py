"""The ground that the user wants searched, and the test of a line against it."""

from collections.abc import Sequence

import numpy as np

from stream.arrays import Array, Bytes, Doubles
from stream.kernels.compiler import brief_kernel
from stream.records import Cause

_EXCLUDED, _NO_POSITION = int(Cause.EXCLUDED), int(Cause.NO_POSITION)
_MOST_STRIPS, _MOST_ENTRIES = 1 << 16, 1 << 20


@brief_kernel
def _mark(
    positions: Doubles, edges: Doubles, starts: Array, grid: tuple[float, float], keeps_inside: bool, causes: Bytes
) -> int:
    """A point is inside if an odd number of edges pass east of it. Returns the number of pixels marked.

    `positions` is (2, samples). `edges[starts[i] : starts[i + 1]]` are those that reach strip i of latitude, each as
    its two ends. `grid` is the first strip's latitude, and the strips in a degree.
    """
    marked = 0
    for sample in range(len(causes)):
        lon, lat = positions[0, sample], positions[1, sample]
        if not abs(lon + lat) < np.inf:
            causes[sample], marked = _NO_POSITION, marked + 1
            continue
        lon = lon if abs(lon) <= 180 else (lon + 180) % 360 - 180
        strip, is_inside = (lat - grid[0]) * grid[1], False
        if 0 <= strip < len(starts) - 1:
            for i in range(starts[int(strip)], starts[int(strip) + 1]):
                x0, y0, x1, y1 = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
                if (y0 > lat) != (y1 > lat):
                    is_inside ^= ((lon - x0) * (y1 - y0) < (lat - y0) * (x1 - x0)) == (y1 > y0)
        if is_inside != keeps_inside:
            causes[sample], marked = _EXCLUDED, marked + 1
    return marked


class Fence:
    """`rings` are closed (points, 2) longitudes and latitudes: the outlines and holes of polygons that do not overlap.

    With `keeps_inside` only those polygons are searched, and otherwise everything else is.
    """

    def __init__(self, rings: Sequence[Doubles], keeps_inside: bool) -> None:
        edges = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
        low, high = np.sort(edges[:, 1::2]).T
        span = max(high.max() - low.min(), 1e-12) * (1 + 1e-9)
        strips = int(np.clip(_MOST_ENTRIES * span / ((high - low).sum() + 1e-12), 1, min(4 * len(edges), _MOST_STRIPS)))
        self._grid = float(low.min()), float(strips / span)
        first, last = (((ends - self._grid[0]) * self._grid[1]).astype(np.int64) for ends in (low, high))
        counts = last + 1 - first
        owners = np.repeat(np.arange(len(edges)), counts)
        reached = first[owners] + np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
        order = np.argsort(reached, kind="stable")
        self._edges = np.ascontiguousarray(edges[owners[order]], np.float64)
        self._starts, self._keeps_inside = np.searchsorted(reached[order], np.arange(strips + 1)), keeps_inside

    def mark(self, positions: Doubles, causes: Bytes) -> int:
        """Mark the pixels that are not wanted, or may not be as they have no place. Returns their number."""
        return _mark(positions, self._edges, self._starts, self._grid, self._keeps_inside, causes)
