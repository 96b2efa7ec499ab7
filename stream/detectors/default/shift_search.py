"""LCRA and the misregistration GLRT for the local model: is a high score explained by a shift that was left over?

A shift can only lower a score, so only pixels above a gate are searched, many of them at a time. A shift whose squared
Mahalanobis length under the measured misregistration is m multiplies the score by exp(m / _TOLERANCE): under a
heavy-tailed model a log-likelihood is the logarithm of a distance, so the prior is a factor and not a term.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Array, Floats
from stream.detectors.default.local_kernels import change_score, feature_at, score_features
from stream.detectors.quartic import closed_form_minimum, quartic_of, with_prior
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, minimum, prefetch, store, total
from stream.kernels.rings import MARGIN, zeros
from stream.pairing.misregistration import Misregistration
from stream.settings import Settings
from stream.tuning import tuned

_TOLERANCE = tuned("search.tolerance", 8.0, "squared sigmas", "A shift this long multiplies the score by e.")
_LARGEST_PENALTY = tuned("search.largest_penalty", 30.0, "factor", "A shift that costs more is not worth trying.")
_LEAST_SIGMA = tuned("search.least_sigma", 0.3, "pixels", "However well patches align, edges stray by this much.")
_WIDEST_WINDOW = 4
_NEIGHBOURS = 9


class Search(NamedTuple):
    """`shifts` are (lines, samples), first the 3 x 3 around the window's centre, and `penalties` their factors.

    `start` is that centre less the mean misregistration. `passes` is 1 to shift the reference, 2 to shift each in turn.
    """

    shifts: Array
    penalties: Floats
    precision: Floats
    start: Floats
    glrt: bool
    passes: int


class Scratch(NamedTuple):
    factor: Floats
    contrast: Floats
    vectors: Floats
    scores: Floats
    pixels: Array


def make_scratch(entries: int, rank: int) -> Scratch:
    vectors = zeros((_NEIGHBOURS + 1) * 3 * rank, LANES)
    return Scratch(
        zeros(entries, LANES), zeros(2 * rank + 1, LANES), vectors, zeros(LANES), np.zeros((LANES, 2), np.int64)
    )


def plan_search(settings: Settings, error: Misregistration, pixel_size: int, most_lines: int) -> Search:
    """The window at a scale of `pixel_size`. With `--lcra` it is the paper's: a square in which all shifts are free."""
    mean = error.mean / pixel_size
    sigma = settings.glrt_sigma
    covariance = (sigma**2 * np.eye(2) if sigma else error.covariance + _LEAST_SIGMA**2 * np.eye(2)) / pixel_size**2
    centre = np.rint(mean).clip([1 - most_lines, -_WIDEST_WINDOW], [most_lines - 1, _WIDEST_WINDOW]).astype(np.int64)
    radius = _WIDEST_WINDOW if settings.lcra is None else -(-settings.lcra // pixel_size)
    offsets = _square_of(max(radius, 1))
    shifts = centre + offsets
    if settings.lcra is None:
        lengths = _lengths(shifts - mean, covariance)
        if error.parallax_share:
            raised = covariance + np.outer(error.parallax, error.parallax) / pixel_size**2
            lengths = np.minimum(lengths, _lengths(shifts - mean, raised) - 2 * math.log(error.parallax_share))
        penalties = np.exp(np.minimum(lengths / _TOLERANCE, 80))
    else:
        penalties = np.where(np.abs(offsets).max(axis=1) <= radius, 1, np.inf)
    kept = (np.arange(len(shifts)) < _NEIGHBOURS) | (penalties < _LARGEST_PENALTY) & (
        np.abs(shifts[:, 0]) <= most_lines
    )
    return Search(
        np.ascontiguousarray(shifts[kept]),
        penalties[kept].astype(np.float32),
        (np.linalg.inv(covariance) / _TOLERANCE).astype(np.float32),
        (centre - mean).astype(np.float32),
        settings.glrt is not False,
        1 if settings.symmetric is False else 2,
    )


@functools.cache
def _square_of(radius: int) -> Array:
    """(lines, samples) offsets, first the 3 x 3 in the middle."""
    offsets = np.array(list(np.ndindex(2 * radius + 1, 2 * radius + 1))) - radius
    return np.asarray(offsets[np.argsort(np.abs(offsets).max(axis=1) > 1, kind="stable")])


def _lengths(shifts: Array, covariance: Array) -> Array:
    return np.asarray((shifts @ np.linalg.inv(covariance) * shifts).sum(axis=1))


@lean_kernel
def search_lines(
    contrast: Floats,
    step: int,
    whitener: Floats,
    factors: Floats,
    search: Search,
    scratch: Scratch,
    gate: float,
    scores: Floats,
) -> None:
    """Lower the scores of `step` and the next that are above `gate`, but not below it. Both rings are whole."""
    count = 0
    for line in range(step, step + 2):
        row = scores[line % len(scores)]
        for start in range(MARGIN, len(row) - MARGIN, LANES):
            for column in range(start, start + LANES if total(if_less(gate, load(row, start), 1, 0)) else start):
                for _ in range(search.passes if row[column] > gate else 0):
                    scratch.pixels[count, 0], scratch.pixels[count, 1] = line, column
                    block, lane = divmod((column - MARGIN) >> 1, LANES)
                    for entry in range(factors.shape[1]):
                        scratch.factor[entry, count] = factors[block, entry, lane]
                    count += 1
                    _ask_for_neighbours(contrast, line, column)
                if count == LANES:
                    _search_gathered(contrast, whitener, search, scratch, count, gate, scores)
                    count = 0
    if count:
        _search_gathered(contrast, whitener, search, scratch, count, gate, scores)


@lean_kernel
def _ask_for_neighbours(contrast: Floats, line: int, column: int) -> None:
    for step in range(line - 1, line + 2):
        for row in range(contrast.shape[1]):
            prefetch(contrast, step % len(contrast), row, column)


@lean_kernel
def _search_gathered(
    contrast: Floats, whitener: Floats, search: Search, scratch: Scratch, count: int, gate: float, scores: Floats
) -> None:
    """A pixel has a lane for each pass that shifts, and keeps the higher result."""
    best = _best_shift(contrast, whitener, search, scratch, count)
    store(best * load(scratch.factor, len(scratch.factor) - 1, 0), scratch.scores, 0)
    for lane in range(0, count, search.passes):
        line, column = scratch.pixels[lane, 0], scratch.pixels[lane, 1]
        present = contrast[line % len(contrast), -1, column]
        row, worst = scores[line % len(scores)], max(scratch.scores[lane], scratch.scores[lane + search.passes - 1])
        row[column] = max(min(row[column], present * present * worst), gate)


@lean_kernel
def _best_shift(contrast: Floats, whitener: Floats, search: Search, scratch: Scratch, count: int) -> Any:
    """The least score as one pass shifts: the reference in a pixel's first lane, and the test, the opposite way."""
    rank = whitener.shape[1] // 2
    best = filled(np.inf)
    for trial in range(len(search.shifts)):
        for lane in range(count):
            step, column, moved = scratch.pixels[lane, 0], scratch.pixels[lane, 1], lane & search.passes - 1
            sign = 1 - 2 * moved
            source = ((step + sign * search.shifts[trial, 0]) % len(contrast), column + sign * search.shifts[trial, 1])
            if contrast[source[0], 2 * rank, source[1]] == 0:
                source = (step % len(contrast), column)
            for i in range(moved * rank, (moved + 1) * rank):
                scratch.contrast[i, lane] = contrast[source[0], i, source[1]]
            if trial == 0:
                for i in range((1 - moved) * rank, (2 - moved) * rank):
                    scratch.contrast[i, lane] = contrast[step % len(contrast), i, column]
        offset = min(trial, _NEIGHBOURS) * 3 * rank
        for i in range(3 * rank):
            store(feature_at(whitener, i, scratch.contrast, 0), scratch.vectors, offset + i, 0)
        best = minimum(search.penalties[trial] * score_features(scratch.factor, scratch.vectors, offset, rank), best)
    if search.glrt:
        for down in (-1, 1):
            for across in (-1, 1):
                best = minimum(_best_fraction(search, scratch, rank, down, across), best)
    return best


@lean_kernel
def _best_fraction(search: Search, scratch: Scratch, rank: int, down: int, across: int) -> Any:
    """The GLRT in one quadrant of the 3 x 3 whitened vectors: alpha runs along the lines, beta along the samples."""
    size = 3 * rank
    corners = (4 * size, (4 + 3 * down) * size, (4 + across) * size, (4 + 3 * down + across) * size)
    quartic = quartic_of(scratch.vectors, corners, 2 * rank)
    _, alpha, beta = closed_form_minimum(
        with_prior(quartic, search.precision, search.start, (down, across), quartic[8])
    )
    reference = given = test = filled(0)
    for block in range(3):
        distance = filled(0)
        for i in range(block * rank, (block + 1) * rank):
            near = (
                load(scratch.vectors, corners[0] + i, 0) * (1 - alpha)
                + load(scratch.vectors, corners[1] + i, 0) * alpha
            )
            far = (
                load(scratch.vectors, corners[2] + i, 0) * (1 - alpha)
                + load(scratch.vectors, corners[3] + i, 0) * alpha
            )
            value = near + beta * (far - near)
            distance += value * value
        reference, given, test = given, test, distance
    lines, samples = search.start[0] + down * alpha, search.start[1] + across * beta
    precision = search.precision
    exponent = lines * (precision[0, 0] * lines + 2 * precision[0, 1] * samples) + precision[1, 1] * samples * samples
    penalty = 1 + exponent * (1 + exponent * (0.5 + exponent / 6))
    return if_less(penalty, _LARGEST_PENALTY, penalty * change_score(reference, given, test), np.inf)
