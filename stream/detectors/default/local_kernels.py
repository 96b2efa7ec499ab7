"""Kernels of the local model of both passes.

A pixel's *contrast* is its value less the mean of the ring of pixels two away. Its *features* are three whitened blocks
of `rank` rows each: the reference's contrast, the test's given the reference's, and the test's alone. The first two
make one joint vector, whose local covariance begins with CV-ACD-L's covariance of the reference.

One covariance serves a cell of 2 x 2 pixels. It is summed from *patches*, also 2 x 2 but set off by one pixel, so that
the four patches that overlap a cell are its 4 x 4 guard. Cell (j, c) has lines 2j, 2j + 1 and samples 2c, 2c + 1; patch
(i, m) has lines 2i - 1, 2i and samples 2m - 1, 2m. Features are stored by parity of sample, so that lanes are cells.
"""

from typing import Any

import numpy as np

from stream.arrays import Floats
from stream.kernels.cholesky import factorise, packed, substitute
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import (
    LANES,
    evens,
    filled,
    first_half,
    if_less,
    load,
    load_streaming,
    maximum,
    minimum,
    odds,
    prefetch,
    second_half,
    store,
    total,
)
from stream.kernels.rings import MARGIN
from stream.tuning import tuned

SURROUND = 2
# Beside a bright edge on calm water, a covariance spans more than float32 can factorise without this.
RELATIVE_LOADING = 1e-3
_FEWEST_IN_SURROUND = 1.5
_FEWEST_IN_WINDOW = 0.05
_HEAVY_TAIL = tuned("local.heavy_tail", 5.0, "degrees of freedom", "Forgives what stands out in both passes.")


@lean_kernel
def _leading_row(pair_rows: int, rows: int, row: int) -> int:
    """The row of a pair's entry that is `row` of one with only its leading components, and `rows` in all."""
    return pair_rows - 1 if row == rows - 1 else row if row < rows // 2 else row + (pair_rows - rows) // 2


@lean_kernel
def take_contrast(pair: Floats, step: int, columns: Floats, out: Floats) -> None:
    """Fill `out`, an entry of a pair ring with the leading components, for `step`. `columns` is 4 rows of scratch.

    Beside an edge or a gap the reference is poorly interpolated, so there the contrast and its mask are both scaled by
    the share of the ring that is present.
    """
    depth, mask = len(pair), len(out) - 1
    top, above, middle = (step - 2) % depth, (step - 1) % depth, step % depth
    below, bottom = (step + 1) % depth, (step + 2) % depth
    ends, whole, count, present = 0, 1, 2, 3
    for row in range(mask, -1, -1):
        source = _leading_row(pair.shape[1], len(out), row)
        for column in range(MARGIN, pair.shape[2] - MARGIN, LANES):
            value = load_streaming(pair, top, source, column) + load_streaming(pair, bottom, source, column)
            store(value, columns, ends, column)
            inner = load_streaming(pair, above, source, column) + load_streaming(pair, middle, source, column)
            store(value + (inner + load_streaming(pair, below, source, column)), columns, whole, column)
        for column in range(MARGIN, pair.shape[2] - MARGIN, LANES):
            ring = load(columns, whole, column - SURROUND) + load(columns, whole, column + SURROUND)
            ring += load(columns, ends, column - 1) + load(columns, ends, column) + load(columns, ends, column + 1)
            centre = load(pair, middle, source, column)
            if row == mask:
                share = if_less(_FEWEST_IN_SURROUND, ring, centre / (8 * SURROUND), 0)
                store(ring, columns, count, column)
                store(share, columns, present, column)
                store(share * ring, out, mask, column)
            else:
                store(load(columns, present, column) * (load(columns, count, column) * centre - ring), out, row, column)


@lean_kernel
def feature_at(whitener: Floats, i: int, contrast: Floats, column: int) -> Any:
    """Row `i` of whitener @ contrast, skipping the zeros of its three triangles."""
    rank = whitener.shape[1] // 2
    value = filled(0)
    for j in range(rank if i >= 2 * rank else 0, i + 1 - (rank if i >= 2 * rank else 0)):
        value += whitener[i, j] * load(contrast, j, column)
    return value


@lean_kernel
def take_features(contrast: Floats, whitener: Floats, out: Floats) -> None:
    """Fill (parity, features and the mask, cells)."""
    count = len(whitener)
    for cell in range(0, out.shape[2] - 2 * MARGIN, LANES):
        column = MARGIN + 2 * cell
        for i in range(count + 1):
            if i < count:
                left, right = (
                    feature_at(whitener, i, contrast, column),
                    feature_at(whitener, i, contrast, column + LANES),
                )
            else:
                left, right = (
                    load(contrast, len(contrast) - 1, column),
                    load(contrast, len(contrast) - 1, column + LANES),
                )
            store(evens(left, right), out, 0, i, MARGIN + cell)
            store(odds(left, right), out, 1, i, MARGIN + cell)


@lean_kernel
def is_blank(features: Floats) -> bool:
    mask = features.shape[1] - 1
    for column in range(MARGIN, features.shape[2] - MARGIN, LANES):
        if total(load(features, 0, mask, column) + load(features, 1, mask, column)):
            return False
    return True


@lean_kernel
def sum_patches(upper: Floats, lower: Floats, patches: Floats, patch_row: int) -> None:
    """Products over each patch of two lines of features: the joint triangle, the test's triangle, and the count.

    `patches` is (entries, a ring of rows, cells), so that `sum_windows` reads it from one end to the other.
    """
    count, slot = upper.shape[1] - 1, patch_row % patches.shape[1]
    joint = count // 3 * 2
    entry = 0
    for i in range(count + 1):
        for j in range(0 if i < joint else joint if i < count else count, i + 1):
            for column in range(MARGIN, patches.shape[2] - MARGIN, LANES):
                even = load(upper, 0, i, column) * load(upper, 0, j, column)
                odd = load(upper, 1, i, column - 1) * load(upper, 1, j, column - 1)
                even += load(lower, 0, i, column) * load(lower, 0, j, column)
                odd += load(lower, 1, i, column - 1) * load(lower, 1, j, column - 1)
                store(even + odd, patches, entry, slot, column)
                prefetch(patches, entry + 1, slot, column)
                prefetch(patches, entry + 1, slot, column + LANES // 2)
            entry += 1


@lean_kernel
def sum_windows(patches: Floats, cell_row: int, aside: int, columns: Floats, sums: Floats) -> None:
    """Fill (blocks of cells, entries, LANES) with sums over the ring and `aside` patches either side of the guard.

    Nothing is ever subtracted, so nothing drifts and no bright object leaves rounding errors behind.
    """
    depth = patches.shape[1]
    upper, lower = cell_row % depth, (cell_row + 1) % depth
    for entry in range(len(patches)):
        for column in range(MARGIN, patches.shape[2] - MARGIN, LANES):
            value = filled(0)
            for slot in range(depth):
                prefetch(patches, entry + 1, slot, column)
                prefetch(patches, entry + 1, slot, column + LANES // 2)
                if slot != upper and slot != lower:
                    value += load(patches, entry, slot, column)
            store(value, columns, 0, column)
            store(value + load(patches, entry, upper, column) + load(patches, entry, lower, column), columns, 1, column)
        for block in range(len(sums)):
            column = MARGIN + block * LANES
            value = load(columns, 0, column) + load(columns, 0, column + 1)
            for offset in range(1, aside + 1):
                value += load(columns, 1, column - offset) + load(columns, 1, column + 1 + offset)
            store(value, sums, block, entry, 0)
            prefetch(sums, block, entry + 1, 0)
            prefetch(sums, block, entry + 1, LANES // 2)


@lean_kernel
def change_score(reference: Any, given: Any, test: Any) -> Any:
    """From the squared local distances of the three blocks of features.

    The numerator is the mean of each pass's distance given the other. Dividing by the quieter pass's own distance
    forgives whatever stands out in both, and treats arrivals and departures alike.
    """
    return maximum(given + 0.5 * (reference - test), 0) / (_HEAVY_TAIL + minimum(reference, test))


@lean_kernel
def score_features(factor: Floats, vectors: Floats, offset: int, rank: int) -> Any:
    """Whiten the features at row `offset` in place, and return `change_score`."""
    reference = substitute(factor, 0, vectors, offset, 0, rank)
    given = substitute(factor, 0, vectors, offset, rank, 2 * rank)
    return change_score(reference, given, substitute(factor, packed(2 * rank), vectors, offset + 2 * rank, 0, rank))


@lean_kernel
def score_cells(
    sums: Floats, lines: tuple[Floats, Floats], loading: float, whole_window: int, vectors: Floats, out: Any
) -> None:
    """Turn `sums` into factors, and score two lines of features into the two padded rows `out`.

    A window cut short by an edge or a gap makes everything look odd, so its scores are scaled down. The last entry of
    each factor is left holding that scale.
    """
    rank, last = len(vectors) // 3, sums.shape[1] - 1
    for block in range(len(sums)):
        factor, column = sums[block], MARGIN + block * LANES
        count = load(factor, last, 0)
        share = 1 / maximum(count, 1)
        for entry in range(last):
            store(share * load(factor, entry, 0), factor, entry, 0)
        for i in range(3 * rank):
            entry = packed(i + 1) - 1 if i < 2 * rank else packed(2 * rank) + packed(i + 1 - 2 * rank) - 1
            store((1 + RELATIVE_LOADING) * load(factor, entry, 0), factor, entry, 0)
        factorise(factor, 0, 2 * rank, loading * whole_window * share)
        factorise(factor, packed(2 * rank), rank, loading * whole_window * share)
        spare = (1 - 2 * rank * share) / (1 - 2 * rank / whole_window)
        scale = if_less(_FEWEST_IN_WINDOW, count, maximum(spare, 0.1), np.nan)
        store(scale, factor, last, 0)
        for line in range(2):
            even = odd = filled(0)
            for parity in range(2):
                for i in range(3 * rank):
                    store(load(lines[line], parity, i, column), vectors, i, 0)
                present = load(lines[line], parity, 3 * rank, column)
                score = present * present * scale * score_features(factor, vectors, 0, rank)
                even, odd = odd, if_less(0, present, score, np.nan)
            store(first_half(even, odd), out[line], MARGIN + 2 * block * LANES)
            store(second_half(even, odd), out[line], MARGIN + (2 * block + 1) * LANES)


@brief_kernel
def halve(upper: Floats, lower: Floats, out: Floats) -> None:
    """Average the leading components of two entries of a pair ring over cells of 2 x 2 pixels, two or more present."""
    mask = len(out) - 1
    for cell in range(0, upper.shape[1] // 2 - MARGIN, LANES):
        column = MARGIN + 2 * cell
        share = filled(0)
        for row in range(mask, -1, -1):
            source = _leading_row(len(upper), len(out), row)
            left = load_streaming(upper, source, column) + load_streaming(lower, source, column)
            right = load_streaming(upper, source, column + LANES) + load_streaming(lower, source, column + LANES)
            value = evens(left, right) + odds(left, right)
            if row == mask:
                share = if_less(1.5, value, 1 / value, 0)
                store(if_less(1.5, value, 1, filled(0)), out, row, MARGIN + cell)
            else:
                store(share * value, out, row, MARGIN + cell)
