"""From the energies of cells to scores of pixels. `energy_kernels` defines the terms."""

from typing import Any

import numpy as np

from stream.arrays import Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, maximum, minimum, sqrt, store
from stream.kernels.rings import MARGIN
from stream.remainder.energy_kernels import AGREEMENT, ENERGY, MATCH, PRESENT, ROOT, WITH_SPIKE
from stream.tuning import tuned

# A cell is judged against the 16 that are so far away. Nearer ones hold the object too, or have it in their contrast.
REACH = 2
NOVELTY, TARGET = range(2)
# What a row of scores holds after those two: the pass that has the higher energy, 0 for the reference or 1.
SIDE = 2
_FEWEST_AROUND = 4
_STRIPE = tuned("remainder.stripe", 0.9, "factor", "A stripe goes on to both sides of a cell, and is its usual energy.")
_LEAST_OF_PEAK = tuned("remainder.least_of_peak", 0.5, "share", "Cells with less of a neighbour's energy are its halo.")
_BETWEEN = tuned(
    "remainder.between", 0.4, "share", "With so much energy in the next cell, an object lies between them."
)
_KNEE = tuned("remainder.knee", 9.0, "score", "Beyond it scores grow slowly, and finer scorers place a glaring object.")
# On usual ground a novelty is about 1. A match is brought to the same scale, and lower scores mark no pixel.
_USUAL_MATCH, _LEAST_MARKED = 10.0, 1.2


@inlined_kernel
def _sum_around(energies: Floats, row: int, plane: int, column: int) -> Any:
    summed = filled(0)
    for down in range(-REACH, REACH + 1):
        entry = (row + down) % len(energies)
        for across in range(-REACH, REACH + 1, 1 if abs(down) == REACH else 2 * REACH):
            summed += load(energies, entry, plane, column + across)
    return summed


@inlined_kernel
def _usual_energy(energies: Floats, row: int, side: int, column: int, count: Any) -> Any:
    """The mean of the eighth roots around, to the eighth power, which a few odd cells hardly raise. Or a stripe's."""
    plane, now = ENERGY + side, row % len(energies)
    behind, ahead = (row - REACH) % len(energies), (row + REACH) % len(energies)
    first, last = load(energies, behind, WITH_SPIKE + side, column), load(energies, ahead, WITH_SPIKE + side, column)
    # At a flight's ends one of the two is absent, and a bad element's stripe shows in the other alone.
    along = if_less(0, minimum(first, last), minimum(first, last), first + last)
    across = minimum(load(energies, now, plane, column - REACH), load(energies, now, plane, column + REACH))
    root = _sum_around(energies, row, ROOT + side, column) / count
    square = root * root
    return maximum(_STRIPE * maximum(along, across), (square * square) * (square * square))


@inlined_kernel
def _at_least_one(value: Any) -> Any:
    square = minimum(value * value, 1e15)
    return sqrt(sqrt(1 + square * square))


@lean_kernel
def score_cells(energies: Floats, row: int, out: Floats) -> None:
    """Fill (3, columns) with the NOVELTY of a row's cells, their match with a TARGET, both NaN where absent, and SIDE.

    With a and b the two passes' energies over what is usual around them, and c the positive part of their agreement,
    the novelty is (1 - c^2) * max(a / f(b), b / f(a)), where f(x) = (1 + x^4)^(1/4) is a smooth max(x, 1). The match
    has the matched filter in the numerators.
    """
    now = energies[row % len(energies)]
    for column in range(MARGIN, out.shape[1] - MARGIN, LANES):
        count = _sum_around(energies, row, PRESENT, column)
        usual_before = _usual_energy(energies, row, 0, column, count)
        usual_after = _usual_energy(energies, row, 1, column, count)
        before, after = load(now, ENERGY, column) / usual_before, load(now, ENERGY + 1, column) / usual_after
        agreement = maximum(load(now, AGREEMENT, column), 0)
        unlike = if_less(count * load(now, PRESENT, column), _FEWEST_AROUND, np.nan, 1 - agreement * agreement)
        left, arrived = unlike / _at_least_one(after), unlike / _at_least_one(before)
        store(maximum(left * before, arrived * after), out, NOVELTY, column)
        store(if_less(before, after, 1, 0), out, SIDE, column)
        before, after = load(now, MATCH, column) / usual_before, load(now, MATCH + 1, column) / usual_after
        store(1 + maximum(left * before, arrived * after) / _USUAL_MATCH, out, TARGET, column)


@inlined_kernel
def _towards(earlier: float, here: float, later: float) -> int:
    return 0 if max(earlier, later) < _BETWEEN * here else 1 if later > earlier else -1


@lean_kernel
def mark_pixels(energies: Floats, row: int, scores: Floats, kind: int, out: Floats) -> None:
    """Give each of a row's `scores` to the pixel where its cell's energy is centred, in the ring of lines `out`.

    Line 2 * row - 1 is then complete. Every other pixel scores 0.
    """
    out[2 * row % len(out)][:] = out[(2 * row + 1) % len(out)][:] = 0
    behind, now, ahead = (row - 1) % len(energies), row % len(energies), (row + 1) % len(energies)
    for column in range(MARGIN, scores.shape[1] - MARGIN):
        score = scores[kind, column]
        if not score > _LEAST_MARKED:
            continue
        plane = (MATCH if kind == TARGET else ENERGY) + int(scores[SIDE, column])
        here = peak = energies[now, plane, column]
        for entry in (behind, now, ahead):
            for across in range(-1, 2):
                peak = max(peak, energies[entry, plane, column + across])
        if here >= _LEAST_OF_PEAK * peak:
            line = 2 * row + _towards(energies[behind, plane, column], here, energies[ahead, plane, column])
            sample = _towards(energies[now, plane, column - 1], here, energies[now, plane, column + 1])
            pixels, at = out[line % len(out)], 2 * column - MARGIN + sample
            pixels[at] = max(pixels[at], min(score, _KNEE * (score / _KNEE) ** 0.25))
