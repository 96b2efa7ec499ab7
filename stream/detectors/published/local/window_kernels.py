"""Means and covariances over square windows.

Covariances come from sums of products down each column of the window, in float64: a window's mean can be thousands of
times its spread. The products are those of (mask, components), packed as a triangle, so they include count and sum.
"""

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.detectors.published.search.trials import Rows
from stream.kernels.cholesky import packed
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, maximum, store, total
from stream.kernels.rings import MARGIN


@kernel
def window_means(rows: Rows, line: int, radius: int, guard: int, columns: Floats, out: Floats) -> None:
    """Fill `out` with the means of the present pixels further than `guard` (-1: all), then a mask.

    `columns` is two rows of scratch.
    """
    lines, size = rows.lines, rows.size
    for i in range(size, -1, -1):
        row = rows.first + i if i < size else lines.shape[1] - 1
        for other in range(-radius, radius + 1):
            entry, inside = (line + other) % len(lines), abs(other) <= guard
            for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
                if other == -radius:
                    store(filled(0), columns, 0, column)
                    store(filled(0), columns, 1, column)
                value = load(lines, entry, row, column)
                store(load(columns, 0, column) + value, columns, 0, column)
                if guard >= 0 and not inside:
                    store(load(columns, 1, column) + value, columns, 1, column)
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            summed = filled(0)
            for other in range(-radius, radius + 1):
                summed += load(columns, int(abs(other) <= guard), column + other)
            store(summed / maximum(load(out, size, column), 1) if i < size else summed, out, i, column)
    for column in range(out.shape[1]):
        out[size, column] = min(out[size, column], lines[line % len(lines), -1, column])


@kernel
def brightness(entry: Floats, first: int, size: int) -> float:
    """A sum of squares, which one glint dominates."""
    squares = filled(0)
    for i in range(first, first + size):
        for column in range(MARGIN, entry.shape[1] - MARGIN, LANES):
            squares += load(entry, i, column) * load(entry, i, column)
    return total(squares)


@kernel
def slide_products(entering: Floats, leaving: Floats, first: int, size: int, sums: Doubles) -> None:
    """Add one entry's products to the column sums, and take another's away."""
    for i in range(size + 1):
        row = first + i - 1 if i else len(entering) - 1
        for j in range(i + 1):
            other, entry = first + j - 1 if j else len(entering) - 1, packed(i) + j
            new, new_other, old, old_other, out = (
                entering[row],
                entering[other],
                leaving[row],
                leaving[other],
                sums[entry],
            )
            for c in range(len(out)):
                out[c] += np.float64(new[c]) * new_other[c] - np.float64(old[c]) * old_other[c]


@kernel
def _box(sums: Doubles, radius: int, out: Doubles) -> None:
    """Sums along a line. Two running sums go side by side, because each addition must wait for the last."""
    half = len(out) // 2
    left = right = 0.0
    for c in range(MARGIN - radius - 1, MARGIN + radius):
        left, right = left + sums[c], right + sums[half + c]
    ahead, behind, middle = np.uint64(MARGIN + radius), np.uint64(MARGIN - radius - 1), np.uint64(half)
    for at in range(middle):
        left += sums[ahead + at] - sums[behind + at]
        right += sums[middle + ahead + at] - sums[middle + behind + at]
        out[at], out[middle + at] = left, right


@kernel
def window_covariances(sums: Doubles, radii: Array, work: Doubles, counts: Floats, out: Floats) -> None:
    """Fill (tiles, entries, LANES) from the column sums of a window and, if there is a second, of its guard.

    `work` is scratch without margins: a row for each component, and three more.
    """
    size, samples = len(work) - 3, work.shape[1]
    boxed, guarded, inverse = work[size + 1], work[size + 2], work[0]
    for i in range(size + 1):
        for j in range(i + 1):
            _box(sums[0, packed(i) + j], radii[0], boxed)
            if len(radii) > 1:
                _box(sums[1, packed(i) + j], radii[1], guarded)
                for s in range(samples):
                    boxed[s] -= guarded[s]
            mean, other_mean = work[i], work[j]
            if i == 0:
                for s in range(samples):
                    counts[s], inverse[s] = boxed[s], 1 / max(boxed[s], 1)
            elif j == 0:
                for s in range(samples):
                    mean[s] = boxed[s] * inverse[s]
            else:
                entry = packed(i - 1) + j - 1
                narrowed = guarded.view(np.float32)
                for s in range(samples):
                    narrowed[s] = boxed[s] * inverse[s] - mean[s] * other_mean[s]
                for tile in range(len(out)):
                    store(load(narrowed, tile * LANES), out, tile, entry, 0)
