from pathlib import Path

import numpy as np
import pytest
import spectral

from stream.errors import SwathwatchError
from tests.stream.detectors.published import twins
from tests.stream.detectors.published.rig import assert_close, each_pair, fly, seeded_pair

TARGET, OTHER = np.array([150.0, 80, 120, 60]), np.array([60.0, 140, 90, 170])
GIVEN = {"targets": Path("targets.csv")}


def matched(cube, target):
    pixels = twins.pixels_of(cube)
    mean = pixels.mean(axis=0)
    weights = twins.inverse(twins.covariance_of(pixels)) @ (target - mean)
    return (cube - mean) @ weights / (weights @ (target - mean) or 1)


def test_rx_and_smf_match_spectral_python():
    reference, test = seeded_pair(70, 70)
    assert_close(fly(reference, test, detector="rx"), spectral.rx(test.astype(float)))
    scores = fly(reference, test, detector="smf", spectra=[TARGET], **GIVEN)
    assert_close(scores, spectral.matched_filter(test.astype(float), TARGET), 1e-5)


@each_pair
def test_rx(make_pair):
    _, y = twins.both_present(*make_pair())
    distance = twins.distance_in(y)
    assert_close(fly(*make_pair(), detector="rx"), twins.each_pixel(y, lambda place: distance(y[tuple(place)])))


@each_pair
def test_the_best_target_counts_on_the_bands_that_it_covers(make_pair):
    _, y = twins.both_present(*make_pair())
    spectra = [TARGET, [*OTHER[:3], np.nan], [np.nan] * 4]
    expected = np.maximum(matched(y, TARGET), matched(y[..., :3], OTHER[:3]))
    assert_close(fly(*make_pair(), detector="smf", spectra=spectra, **GIVEN), expected)


@each_pair
def test_stacking_equals_the_filter_on_normalised_dates(make_pair):
    x, y = twins.both_present(*make_pair())
    stack = np.concatenate([twins.predictor(x, y, "ce")(x), y], axis=-1)
    assert_close(fly(x, y, detector="stacked-smf", spectra=[TARGET], **GIVEN), matched(stack, np.tile(TARGET, 2)))


def test_targets_without_a_usable_band_are_refused():
    with pytest.raises(SwathwatchError, match="no target covers"):
        fly(*seeded_pair(), detector="smf", spectra=[[np.nan] * 4], **GIVEN)
