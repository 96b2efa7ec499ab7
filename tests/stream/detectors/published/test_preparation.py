"""Band selection and noise whitening, with the rig's fixed noise model."""

import numpy as np
import pytest

from stream.spectra.basis import Basis
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import (
    BANDS,
    NOISE,
    assert_close,
    each_pair,
    fly,
    pair_with_holes,
    seeded_pair,
)

# About half of the rig's values are below this.
SNR_DB = 35.0


def whitened(cube):
    return cube / np.sqrt(NOISE.photon * np.maximum(cube, 0) + NOISE.floor)


def bright(cube, snr_db=SNR_DB):
    return whitened(cube) ** 2 - 1 >= 10 ** (snr_db / 10)


def on_kept_bands(cost, x, y, kept):
    def score(place):
        bands = kept[tuple(place)]
        return twins.over(twins.SQUARE)(twins.shifted_cost(lambda t, r: cost(t[bands], r[bands]), y, x, place))

    return twins.each_pixel(y, score)


def scaled_length(u, v):
    return np.sqrt(np.sum((u - v) ** 2) * BANDS / max(len(u), 1))


@each_pair
@pytest.mark.parametrize("rule", ["either", "test"])
@pytest.mark.parametrize(("name", "cost"), [("sam", twins.angle), ("cva", scaled_length)])
def test_spectral_methods_use_the_kept_bands_alone(make_pair, rule, name, cost):
    x, y = twins.both_present(*make_pair())
    kept = bright(y) | (bright(twins.predictor(x, y, "ce")(x)) if rule == "either" else False)
    scores = fly(x, y, detector=name, lcra=1, band_selection=True, band_rule=rule, band_snr=SNR_DB)
    assert_close(scores, on_kept_bands(cost, x, y, kept))


@each_pair
def test_abs_sam_lcra(make_pair):
    x, y = (cube - 80 for cube in twins.both_present(*make_pair()))
    predicted = twins.predictor(x, y, "ce")(x)
    expected = on_kept_bands(twins.angle, whitened(predicted), whitened(y), bright(y, 20.53) & (y > 0))
    assert_close(fly(x, y, detector="abs-sam-lcra"), expected)


def test_the_either_pass_rule_keeps_a_dark_arrival():
    reference, test = seeded_pair(40, 40)
    test[5, 5] = 1
    by_rule = {
        rule: fly(reference, test, detector="cva", band_selection=True, band_rule=rule) for rule in ("either", "test")
    }
    assert by_rule["either"][5, 5] == by_rule["either"].max()
    assert by_rule["test"][5, 5] == 0


@each_pair
def test_noise_whitening_before_a_statistical_method(make_pair):
    x, y = twins.both_present(*make_pair())
    x, y = whitened(twins.predictor(x, y, "ce")(x)), whitened(y)
    expected = twins.search(twins.cost_of("hacd", x, y), x, y, twins.over([(0, 0)]))
    assert_close(fly(*make_pair(), detector="hacd", noise_whitening=True), expected)


@each_pair
def test_selection_in_a_reduced_basis(make_pair):
    x, y = twins.both_present(*make_pair())
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(BANDS, BANDS)))[0]
    predicted = twins.predictor(x, y, "ce")(x)
    edited = np.where(bright(y) | bright(predicted), y, predicted)
    given = {"band_selection": True, "band_snr": SNR_DB, "basis": Basis(turn, turn.T, np.zeros(BANDS))}
    scores = fly(x @ turn.T, y @ turn.T, detector="cv-acd-l", **given)
    assert_close(scores, twins.combined_vector(predicted @ turn.T, edited @ turn.T), 3e-3)


@each_pair
@pytest.mark.parametrize("name", ["cc", "ce", "jv"])
def test_a_distance_is_that_of_the_kept_bands_and_one_for_each_other(make_pair, name):
    x, y = twins.both_present(*make_pair())
    predicted = twins.predictor(x, y, "ce" if name == "ce" else "cc")(x)
    kept, errors, of_reference = bright(y) | bright(predicted), y - predicted, twins.distance_in(x)

    def score(place):
        bands = kept[tuple(place)]
        distance = twins.distance_in(errors[..., bands])(errors[(*place, bands)]) if bands.any() else 0
        return distance + np.sum(~bands) + (of_reference(x[tuple(place)]) if name == "jv" else 0)

    assert_close(fly(x, y, detector=name, band_selection=True, band_snr=SNR_DB), twins.each_pixel(y, score))


@pytest.mark.parametrize("name", ["hacd", "ec-hacd"])
def test_a_ratio_takes_the_expected_value_of_a_dark_band(name):
    x, y = twins.both_present(*pair_with_holes())
    predicted = twins.predictor(x, y, "cc")(x)
    covariance, edited = twins.covariance_of(twins.pixels_of(y - predicted)), y.copy()
    for place in map(tuple, np.argwhere(np.isfinite(y[..., 0]))):
        kept = bright(y[place])
        explained = np.linalg.solve(covariance[np.ix_(kept, kept)], (y[place] - predicted[place])[kept])
        edited[place] = predicted[place] + covariance[:, kept] @ explained
    expected = twins.search(twins.cost_of(name, x, y), x, edited, twins.over(twins.SQUARE), symmetric=True)
    given = {"band_selection": True, "band_rule": "test", "band_snr": SNR_DB, "lcra": 1, "symmetric": True}
    assert_close(fly(x, y, detector=name, **given), expected)


def test_a_quadratic_method_in_a_reduced_basis():
    x, y = twins.both_present(*seeded_pair())
    predicted = twins.predictor(x, y, "cc")(x)
    edited = np.where(bright(y) | bright(predicted), y, predicted)
    basis = Basis(np.eye(BANDS), np.eye(BANDS), np.zeros(BANDS))
    scores = fly(x, y, detector="cc", band_selection=True, band_snr=SNR_DB, basis=basis)
    assert_close(scores, twins.search(twins.cost_of("cc", x, y), x, edited, twins.over([(0, 0)])))
