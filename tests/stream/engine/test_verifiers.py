"""Each verifier drops what it is for, and keeps the object that looks most like that."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from stream.alerts.candidate import PATCH_REACH, Candidate, Patch
from stream.alerts.grouping import Blob
from stream.alerts.palette import Palette
from stream.alerts.verifiers.table import VERIFIERS
from stream.clouds.mask import SkyAt
from tests.stream.flights import fly, passes

SIDE = 2 * PATCH_REACH + 1
GRASS = np.array([4, 7, 5, 30, 32, 28, 16, 8.0])
PAINT = np.array([30, 5, 8, 20, 6, 35, 10, 30.0])


def box(lines, samples, blur=0.5):
    cover = np.zeros((SIDE, SIDE))
    cover[slice(*lines), slice(*samples)] = 1
    return ndimage.gaussian_filter(cover, blur)


def painted(ground, cover, spectrum):
    return ground + cover * (spectrum[:, None, None] - ground)


def reasons(reference, test, beside_cloud=False, **fields):
    """Of the verifiers that would drop a candidate at twice the threshold. Components are the bands themselves."""
    bands, rng = len(reference), np.random.default_rng(1)
    rows = np.eye(bands, bands + 1, dtype=np.float32)
    palette = Palette(bands, rows, rows.sum(axis=0) / GRASS[:bands].sum(), rows[2:4])
    noisy = ((each + 0.03 * rng.normal(size=each.shape)).astype(np.float32) for each in (reference, test))
    patch = Patch(*noisy, np.ones((SIDE, SIDE), bool))
    candidate = Candidate(Blob(0, 0, 0, 0), 1.0, {}, lambda: patch, palette, SkyAt(1.0, beside_cloud))
    candidate = replace(candidate, **fields)
    return {verdict.reason for verifier in VERIFIERS if (verdict := verifier(candidate)) and verdict.factor <= 0.5}


@pytest.fixture
def ground():
    return GRASS[:, None, None] * (
        1 + 0.3 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), 1)
    )


def test_a_new_object_is_kept_unless_it_is_faint_and_beside_cloud(ground):
    test = painted(ground, 0.3 * box((12, 14), (12, 14)), PAINT)
    assert reasons(ground, test) == set()
    assert reasons(ground, test, beside_cloud=True) == {"cloud"}


def test_a_shadow_that_moved_is_dropped_and_a_dark_object_is_kept(ground):
    before, after = (ground * (1 - 0.7 * box((11, 14), samples)) for samples in ((16, 18), (12, 14)))
    assert "shadow" in reasons(before, after)
    assert reasons(ground, after) == set()


def test_in_four_bands_a_black_car_beside_one_that_left_is_no_shadow(ground):
    before, after = (ground[:4] * (1 - 0.7 * box((9, 16), samples)) for samples in ((16, 19), (11, 14)))
    assert reasons(before, after) == set()


def test_a_long_shadow_is_light_and_a_long_dark_thing_is_not(ground):
    cover = box((0, SIDE), (10, 15))
    assert "light" in reasons(ground, ground * (1 - 0.5 * cover))
    assert reasons(ground, painted(ground, cover, 0.5 * GRASS)) == set()


def test_an_object_in_both_passes_is_forgiven_a_part_of_a_pixel(ground):
    before = painted(ground, box((11, 14), (11, 14), 0.7), PAINT)
    after = painted(ground, ndimage.shift(box((11, 14), (11, 14), 0.7), (0.4, 0.3)), PAINT)
    assert "shift" in reasons(before, after)


def test_a_roof_leans_with_its_surroundings_and_an_object_moves_alone(ground):
    before = painted(ground, box((11, 13), (9, 11)), PAINT)
    assert reasons(before, np.roll(before, 3, axis=2)) == {"lean"}
    assert reasons(before, painted(ground, box((11, 13), (12, 14)), PAINT)) == set()


def test_plants_that_spread_are_lowered_and_green_paint_is_not(ground):
    dry = np.array([6, 9, 11, 24, 27, 27, 21, 13.0])
    before = painted(ground, box((8, 17), (8, 17)), dry)
    assert reasons(before, painted(before, box((11, 14), (11, 14)), GRASS)) == {"vegetation"}
    assert reasons(before, painted(before, box((11, 14), (11, 14)), np.array([4, 7, 5, 30, 32, 33, 35, 30.0]))) == set()


def test_a_wisp_is_cloud_and_a_white_object_is_not(ground):
    assert "cloud" in reasons(ground, painted(ground, box((9, 16), (9, 16), 2.5), np.full(8, 60.0)))
    for lines, samples, blur in (((9, 16), (11, 14), 1.0), ((6, 19), (6, 19), 0.7)):
        assert reasons(ground, painted(ground, box(lines, samples, blur), np.full(8, 60.0))) == set()


def test_a_glaring_soft_spot_is_a_wisp_only_under_a_cloudy_sky(ground):
    test, glaring = painted(ground, box((9, 16), (9, 16), 2.5), np.full(8, 60.0)), Blob(0, 0, 0, 0, score=100.0)
    assert reasons(ground, test, blob=glaring) == set()
    assert reasons(ground, test, blob=glaring, sky=SkyAt(is_cloudy=True)) == {"cloud"}


def test_near_cloud_only_the_coarser_scorers_are_doubted(ground):
    test, sky = painted(ground, 0.3 * box((12, 14), (12, 14)), PAINT), SkyAt(is_near_cloud=True)
    assert [reasons(ground, test, sky=sky, peaks={name: 2.0}) for name in ("fine", "broad")] == [set(), {"cloud"}]


def test_a_stripe_is_dropped_and_an_object_on_it_is_kept(ground):
    striped, with_bands = ground.copy(), {"spike_signature": lambda lines, samples: np.zeros(8)}
    striped[6, :, PATCH_REACH] = 30
    assert reasons(ground, striped, **with_bands) == {"stripe"}
    assert reasons(ground, painted(striped, 0.3 * box((12, 14), (12, 14)), PAINT), **with_bands) == set()


@pytest.mark.parametrize("raised_by", ["broad", "spectral"])
def test_a_shift_explains_a_coarse_candidate_but_not_a_large_faint_object(ground, raised_by):
    before, peaks = painted(ground, box((11, 14), (11, 14), 0.7), PAINT), {raised_by: 2.0}
    assert "shift" in reasons(before, np.roll(before, 1, axis=2), peaks=peaks)
    assert reasons(before, painted(before, 0.1 * box((6, 19), (6, 19)), PAINT), peaks=peaks) == set()


def test_in_flight_moved_shadows_are_counted_and_their_scores_lowered():
    reference, test = passes(arrivals=[(100, 50)])
    for line, sample in ((30, 20), (50, 70), (75, 40)):
        reference[line : line + 2, sample : sample + 2] *= 0.3
        test[line : line + 2, sample + 4 : sample + 6] *= 0.3
    assert len(fly(reference, test, verify=False).alerts) >= 4
    flown = fly(reference, test)
    flown.assert_finds([(100, 50)], others=1)
    assert flown.engine.health().candidates_dropped["shadow"] >= 2
    assert not (flown.scores > flown.thresholds[:, None])[40:90].any()
