"""What real second passes do, laid over the pairs of `trial_pairs`. Each function takes a generator and a pair."""

from dataclasses import replace

import numpy as np
import trial_pairs as pairs
from scipy import ndimage


def out_of_focus(rng, pair):
    """Either pass is blurred by 0.6 to 0.9 pixel."""
    name = rng.choice(["reference", "test"])
    return replace(pair, **{name: ndimage.gaussian_filter(getattr(pair, name), rng.uniform(0.6, 0.9, 2), axes=(0, 1))})


def shaken(rng, pair):
    """Each line is off by 0.6 pixel across the track and 0.5 along it, as root mean squares."""
    lines = len(pair.test)
    shake = 0.5 * pairs.smooth_field(rng, lines, 2), rng.normal(0, 0.6, lines)
    places = np.indices(pair.truth.shape) + np.array(shake)[..., None]
    bands = [ndimage.map_coordinates(band, places, mode="mirror") for band in np.moveaxis(pair.test, -1, 0)]
    return replace(pair, test=np.dstack(bands))


def with_moved_shadows(rng, pair):
    """Small tall things, away from the objects, cast hard blue shadows to another side in each pass."""
    is_tall = pairs.smooth_field(rng, pair.truth.shape, 1.5) > 2
    is_tall &= ndimage.distance_transform_cdt(pair.truth == 0, "taxicab") > 3
    lost = np.linspace(0.55, 0.85, pair.test.shape[-1], dtype=np.float32)

    def shaded(cube, reach):
        shadow = np.float32(np.roll(is_tall, reach, (0, 1)) > is_tall)
        return cube - cube * np.multiply.outer(ndimage.gaussian_filter(shadow, 0.5), lost)

    return replace(pair, reference=shaded(pair.reference, (2, 1)), test=shaded(pair.test, (1, -2)))


def under_cloud(rng, pair):
    """Cloud is opaque over a sixth of the test, and thin over as much again. Objects that it touches do not count."""
    opacity = (2 * pairs.smooth_field(rng, pair.truth.shape, 10) - 1).clip(0, 1)
    billows = 2.5 + 0.2 * pairs.smooth_field(rng, pair.truth.shape, 2)
    cloud = np.multiply.outer(billows, np.quantile(pair.test, 0.9, axis=(0, 1)))
    hidden = np.isin(pair.truth, pair.truth[opacity > 0]) & (pair.truth > 0)
    numbers = np.unique(np.where(hidden, 0, pair.truth).clip(0), return_inverse=True)[1].reshape(pair.truth.shape)
    test = np.float32(pair.test * (1 - opacity[..., None]) + cloud * opacity[..., None])
    return replace(pair, test=test, truth=np.where(pair.truth == pairs.IGNORED, pairs.IGNORED, numbers))


def widened(cube):
    """For `trial_pairs.airborne`: mirrored to a swath of 1,100 samples."""
    return np.pad(cube, ((0, 160 - len(cube)), (0, 1100 - cube.shape[1]), (0, 0)), "symmetric")
