"""A floor under the share of faint objects that are found, on ground that the simulator makes."""

import numpy as np
from scipy import ndimage

from tests.stream.flights import countryside, fly, seen


def faint_pair(seed, fill):
    """Objects of 2 x 2 pixels, made of other ground, under a smooth warp of half a pixel and other light."""
    rng, ground = np.random.default_rng(seed), countryside(240, 160, 24)
    warp = ndimage.gaussian_filter(rng.normal(size=(2, *ground.shape[:2])), (0, 10, 10))
    places = np.indices(ground.shape[:2]) + 0.5 * warp / warp.std()
    test = np.stack([ndimage.map_coordinates(band, places, mode="mirror") for band in ground.transpose(2, 0, 1)], -1)
    corners = [(line, sample) for line in range(12, 230, 24) for sample in range(12, 150, 26)]
    for line, sample in corners:
        patch, others = test[line : line + 2, sample : sample + 2], rng.choice(ground.reshape(-1, 24), 4)
        patch += fill * (others[np.abs(others - patch[0, 0]).sum(axis=1).argmax()] - patch)
    return seen(ground, seed), seen(test, seed + 10, other_light=True), corners


def found_at_one_in_a_thousand(scores, corners):
    scores, near = np.nan_to_num(scores), np.zeros(scores.shape, bool)
    for line, sample in corners:
        near[line - 3 : line + 5, sample - 3 : sample + 5] = True
    limit = np.quantile(scores[~near], 0.999)
    return np.mean([scores[line : line + 2, sample : sample + 2].max() > limit for line, sample in corners])


def share_found(**given):
    pairs = [faint_pair(seed, 0.05) for seed in range(2)]
    return np.mean([found_at_one_in_a_thousand(fly(*pair, **given).scores, corners) for *pair, corners in pairs])


def test_most_faint_objects_are_found():
    assert share_found() >= 0.8


def test_the_floor_is_out_of_reach_of_a_weaker_chain():
    assert share_found(align=False) < 0.8
