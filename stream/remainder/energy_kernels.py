"""From both passes' spectra to the energy of their remainders.

A cell's *contrast* is its spectrum less the mean of the eight cells around it. Its *remainder* is what a `Model`'s
whitener makes of the contrast. A *row* is a row of cells.
"""

from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, highest, if_less, load, maximum, sqrt, store
from stream.kernels.products import multiply_lanes
from stream.kernels.rings import MARGIN, zeros
from stream.remainder.model import EDGE, FLOOR, LEAST_SIGNAL, PHOTON, Model, Sample
from stream.tuning import tuned

# The planes of a row of energies. The first four are for the reference, and the one after each is for the test.
ENERGY, ROOT, MATCH, WITH_SPIKE, AGREEMENT, PRESENT, PLANES = 0, 2, 4, 6, 8, 9, 10
_FEWEST_AROUND = 3
_LEAST_ENERGY = tuned(
    "remainder.least_energy", 0.05, "share of the usual", "Noise-free ground has no scale of its own."
)
_SPIKE_SHARE = tuned("remainder.spike_share", 0.6, "share of the energy", "Materials absorb in more than one channel.")
_SPIKE_SUSPECT = 0.25


class Scratch(NamedTuple):
    """`contrasts` and `weights` are (vectors of a row, 2, channels, LANES), and `remainders` (3, channels, LANES).

    `columns` is a padded row. `shares` is two: 1 where a cell has a contrast, and that over the cells around it.
    """

    columns: Floats
    shares: Floats
    contrasts: Floats
    weights: Floats
    remainders: Floats


def make_scratch(channels: int, width: int) -> Scratch:
    by_vector = zeros(2, (width - 2 * MARGIN) // LANES, 2, channels, LANES)
    return Scratch(zeros(width), zeros(2, width), by_vector[0], by_vector[1], zeros(3, channels, LANES))


@inlined_kernel
def _sum_columns(ring: Floats, rows: tuple[int, int, int], plane: int, columns: Floats) -> None:
    for column in range(MARGIN, len(columns) - MARGIN, LANES):
        outer = load(ring, rows[0], plane, column) + load(ring, rows[2], plane, column)
        store(outer + load(ring, rows[1], plane, column), columns, column)


@inlined_kernel
def _sum_of_nine(columns: Floats, column: int) -> Any:
    return load(columns, column - 1) + load(columns, column) + load(columns, column + 1)


@lean_kernel
def take_contrasts(ring: Floats, row: int, noise: Floats, scratch: Scratch) -> None:
    """Fill the scratch's contrasts, weights and shares for a row of a pair ring of cells.

    This is band selection: a channel's weight is 1 over its variance at the cell's own signal and contrast, or 0 if
    both the cell and the ground around it are below the noise there.
    """
    channels, rows = noise.shape[2], ((row - 1) % len(ring), row % len(ring), (row + 1) % len(ring))
    columns, shares, contrasts, weights, _ = scratch
    _sum_columns(ring, rows, 2 * channels, columns)
    for column in range(MARGIN, len(columns) - MARGIN, LANES):
        count = _sum_of_nine(columns, column) - 1
        present = if_less(count, _FEWEST_AROUND, 0, load(ring, rows[1], 2 * channels, column))
        store(present, shares, 0, column)
        store(present / maximum(count, 1), shares, 1, column)
    for side in range(2):
        for c in range(channels):
            photon, floor, least = noise[side, PHOTON, c] / 2, noise[side, FLOOR, c], noise[side, LEAST_SIGNAL, c]
            _sum_columns(ring, rows, side * channels + c, columns)
            for block in range(len(contrasts)):
                column = MARGIN + block * LANES
                cell = load(ring, rows[1], side * channels + c, column) * load(shares, 0, column)
                around = (_sum_of_nine(columns, column) - cell) * load(shares, 1, column)
                store(cell - around, contrasts, block, side, c, 0)
                by_edge = noise[side, EDGE, c] * (cell - around) * (cell - around)
                weight = 1 / (np.float32(photon) * maximum(cell + around, 0) + by_edge + floor)
                store(if_less(maximum(cell, around), least, 0, weight), weights, block, side, c, 0)


@lean_kernel
def _without_spike(spikes: Floats, remainder: Floats, squares: Any, along: Floats) -> Any:
    """The share of the energy that is kept: all, unless a contrast in one channel explains over _SPIKE_SHARE of it."""
    multiply_lanes(spikes, remainder, 0, along, 0)
    explained = filled(0)
    for c in range(len(along)):
        explained = maximum(load(along, c, 0) * load(along, c, 0), explained)
    left = maximum(1 - explained / squares, 1e-6)
    return if_less(left, 1 - _SPIKE_SHARE, left * (1 + left * (_SPIKE_SHARE / (1 - _SPIKE_SHARE) ** 2)), 1)


@lean_kernel
def _best_match(targets: Floats, remainder: Floats, weights: Floats) -> Any:
    """The greatest (t' W r)^2 / t' W t over the targets t with t' W r > 0, for the remainder r and its weights W."""
    best = filled(0)
    for target in range(len(targets)):
        along, length = filled(0), filled(1e-20)
        for c in range(len(remainder)):
            weighed = targets[target, c] * load(weights, c, 0)
            along, length = along + weighed * load(remainder, c, 0), length + weighed * targets[target, c]
        best = maximum(maximum(along, 0) * along / length, best)
    return best


@lean_kernel
def weigh_remainders(model: Model, scratch: Scratch, block: int, out: Floats) -> None:
    """Fill one vector of a row of energies from the scratch.

    ENERGY is the mean over the channels of weight * remainder^2, about 1 on usual ground. A channel of weight 0 counts
    as 1, so energies over different sets of channels are comparable. ROOT is its eighth root, MATCH the best target's
    matched filter, and WITH_SPIKE the energy before a spike is forgiven. AGREEMENT is the cosine of the remainders.
    """
    remainders, channels = scratch.remainders, scratch.remainders.shape[1]
    column = MARGIN + block * LANES
    present, lengths = load(scratch.shares, 0, column), filled(1)
    for side in range(2):
        remainder, weights = remainders[side], scratch.weights[block, side]
        multiply_lanes(model.whitener[side], scratch.contrasts[block, side], 0, remainder, 0)
        energy = largest = filled(0)
        squares = filled(1e-6)
        for c in range(channels):
            square, weight = load(remainder, c, 0) * load(remainder, c, 0), load(weights, c, 0)
            energy += if_less(0, weight, weight * square, 1)
            squares, largest = squares + square, maximum(square, largest)
        kept, suspect = filled(1), if_less(2 * channels, maximum(energy, squares), largest / squares, 0)
        if highest(suspect) > _SPIKE_SUSPECT:
            kept = _without_spike(model.spikes[side], remainder, squares, remainders[2])
            kept = if_less(_SPIKE_SUSPECT, suspect, kept, 1)
        store(present * energy / channels, out, WITH_SPIKE + side, column)
        energy = if_less(0, present, energy * kept / channels + _LEAST_ENERGY, 0)
        store(energy, out, ENERGY + side, column)
        store(sqrt(sqrt(sqrt(energy))), out, ROOT + side, column)
        store(kept * kept * _best_match(model.targets[side], remainder, weights), out, MATCH + side, column)
        lengths *= sqrt(squares)
    product = filled(0)
    for c in range(channels):
        product += load(remainders, 0, c, 0) * load(remainders, 1, c, 0)
    store(product / lengths, out, AGREEMENT, column)
    store(present, out, PRESENT, column)


@lean_kernel
def _add_to_sample(entry: Floats, scratch: Scratch, cells: range, sample: Sample) -> None:
    channels = sample.levels.shape[2]
    for cell in cells:
        if scratch.shares[0, MARGIN + cell]:
            slot = sample.added[0] % sample.levels.shape[1]
            sample.added[0] += 1
            for side in range(2):
                for c in range(channels):
                    sample.contrasts[side, slot, c] = scratch.contrasts[cell // LANES, side, c, cell % LANES]
                    sample.levels[side, slot, c] = max(entry[side * channels + c, MARGIN + cell], 0)


@lean_kernel
def take_energies(
    ring: Floats, row: int, model: Model, scratch: Scratch, sample: Sample, stride: int, out: Floats
) -> None:
    """Fill (PLANES, columns) for a row of a pair ring of cells, and add every `stride`-th cell to the sample."""
    take_contrasts(ring, row, model.noise, scratch)
    _add_to_sample(ring[row % len(ring)], scratch, range(7 * row % stride, ring.shape[2] - 2 * MARGIN, stride), sample)
    for block in range(len(scratch.contrasts)):
        if highest(load(scratch.shares, 0, MARGIN + block * LANES)):
            weigh_remainders(model, scratch, block, out)
        else:
            out[:, MARGIN + block * LANES : MARGIN + (block + 1) * LANES] = 0
