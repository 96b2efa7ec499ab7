"""Kernels for dense Lucas-Kanade alignment, a line at a time.

For a test value t, a reference value r and the reference's slopes g = (down the rows, along the columns), the offset d
that best meets t = r + g . d solves G d = h, with G the sum of g g' and h the sum of g (t - r) over a window. The five
`terms` of a pixel are G's three entries and h's two.
"""

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, QUAD, filled, if_less, load, load_streaming, maximum, minimum, store, total
from stream.kernels.rings import MARGIN

TERMS = 5
# Rows of `detail`: QUAD components each of the test, the reference and its two slopes, then the mask.
DETAIL_ROWS = 4 * QUAD + 1
# Rows of `levels`: each component's mean square in the test and in the reference, their mean product, and then the mean
# square of the weighted slopes.
LEVEL_ROWS = 4
LARGEST_FLOW = 4.0
_MASK = 4 * QUAD
_DETAIL_RADIUS = 4
_OUTLIER_VARIANCES = 8.0
_LEAST_SHARED, _MOST_SHARED = 0.1, 0.9995
_FIRST_SHARED = 0.75
_PRIOR_WEIGHT = 0.02
_PRIOR_DECAY = 0.9
_SLIP, _SLIP_LEAD, _SLIP_MATCH = 3, 1.2, 0.35
_LEAST_SHIFT = 0.02


@lean_kernel
def keep_detail(test: Floats, sampled: Floats, detail: Floats) -> None:
    """Subtract a running mean along the line, so that other light leaves alignment alone."""
    components = min(len(test) - 1, QUAD)
    for column in range(MARGIN, detail.shape[1] - MARGIN, LANES):
        store(load(test, len(test) - 1, column) * load(sampled, 3 * QUAD, column), detail, _MASK, column)
    for column in range(MARGIN, detail.shape[1] - MARGIN, LANES):
        count = filled(1e-6)
        for offset in range(-_DETAIL_RADIUS, _DETAIL_RADIUS + 1):
            count += load(detail, _MASK, column + offset)
        share, present = 1 / count, load(detail, _MASK, column)
        for row in range(4 * QUAD):
            if row % QUAD < components:
                source, source_row = (test, row) if row < QUAD else (sampled, row - QUAD)
                centre, difference = load_streaming(source, source_row, column), filled(0)
                for offset in range(-_DETAIL_RADIUS, _DETAIL_RADIUS + 1):
                    neighbour = load(source, source_row, column + offset)
                    difference += (centre - neighbour) * load(detail, _MASK, column + offset)
                store(difference * share * present, detail, row, column)


@lean_kernel
def weigh_terms(detail: Floats, levels: Doubles, terms: Floats, sums: Doubles) -> float:
    """Fill `terms`, and `sums` with this line's weighted share of `levels`. Returns the sum of the weights.

    A pixel counts less the steeper it is, so that no one edge rules a window, and much less if the passes disagree
    there by more than its steepness explains, so that a changed object does not pull the reference onto itself.

    The reference is scaled by its correlation with the test. Otherwise, between unlike passes, the least error would
    lie halfway between its pixels, where interpolation leaves the least of it.
    """
    sums[:] = 0
    weights = 0.0
    for column in range(MARGIN, detail.shape[1] - MARGIN, LANES):
        rr, rc, cc, re, ce, error = filled(0), filled(0), filled(0), filled(0), filled(0), filled(0)
        for k in range(QUAD):
            shared = min(max(levels[2, k] / np.sqrt(levels[0, k] * levels[1, k]), _LEAST_SHARED), _MOST_SHARED)
            precision = 1 / np.sqrt(1 - shared * shared)
            to_test, to_reference = precision / np.sqrt(levels[0, k]), shared * precision / np.sqrt(levels[1, k])
            e = to_test * load(detail, k, column) - to_reference * load(detail, QUAD + k, column)
            r, c = to_reference * load(detail, 2 * QUAD + k, column), to_reference * load(detail, 3 * QUAD + k, column)
            rr, rc, cc, re, ce, error = rr + r * r, rc + r * c, cc + c * c, re + r * e, ce + c * e, error + e * e
        steepness = 1 + (rr + cc) / levels[3, 0]
        excess = error / (QUAD * _OUTLIER_VARIANCES * steepness)
        trust = load(detail, _MASK, column) / (1 + excess * excess)
        weight = trust / steepness
        for row, term in enumerate((rr, rc, cc, re, ce)):
            store(weight * term, terms, row, column)
        weights += total(trust)
        sums[3, 0] += total(trust * (rr + cc))
        for k in range(QUAD):
            t, r = load(detail, k, column), load(detail, QUAD + k, column)
            sums[0, k] += total(trust * t * t)
            sums[1, k] += total(trust * r * r)
            sums[2, k] += total(trust * t * r)
    return weights


@lean_kernel
def start_levels(detail: Floats, levels: Doubles) -> None:
    """From one line, if any of it is present."""
    count = _energy(detail, _MASK)
    steepness = 0.0
    for k in range(QUAD if count else 0):
        for row in range(2):
            levels[row, k] = _energy(detail, row * QUAD + k) / count + 1e-9
        levels[2, k] = _FIRST_SHARED * np.sqrt(levels[0, k] * levels[1, k])
        steepness += ((_energy(detail, 2 * QUAD + k) + _energy(detail, 3 * QUAD + k)) / count + 2e-9) / levels[1, k]
    if count:
        levels[3] = steepness * _FIRST_SHARED**2 / (1 - _FIRST_SHARED**2)


@lean_kernel
def _energy(detail: Floats, row: int) -> float:
    energy = 0.0
    for value in detail[row]:
        energy += np.float64(value) ** 2
    return energy


@lean_kernel
def blend_levels(levels: Doubles, sums: Doubles, weight: float, memory_lines: int) -> None:
    for row in range(LEVEL_ROWS):
        for k in range(QUAD):
            level = levels[row, k] + (sums[row, k] / weight - levels[row, k]) / memory_lines
            levels[row, k] = level if row == 2 else max(level, 1e-9)


@lean_kernel
def agreement(
    detail: Floats, first: int, other: Floats, second: int, levels: Doubles, aside: int
) -> tuple[float, float]:
    """A correlation in which no pixel counts for more than one, as its numerator and its denominator.

    `first` and `second` choose the pass of `detail` and of `other`: 0 for the test, 1 for the reference. `other` is
    read `aside` samples further on.
    """
    together, energy = filled(0), filled(0)
    for column in range(MARGIN, detail.shape[1] - MARGIN, LANES):
        product, square = filled(0), filled(0)
        for k in range(QUAD):
            a = (1 / np.sqrt(levels[first, k])) * load(detail, first * QUAD + k, column)
            b = (1 / np.sqrt(levels[second, k])) * load(other, second * QUAD + k, column + aside)
            product, square = product + a * b, square + 0.5 * (a * a + b * b)
        weight = load(detail, _MASK, column) * load(other, _MASK, column + aside) / (QUAD + square)
        together, energy = together + weight * product, energy + weight * square
    return total(together), total(energy)


@lean_kernel
def best_slip(detail: Floats, levels: Doubles) -> int:
    """By how many samples, within _SLIP, the reference's `detail` runs ahead of the test's. 0 unless that is clear."""
    best = 0
    together, energy = agreement(detail, 0, detail, 1, levels, 0)
    needed = max(_SLIP_LEAD * together, _SLIP_MATCH * energy)
    for slip in range(-_SLIP, _SLIP + 1 if needed < energy else -_SLIP):
        found, _ = agreement(detail, 0, detail, 1, levels, slip)
        if found > needed:
            best, needed = slip, found
    return best


@lean_kernel
def line_equations(terms: Floats, across: Floats, information: Doubles, pull: Doubles) -> None:
    """G and h for the whole line's (row, column) offset and its change with `across`, from -1 to 1 over the swath."""
    for term in range(TERMS):
        level, first, second = filled(0), filled(0), filled(0)
        for column in range(MARGIN, terms.shape[1] - MARGIN, LANES):
            value, u = load(terms, term, column), load(across, column)
            level, first, second = level + value, first + value * u, second + value * u * u
        if term < 3:
            i, j = term // 2, (term + 1) // 2
            for a, b, value in (
                (0, 0, total(level)),
                (0, 2, total(first)),
                (2, 0, total(first)),
                (2, 2, total(second)),
            ):
                information[i + a, j + b] = information[j + a, i + b] = value
        else:
            pull[term - 3], pull[term - 1] = total(level), total(first)


@lean_kernel
def spread_terms(terms: Floats, flow: Floats, across: Floats, moved: Doubles, window: Floats, out: Floats) -> None:
    """Restate `terms`, taken at `flow` before the line `moved`, for the flow itself; smooth them along the line."""
    for column in range(MARGIN, terms.shape[1] - MARGIN, LANES):
        u = load(across, column)
        down = load(flow, 0, column) - moved[0] - moved[2] * u
        along = load(flow, 1, column) - moved[1] - moved[3] * u
        rr, rc, cc = load(terms, 0, column), load(terms, 1, column), load(terms, 2, column)
        store(load(terms, 3, column) + rr * down + rc * along, terms, 3, column)
        store(load(terms, 4, column) + rc * down + cc * along, terms, 4, column)
    for term in range(TERMS):
        for column in range(MARGIN, terms.shape[1] - MARGIN, LANES):
            value = filled(0)
            for tap in range(len(window)):
                value += window[tap] * load(terms, term, column + tap - len(window) // 2)
            store(value, out, term, column)


@lean_kernel
def solve_flow(ring: Floats, first_step: int, window: Floats, relief: Floats, stiffness: float, flow: Floats) -> None:
    """Solve (G + (p + s) I) d = h + p old + s relief, with the terms of the steps from `first_step` on.

    `ring` is (steps, TERMS, columns), and `relief` and `flow` are (2, columns). The `stiffness` s holds the flow to the
    relief. The small p makes bare ground keep a fading copy of the old `flow`.
    """
    for column in range(MARGIN, flow.shape[1] - MARGIN, LANES):
        rr, rc, cc = filled(_PRIOR_WEIGHT + stiffness), filled(0), filled(_PRIOR_WEIGHT + stiffness)
        re = _PRIOR_WEIGHT * _PRIOR_DECAY * load(flow, 0, column) + stiffness * load(relief, 0, column)
        ce = _PRIOR_WEIGHT * _PRIOR_DECAY * load(flow, 1, column) + stiffness * load(relief, 1, column)
        slot = first_step % len(ring)
        for weight in window:
            rr += weight * load_streaming(ring, slot, 0, column)
            rc += weight * load_streaming(ring, slot, 1, column)
            cc += weight * load_streaming(ring, slot, 2, column)
            re += weight * load_streaming(ring, slot, 3, column)
            ce += weight * load_streaming(ring, slot, 4, column)
            slot = slot + 1 if slot + 1 < len(ring) else 0
        determinant = rr * cc * 1.0001 - rc * rc
        for axis, value in enumerate(((cc * re - rc * ce) / determinant, (rr * ce - rc * re) / determinant)):
            value = if_less(value, np.inf, value, 0)
            store(minimum(maximum(value, -LARGEST_FLOW), LARGEST_FLOW), flow, axis, column)


@lean_kernel
def displace(nominal: Doubles, offset: Doubles, across: Floats, flow: Floats, places: Doubles) -> None:
    for axis in range(2):
        middle, slope, u, local = offset[axis], offset[2 + axis], across[MARGIN:], flow[axis, MARGIN:]
        for sample in range(places.shape[1]):
            places[axis, sample] = nominal[axis, sample] + (middle + slope * u[sample] + local[sample])


@lean_kernel
def drop_jitter(nominal: Doubles, places: Doubles) -> None:
    """The smallest shifts are the tracker's own noise, which would be all that differs between identical passes."""
    for axis in range(2):
        for sample in range(places.shape[1]):
            if abs(places[axis, sample] - nominal[axis, sample]) < _LEAST_SHIFT:
                places[axis, sample] = nominal[axis, sample]
