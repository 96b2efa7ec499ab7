from types import SimpleNamespace

import numpy as np
import pytest

from stream.detectors.default import broad_scale, merging
from stream.detectors.default.broad_scale import REACH
from stream.detectors.default.scorer import Merging
from stream.kernels.lanes import LANES
from stream.kernels.rings import Ring, row_width, zeros
from stream.statistics.tail import TailFit
from tests.stream.rows import assert_close, blank, each_kind, each_width, inner, masked, padded


def broad_twin(blocks, mask):
    """From (lines, 5, rank, samples) and (lines, samples)."""
    lines, _, rank, samples = blocks.shape
    prior = np.diag([broad_scale._BRIGHTNESS_SIGMA**-2, broad_scale._COLOUR_SIGMA**-2])
    errors, scores = np.zeros((lines + REACH, samples + 2 * REACH, rank)), np.zeros((lines, samples))
    for line, sample in np.argwhere(mask):
        error, light = blocks[line, 0, :, sample], blocks[line, 1:3, :, sample]
        errors[line + REACH, sample + REACH] = error - np.linalg.solve(light @ light.T + prior, light @ error) @ light
    for line, sample in np.argwhere(mask):
        row, column = line + REACH, sample + REACH
        others = 0, errors[line, column], errors[row, sample], errors[row, column + REACH]
        distance = min(((errors[row, column] - other) ** 2).sum() for other in others)
        scores[line, sample] = distance / (broad_scale._HEAVY_TAIL + (blocks[line, 3:, :, sample] ** 2).sum(1).min())
    return scores


@each_width
@each_kind
def test_broad_scores_match_their_twin(samples, kind):
    values, errors = masked(kind, REACH + 3, 6, samples), blank(REACH + 1, 3, samples)
    found, matrix = blank(len(values), samples), np.random.default_rng(1).normal(size=(15, 7)).astype(np.float32)
    for step, rows in enumerate(padded(values)):
        broad_scale.score_broadly(matrix, rows, zeros(15, LANES), errors, step, found[step])
    assert_close(
        found, padded(broad_twin((matrix.astype(float) @ values).reshape(-1, 5, 3, samples), values[:, -1])), 1e-3
    )


@each_width
@each_kind
def test_erosion_matches_its_twin_and_passes_over_missing_lines(samples, kind):
    values, out = np.abs(masked(kind, 3, 1, samples)[:, 0]), blank(samples)
    values[2] *= kind != "holes"
    broad_scale.erode(padded(values), 7, out)
    lines = np.pad(np.where(values.any(axis=1, keepdims=True), values, values[1]), ((0, 0), (1, 1)))
    for sample, found in enumerate(inner(out, samples)):
        nine = lines[:, sample : sample + 3]
        narrow = max(six.min() for six in (nine[:2], nine[1:], nine[:, :2], nine[:, 1:]))
        assert_close(found, max(nine.min(), broad_scale._NARROW * narrow) if nine.all() else np.nan)


def scores_of(kind, lines, samples, seed):
    values = masked(kind, lines, 1, samples, seed=seed)
    return np.where(values[:, 1] > 0, np.exp(values[:, 0]), np.nan)


@each_width
@each_kind
@pytest.mark.parametrize(("shift", "reach"), [(0, (4, 4)), (1, (0, 1)), (1, (0, 0))])
def test_raising_matches_its_twin(samples, kind, shift, reach):
    size, line = 1 << shift, 8 << shift
    fine, coarse = scores_of(kind, 1, samples, 1)[0], scores_of(kind, 16, -(-samples // size), 2)
    expected = fine.copy()
    for cell, value in enumerate(coarse[8]):
        if value > 0.8:
            around = coarse[8 - reach[1] : 9 + reach[0], max(cell - reach[1], 0) : cell + reach[1] + 1]
            pixels = fine[cell * size : (cell + 1) * size]
            shares = np.full(len(pixels), 0.2)
            if value == np.nanmax(around) and np.isfinite(pixels).any():
                shares[np.nanargmax(pixels)] = 1
            expected[cell * size : (cell + 1) * size] = np.maximum(pixels, shares * 3 * (value / 0.8) ** 1.5)
    found = padded(fine, np.nan)
    merging.raise_to(found, padded(coarse, np.nan), line, shift, reach, (0.8, 3.0, 1.5, 0.2))
    assert_close(found, padded(expected, np.nan))


def test_a_coarse_score_becomes_the_fine_score_of_the_same_chance_over_its_share():
    own, fine = TailFit(5, 1e-3, 2.5, True), TailFit(2, 1e-2, 4, True)
    ring, out = Ring(16, row_width(65)), blank(65)
    scorer = SimpleNamespace(scores=ring, tail=SimpleNamespace(fit=own), merging=Merging(0, (1, 1), 0.1), share=0.1)
    scale = merging.Rescaled(scorer, SimpleNamespace(fit=fine))
    inner(ring[19], 65)[64] = own.score_at(1e-7)
    scale.merge_into(out, 19)
    assert scale.at(19, 64) == pytest.approx(fine.score_at(1e-6))
    assert_close(inner(out, 65), np.eye(65)[64] * fine.score_at(1e-6))
    outlines, link = blank(2, 65), merging._LINK_GAIN * fine.score_at(1e-6)
    assert scale.outline(0.98 * link, 16, outlines)
    assert_close(inner(outlines, 65), np.outer([0, link], np.eye(65)[64]))
    assert not scale.outline(1.02 * link, 16, outlines)
    assert not scale.outline(0.98 * link, 15, outlines)
    assert scale.outline(0.98 * link, 19, outlines)
    assert_close(inner(outlines, 65), np.outer([fine.score_at(1e-6), link], np.eye(65)[64]))
