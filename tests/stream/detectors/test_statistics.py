"""Running moments, the predictors that follow from them, and the land-cover score that they give."""

import numpy as np
import pytest
from scipy import linalg, ndimage

from stream.detectors.base import Context
from stream.detectors.land_cover import LandCoverDetector
from stream.kernels.rings import PairRing
from stream.pairing.misregistration import Misregistration
from stream.pairing.pairer import join_passes
from stream.settings import Settings
from stream.spectra.basis import whole_basis
from stream.statistics.moments import RunningMoments, whitener_of
from tests.stream.rows import assert_close, blank, each_kind, each_width, inner, masked, padded


def learnt(lines, memory_lines=None, robust=False):
    moments = RunningMoments(lines.shape[1] - 1, lines.shape[2], memory_lines, robust, 0.0)
    for rows in padded(lines):
        moments.learn(rows)
    moments.freeze()
    return moments


@pytest.mark.parametrize("memory_lines", [None, 20])
@each_kind
def test_streaming_moments_equal_the_weighted_batch(kind, memory_lines):
    lines = masked(kind, 90, 4, 65)
    lines[:, :-1] += 1e4 * lines[:, -1:]
    fading = 1 - 1 / memory_lines if memory_lines else 1
    weights = (fading ** np.arange(90)[::-1, None] * lines[:, -1]).ravel()
    pixels, moments = np.hstack(lines[:, :-1]).astype(float), learnt(lines, memory_lines)
    assert_close(moments.mean - 1e4, np.average(pixels, axis=1, weights=weights) - 1e4, 1e-6)
    assert_close(moments.covariance, np.cov(pixels, aweights=weights, bias=True), 1e-6)
    assert_close(moments.whitener @ moments.covariance @ moments.whitener.T, np.eye(4))


@pytest.mark.parametrize("first_line", [0, 40])
def test_robust_moments_keep_an_object_out_and_let_new_light_in(first_line):
    lines = masked("seeded", 200, 4, 90)
    lines[first_line : first_line + 15, 2, 30:45] += 50
    assert_close(learnt(lines[:60], 400, robust=True).covariance, np.eye(4), 0.1)
    lines[60:, :-1] += 30
    assert_close(learnt(lines, 16, robust=True).mean, 30, 0.01)


@pytest.mark.parametrize("starts_cold", [False, True])
def test_the_first_fit_of_a_wide_swath_keeps_an_object_out_and_whitens_both_passes_and_the_test(starts_cold):
    lines, mixing = masked("seeded", 16, 4, 1200), np.tril(np.ones((4, 4)))
    lines[:, :-1] = mixing @ lines[:, :-1]
    lines[:, 2, 300:330] += 50 * lines[:, -1, 300:330]
    moments = RunningMoments(4, 1200, 400, True, 0.01, reference_rank=2, starts_cold=starts_cold)
    for rows in padded(lines):
        moments.learn(rows)
    np.testing.assert_allclose(moments.covariance, mixing @ mixing.T, rtol=0.25)
    assert_close(moments.whitener, whitener_of(moments.covariance), 1e-9)
    assert_close(moments.test_whitener, whitener_of(moments.covariance[2:, 2:]), 1e-9)


@each_width
@each_kind
def test_joining_keeps_what_both_passes_have(samples, kind):
    reference, test, pair = masked(kind, 2, samples), masked(kind, 3, samples, seed=1), blank(6, samples)
    join_passes(padded(reference), padded(test), pair)
    assert_close(pair, padded(np.vstack([reference[:-1], test[:-1], np.ones(samples)]) * reference[-1] * test[-1]))


def error_lengths(rows, mean, covariance, method):
    before, cross, after = covariance[:3, :3], covariance[3:, :3], covariance[3:, 3:]
    gain = cross @ linalg.inv(before) if method == "cc" else linalg.sqrtm(after) @ linalg.inv(linalg.sqrtm(before))
    centred = rows[:-1] - mean[:, None]
    errors = centred[3:] - gain @ centred[:3]
    spread = after - gain @ cross.T - cross @ gain.T + gain @ before @ gain.T
    return np.sqrt((errors * np.linalg.solve(spread, errors)).sum(axis=0)) * rows[-1]


@each_width
@each_kind
@pytest.mark.parametrize("method", ["cc", "ce"])
def test_land_cover_matches_its_twin(samples, kind, method):
    lines = masked(kind, 22, 6, samples)
    lines[:, 3:6] += 2 * lines[:, [1, 2, 0]]
    ring, basis = PairRing(32, 3, 3, samples), whole_basis(3)
    context = Context(
        Settings(predictor=method), ring, basis, basis, np.zeros((0, 3)), None, Misregistration.assumed(0)
    )
    detector, found, lengths = LandCoverDetector(context), blank(22, samples), []
    for step, rows in enumerate(lines):
        ring[step][:] = padded(rows)
        detector.score(step, found[step])
        lengths.append(error_lengths(rows, context.moments[0].mean, context.moments[0].covariance, method))
    window = np.outer([1, 2, 1], [1, 2, 1])
    sums, weights = (ndimage.correlate(image, window, mode="constant") for image in (np.array(lengths), lines[:, -1]))
    expected = (sums / np.where(lines[:, -1] > 0, weights, np.nan)) ** 2
    assert_close(inner(found, samples)[1:], expected[:-1], 1e-3)


@pytest.mark.parametrize("size", [1, 5, 40])
def test_the_whitener_is_the_inverse_cholesky_factor_at_any_scale(size):
    rng = np.random.default_rng(size)
    scales = 10.0 ** rng.uniform(-8, 8, size)
    covariance = np.atleast_2d(np.cov(rng.normal(size=(size, 3 * size))))
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    assert_close(whitener_of(covariance * np.outer(scales, scales)) * scales, expected, 1e-9)
    with pytest.raises(np.linalg.LinAlgError):
        whitener_of(covariance - 2 * np.diag(np.diag(covariance)))
