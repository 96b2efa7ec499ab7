"""The slow, broad part of the flow: hills that navigation does not know of, and the lens's distortion.

It is solved for cells of LANES samples from some dozens of past lines, so it holds where the passes are too unlike for
a fine flow, and no roof, shadow or changed object is large enough to pull it.
"""

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, load, total
from stream.kernels.rings import MARGIN
from stream.pairing.flow import LARGEST_FLOW, TERMS
from stream.tuning import tuned

_MEMORY_LINES = tuned("relief.memory_lines", 40, "lines", "Longer than a house and its shadow, shorter than a hill.")
_PRIOR = tuned("relief.prior", 0.06, "per pixel squared", "Holds cells with little texture to the line's offset.")
# Of a cell itself, and of those one and two cells away.
_WEIGHTS = (3 / 9, 2 / 9, 1 / 9)


@lean_kernel
def follow_relief(terms: Floats, sums: Doubles, cells: Doubles, relief: Floats) -> None:
    """Fade a line's `terms` (TERMS, columns) into `sums` (TERMS, cells), and solve them into `relief` (2, columns).

    `cells` (2, cells) is scratch for the flow amid each cell, between which the relief is linear.
    """
    count = sums.shape[1]
    for term in range(TERMS):
        for cell in range(count):
            mean = total(load(terms, term, MARGIN + cell * LANES)) / LANES
            sums[term, cell] += (mean - sums[term, cell]) / _MEMORY_LINES if abs(mean) < 1e9 else 0
    for cell in range(count):
        rr, rc, cc, re, ce = _PRIOR, 0.0, _PRIOR, 0.0, 0.0
        for other in range(max(cell - 2, 0), min(cell + 3, count)):
            weight = _WEIGHTS[abs(other - cell)]
            rr, rc, cc = rr + weight * sums[0, other], rc + weight * sums[1, other], cc + weight * sums[2, other]
            re, ce = re + weight * sums[3, other], ce + weight * sums[4, other]
        for axis, value in enumerate((cc * re - rc * ce, rr * ce - rc * re)):
            cells[axis, cell] = min(max(value / (rr * cc - rc * rc), -LARGEST_FLOW), LARGEST_FLOW)
    for axis in range(2):
        for cell in range(-1, count):
            left, right = cells[axis, max(cell, 0)], cells[axis, min(cell + 1, count - 1)]
            out = relief[axis, MARGIN + cell * LANES + LANES // 2 :]
            for lane in range(LANES):
                out[lane] = left + (right - left) * (lane + 0.5) / LANES
