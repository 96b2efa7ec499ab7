import numpy as np
import pytest
from scipy import ndimage

from stream.kernels.lanes import QUAD
from stream.pairing import flow
from stream.pairing.relief import follow_relief
from tests.stream.rows import assert_close, blank, each_kind, each_width, inner, masked, padded

LEVELS = np.random.default_rng(0).uniform(0.3, 2, (flow.LEVEL_ROWS, QUAD))
LEVELS[2] = np.sqrt(LEVELS[0] * LEVELS[1]) * [0.9, 0.5, -0.2, 1]
WINDOW = np.array([0.1, 0.2, 0.4, 0.25, 0.05], np.float32)


def terms_of(slopes, errors):
    """From (2, components, samples) and (components, samples)."""
    products = np.einsum("aks,bks->abs", slopes, slopes)
    return np.array([products[0, 0], products[0, 1], products[1, 1], *np.einsum("aks,ks->as", slopes, errors)])


def seeded_terms(kind, samples, seed=0):
    values = masked(kind, 9, samples, seed=seed)[:-1].reshape(3, 3, samples).astype(float)
    return terms_of(values[:2], values[2])


def equations(terms):
    """G, as (samples, 2, 2), and h, as (samples, 2)."""
    return terms[[0, 1, 1, 2]].T.reshape(-1, 2, 2), terms[3:].T


@each_width
@each_kind
@pytest.mark.parametrize("rank", [1, 6])
def test_detail_is_each_value_less_the_mean_of_its_present_neighbours(samples, kind, rank):
    test, sampled = masked(kind, rank, samples), masked(kind, 3 * QUAD, samples, seed=1)
    present, used = test[-1] * sampled[-1], min(rank, QUAD)
    values = np.zeros((4, QUAD, samples))
    values[0, :used], values[1:, :used] = test[:used], sampled[:-1].reshape(3, QUAD, samples)[:, :used]
    values, expected = values.reshape(-1, samples), np.zeros((4 * QUAD, samples))
    for sample in np.flatnonzero(present):
        near = (np.abs(np.arange(samples) - sample) <= flow._DETAIL_RADIUS) & (present > 0)
        expected[:, sample] = values[:, sample] - values[:, near].mean(axis=1)
    detail = blank(flow.DETAIL_ROWS, samples)
    flow.keep_detail(padded(test), padded(sampled), detail)
    assert_close(detail, padded(np.vstack([expected, present])))


@each_width
@each_kind
def test_terms_are_weighted_down_by_steepness_and_by_disagreement(samples, kind):
    detail = masked(kind, 4 * QUAD, samples)
    detail[0, ::5] *= 30
    test, reference, *slopes = detail[:-1].reshape(4, QUAD, samples).astype(float)
    test_scale, reference_scale = np.sqrt(LEVELS[:2, :, None])
    shared = np.array([[0.9], [0.5], [flow._LEAST_SHARED], [flow._MOST_SHARED]])
    error_scale, reference_scale = np.sqrt(1 - shared**2), reference_scale / shared
    difference = test / test_scale - reference / reference_scale
    plain = terms_of(np.array(slopes) / reference_scale / error_scale, difference / error_scale)
    steepness = 1 + (plain[0] + plain[2]) / LEVELS[3, 0]
    trust = detail[-1] / (1 + (np.mean((difference / error_scale) ** 2, 0) / steepness / flow._OUTLIER_VARIANCES) ** 2)
    terms, sums = blank(flow.TERMS, samples), np.ones_like(LEVELS)
    assert_close(flow.weigh_terms(padded(detail), LEVELS, terms, sums), trust.sum())
    assert_close(terms, padded(plain * trust / steepness))
    assert_close(sums[:3], np.array([test**2, reference**2, test * reference]) @ trust)
    assert_close(sums[3, 0], (plain[0] + plain[2]) @ trust)


@each_width
@each_kind
def test_the_first_levels_are_the_mean_squares_of_a_line_that_is_present(samples, kind):
    detail, levels = masked(kind, 4 * QUAD, samples), LEVELS.copy()
    flow.start_levels(padded(0 * detail), levels)
    np.testing.assert_array_equal(levels, LEVELS)
    flow.start_levels(padded(detail), levels)
    test, reference, down, across = (detail[:-1] ** 2).sum(axis=1).reshape(4, QUAD) / detail[-1].sum()
    shared, steepness = flow._FIRST_SHARED, np.sum((down + across) / reference)
    expected = test, reference, shared * np.sqrt(test * reference), steepness * shared**2 / (1 - shared**2)
    assert_close(levels, np.broadcast_arrays(*expected))


def test_levels_fade_towards_the_line_and_stay_positive():
    levels = LEVELS.copy()
    flow.blend_levels(levels, 50 * LEVELS, 10.0, 4)
    assert_close(levels, 2 * LEVELS)
    flow.blend_levels(levels, 0 * LEVELS, 10.0, 1)
    assert (levels[[0, 1, 3]] > 0).all()


@each_width
@each_kind
@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (1, 1)])
def test_agreement_matches_its_twin(samples, kind, first, second):
    one, other = masked(kind, 4 * QUAD, samples), masked(kind, 4 * QUAD, samples, seed=1)
    a, b = (rows[i * QUAD :][:QUAD] / np.sqrt(LEVELS[i, :, None]) for rows, i in ((one, first), (other, second)))
    energy = (a**2 + b**2).sum(axis=0) / 2
    weights = one[-1] * other[-1] / (QUAD + energy)
    found = flow.agreement(padded(one), first, padded(other), second, LEVELS, 0)
    assert_close(found, [(a * b).sum(axis=0) @ weights, energy @ weights])


@each_width
@each_kind
def test_the_line_equations_are_the_normal_equations_of_an_offset_and_a_tilt(samples, kind):
    terms, across = seeded_terms(kind, samples), np.linspace(-1, 1, samples)
    designs = np.array([np.hstack([np.eye(2), u * np.eye(2)]) for u in across])
    matrices, vectors = equations(terms)
    information, pull = np.ones((4, 4)), np.ones(4)
    flow.line_equations(padded(terms), padded(across), information, pull)
    assert_close(information, np.einsum("sai,sab,sbj->ij", designs, matrices, designs), 1e-3)
    assert_close(pull, np.einsum("sai,sa->i", designs, vectors), 1e-3)


@each_width
@each_kind
def test_terms_are_restated_and_smoothed(samples, kind):
    terms, across = seeded_terms(kind, samples), np.linspace(-1, 1, samples)
    old, moved = masked("seeded", 2, samples)[:2], np.array([0.1, -0.2, 0.3, 0.05])
    matrices, vectors = equations(terms)
    restated = vectors.T + np.einsum("sab,bs->as", matrices, old - moved[:2, None] - moved[2:, None] * across)
    out = blank(flow.TERMS, samples)
    flow.spread_terms(padded(terms), padded(old), padded(across), moved, WINDOW, out)
    assert_close(inner(out, samples), ndimage.correlate1d(np.vstack([terms[:3], restated]), WINDOW, mode="constant"))


@each_width
@each_kind
def test_the_flow_solves_its_window_with_a_prior(samples, kind):
    ring = np.array([seeded_terms(kind, samples, seed) for seed in range(7)])
    ring[..., 2::9] = 0
    ring[:, 3, 3::9] *= 1000
    old, relief = masked("seeded", 4, samples)[:4].reshape(2, 2, samples)
    matrices, vectors = equations(np.tensordot(WINDOW, ring[np.arange(11, 16) % 7], 1))
    matrices, vectors = (
        matrices + (flow._PRIOR_WEIGHT + 0.3) * np.eye(2),
        vectors + flow._PRIOR_WEIGHT * flow._PRIOR_DECAY * old.T + 0.3 * relief.T,
    )
    # The determinant is kept from zero by a ten-thousandth of its first product.
    damping = 1 + 1e-4 * matrices[:, 0, 0] * matrices[:, 1, 1] / np.linalg.det(matrices)
    expected = np.linalg.solve(matrices, vectors[..., None])[..., 0].T / damping
    found = padded(old)
    flow.solve_flow(padded(ring), 11, WINDOW, padded(relief), 0.3, found)
    assert_close(inner(found, samples), expected.clip(-flow.LARGEST_FLOW, flow.LARGEST_FLOW), 2e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_terms_that_overflow_leave_a_finite_flow(value):
    found = blank(2, 40)
    flow.solve_flow(padded(np.full((7, flow.TERMS, 40), value)), 0, WINDOW, blank(2, 40), 0.3, found)
    assert np.abs(found).max() <= flow.LARGEST_FLOW


@each_width
def test_places_are_moved_by_the_offset_the_tilt_and_the_flow(samples):
    nominal, local = 1e6 + masked("seeded", 2, samples)[:2].astype(float), masked("holes", 2, samples)[:2]
    nominal[0, 3::9] = np.nan
    offset, across, places = np.array([1.0, -2, 0.5, 0.25]), np.linspace(-1, 1, samples), np.zeros((2, samples))
    flow.displace(nominal, offset, padded(across), padded(local), places)
    np.testing.assert_allclose(places, nominal + offset[:2, None] + offset[2:, None] * across + local, 0, 1e-5)


@each_width
def test_only_the_smallest_shifts_are_dropped(samples):
    nominal, shifts = np.random.default_rng(0).normal(0, flow._LEAST_SHIFT, (2, 2, samples))
    shifts[0, 3::9] = np.nan
    places = nominal + shifts
    flow.drop_jitter(nominal, places)
    np.testing.assert_array_equal(places, np.where(np.abs(shifts) < flow._LEAST_SHIFT, nominal, nominal + shifts))


@pytest.mark.parametrize("samples", [31, 64, 130])
@pytest.mark.parametrize("slip", [-3, 0, 2])
def test_a_line_that_slipped_by_whole_samples_is_noticed(samples, slip):
    ground = np.random.default_rng(0).normal(size=(QUAD, samples + 6))
    detail = np.vstack([ground[:, 3 + slip :][:, :samples], ground[:, 3:-3], np.ones((2 * QUAD + 1, samples))])
    assert flow.best_slip(padded(detail), np.ones_like(LEVELS)) == slip


def test_the_relief_settles_on_a_broad_bend_and_shrugs_off_one_object():
    samples, bend = 256, np.sin(np.linspace(0, np.pi, 256)) * [[1.0], [-0.5]]
    terms, sums, found = (
        np.vstack([np.outer([4, 0, 4], np.ones(samples)), 4 * bend]),
        np.zeros((5, 10)),
        blank(2, samples),
    )
    for line in range(300):
        pulled = terms + np.outer([0, 0, 0, 12, 12], (np.abs(np.arange(samples) - 100) < 4) * (line > 292))
        follow_relief(padded(pulled), sums, np.zeros((2, 10)), found)
    np.testing.assert_allclose(inner(found, samples)[:, 40:-40], bend[:, 40:-40], atol=0.16)
