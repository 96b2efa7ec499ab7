"""Kernels that make the entries which `forms.try_shifts` compares."""

from stream.arrays import Floats
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, load, minimum, store
from stream.kernels.rings import MARGIN


@kernel
def add_own_distance(entry: Floats, first: int) -> None:
    """Fill the row before the mask with the sum of the squares of the rows from `first` up to it."""
    for column in range(MARGIN, entry.shape[1] - MARGIN, LANES):
        square = filled(0)
        for i in range(first, len(entry) - 2):
            square += load(entry, i, column) * load(entry, i, column)
        store(minimum(square, 1e30), entry, len(entry) - 2, column)


@kernel
def interpolate(upper: Floats, lower: Floats, down: float, across: float, out: Floats) -> None:
    """Bilinear, mask included: that stays 1 only where every corner with any weight is present."""
    for i in range(len(out)):
        for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
            left = (1 - down) * load(upper, i, column) + down * load(lower, i, column)
            right = (1 - down) * load(upper, i, column + 1) + down * load(lower, i, column + 1)
            store((1 - across) * left + across * right, out, i, column)


@kernel
def gather(lines: Floats, line: int, best: Floats, line_step: int, sample_step: int, out: Floats) -> None:
    """Copy from a ring, for each pixel of `line`, the one that lies a step from its shift in best[1:]."""
    for column in range(MARGIN, out.shape[1] - MARGIN):
        entry = (line + int(best[1, column]) + line_step) % len(lines)
        source = column + int(best[2, column]) + sample_step
        for i in range(len(out)):
            out[i, column] = lines[entry, i, source]
