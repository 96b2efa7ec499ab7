import numpy as np
import pytest
from scipy import ndimage

from stream.detectors.base import Context
from stream.detectors.default import local_scale, shift_search
from stream.detectors.default.local_kernels import halve, take_contrast
from stream.detectors.default.shift_search import plan_search
from stream.kernels.rings import PairRing
from stream.pairing.misregistration import Misregistration
from stream.settings import Settings
from stream.spectra.basis import whole_basis
from tests.stream.detectors.twins import LocalTwin, contrast_twin
from tests.stream.rows import assert_close, blank, each_kind, each_width, inner, masked, padded

FINE, MEDIUM = (2, 2, 2), (3, 0, 3)
MEASURED = Misregistration(np.array([0.3, -0.7]), np.array([[0.2, 0.05], [0.05, 0.3]]), np.array([0, 2.0]), 0.1)


def pair_of(kind, lines, rank, samples):
    pair = masked(kind, lines, 2 * rank, samples)
    if kind != "constant":
        ground = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(lines, rank, samples)), (1, 0, 1))
        pair[:, :-1] += 40 * np.hstack([ground, ndimage.shift(ground, (0.2, 0, 0.5), mode="nearest")]) * pair[:, -1:]
        pair[lines // 2, rank, samples // 2] *= 9
    if kind == "holes":
        pair[4:6] = 0
    return pair


def scored_lines(pair, reach, settings, gate=None):
    """Yield each line's scores with the flight's covariance that they were made with."""
    lines, rank, samples = len(pair), pair.shape[1] // 2, pair.shape[2]
    ring, basis = PairRing(6, rank, rank, samples), whole_basis(rank)
    context = Context(settings, ring, basis, basis, np.zeros((0, rank)), None, MEASURED)
    scale = local_scale.LocalScale(context, ring, rank, None, 1, reach)
    scale.tail = FixedGate(gate)
    for step in range(lines + scale.look_ahead + 1):
        ring[64 + step][:] = padded(pair[step]) if step < lines else 0
        scale.advance(64 + step, thorough=True)
        first = step - scale.look_ahead
        for line in (first, first + 1) if first % 2 == 0 else ():
            if 0 <= line < lines:
                scores = scale.scores[64 + line]
                np.testing.assert_array_equal(scores, padded(inner(scores, samples), np.nan))
                yield line, inner(scores, samples), context.moments[0].covariance


class FixedGate:
    def __init__(self, gate):
        self.fit, self._gate = gate and self, gate

    def learn(self, scores):
        pass

    def score_at(self, chance):
        return self._gate


@each_width
@each_kind
@pytest.mark.parametrize(("reach", "rank"), [(FINE, 3), (MEDIUM, 1)])
def test_local_scores_match_their_twin(samples, kind, reach, rank):
    assert_matches_twin(pair_of(kind, 11, rank, samples), reach)


def test_local_scores_match_their_twin_at_the_highest_rank_while_the_statistics_are_refitted():
    assert_matches_twin(pair_of("seeded", 44, 8, 14), FINE)


def assert_matches_twin(pair, reach):
    contrast, compared = contrast_twin(pair), 0
    samples = [s for s in range(pair.shape[2]) if min(s % 64, -s % 64, pair.shape[2] - s) < 8 or s % 9 == 0]
    for line, scores, covariance in scored_lines(pair, reach, Settings()):
        twins = [LocalTwin(contrast, covariance, reach, line, sample) for sample in samples]
        assert_close(scores[samples], [twin.score(twin.whitened()) for twin in twins], 2e-3)
        compared += 1
    assert compared == len(pair)


@pytest.mark.parametrize(
    ("given", "kind", "reach", "samples"),
    [
        ({}, "seeded", FINE, 31),
        ({}, "holes", MEDIUM, 7),
        ({"lcra": 0, "glrt_sigma": 0.6, "symmetric": False}, "holes", FINE, 31),
        ({"lcra": 1, "glrt": False}, "seeded", MEDIUM, 130),
        ({"lcra": 4, "glrt": False}, "holes", FINE, 7),
    ],
    ids=str,
)
def test_searched_scores_match_their_twin(given, kind, reach, samples):
    pair, settings, gate = pair_of(kind, 14, 2, samples), Settings(**given), 0.2
    contrast, search, lowered = contrast_twin(pair), plan_search(settings, MEASURED, 1, 1 + 2 * reach[1]), 0
    for line, scores, covariance in scored_lines(pair, reach, settings, gate):
        for sample in range(0, samples, 1 + samples // 30):
            twin = LocalTwin(contrast, covariance, reach, line, sample)
            expected = plain = twin.score(twin.whitened())
            if plain > gate:
                expected = np.clip(twin.searched(search), gate, plain)
            lowered += expected < 0.9 * plain
            assert_close(scores[sample], expected, 2e-3)
    assert lowered > 0


def test_the_window_is_centred_on_the_measured_shift_and_stretched_along_parallax():
    search = plan_search(Settings(), MEASURED, 1, 5)
    penalties = dict(zip(map(tuple, search.shifts.tolist()), search.penalties, strict=True))
    assert min(penalties, key=penalties.get) == tuple(search.shifts[4]) == (0, -1)
    assert penalties[0, 3] < penalties.get((3, -1), np.inf)
    offset = np.array([0, -1]) - MEASURED.mean
    length = offset @ np.linalg.solve(MEASURED.covariance + shift_search._LEAST_SIGMA**2 * np.eye(2), offset)
    assert_close(penalties[0, -1], np.exp(length / shift_search._TOLERANCE))


@pytest.mark.parametrize("radius", range(5))
def test_a_given_radius_frees_the_whole_square(radius):
    search = plan_search(Settings(lcra=radius), Misregistration.assumed(0.1), 1, 5)
    free = {tuple(shift) for shift in search.shifts[np.isfinite(search.penalties)] + radius}
    assert free == set(np.ndindex(2 * radius + 1, 2 * radius + 1))


@each_width
@each_kind
def test_halving_averages_the_present_pixels_of_each_cell(samples, kind):
    lines, cells = masked(kind, 2, 4, samples), (samples + 1) // 2
    sums = np.pad(lines, ((0, 0), (0, 0), (0, samples % 2))).reshape(2, 5, cells, 2).sum(axis=(0, 3))
    out = blank(5, cells)
    halve(*padded(lines), out)
    assert_close(out, padded(sums / np.maximum(sums[-1], 1) * (sums[-1] >= 2)))


def test_contrast_and_halving_take_the_leading_components_of_each_pass():
    lines = padded(masked("holes", 5, 8, 65))
    leading = padded(inner(lines, 65)[:, [0, 1, 4, 5, 8]])
    contrasts, halves = blank(2, 5, 65), blank(2, 5, 33)
    for pair, contrast, half in zip((lines, leading), contrasts, halves, strict=True):
        take_contrast(pair, 2, blank(4, 65), contrast)
        halve(pair[0], pair[1], half)
    assert contrasts.any() and halves.any()
    np.testing.assert_array_equal(*contrasts)
    np.testing.assert_array_equal(*halves)
