"""Small pairs of (lines, samples, bands) cubes, and a way to fly them through a detector without the engine."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from stream.detectors.base import Context
from stream.detectors.catalogue import plan_for
from stream.kernels.rings import PairRing, row_width, zeros
from stream.pairing.misregistration import Misregistration
from stream.records import LOOK_AHEAD_LINES
from stream.settings import Settings
from stream.spectra.basis import whole_basis
from stream.spectra.noise import NoiseModel

BANDS = 4
NOISE = NoiseModel(np.linspace(0.01, 0.02, BANDS), np.linspace(1, 2, BANDS))


def seeded_pair(lines=13, samples=37, bands=BANDS, seed=0):
    """Texture under other light and half a pixel away, with noise of 1 and one changed pixel."""
    rng = np.random.default_rng(seed)
    ground = ndimage.gaussian_filter(rng.normal(size=(lines, samples, bands)), (1, 1, 0))
    ground = 100 + 60 * ground @ (np.eye(bands) + 0.3 * rng.random((bands, bands)))
    test = ndimage.shift(ground, (0.3, -0.5, 0), order=1, mode="nearest") * np.linspace(0.8, 1.2, bands) + 5
    test[lines // 2, samples // 2, 0] += 40
    return tuple((cube + rng.normal(size=cube.shape)).astype(np.float32) for cube in (ground, test))


def pair_with_holes():
    reference, test = seeded_pair(seed=1)
    reference[2, 5, 0], reference[7:10, 30:34], test[4], test[11, 0, 1] = np.nan, np.inf, np.nan, -np.inf
    return reference, test


def constant_pair():
    return np.full((9, 11, BANDS), 50, np.float32), np.full((9, 11, BANDS), 50, np.float32)


each_pair = pytest.mark.parametrize("make_pair", [seeded_pair, pair_with_holes, constant_pair])


def fly(reference, test, *, spectra=None, measured=None, basis=None, **given):
    """Scores from the cubes' bands as they are, with the statistics of the whole pair unless told otherwise."""
    settings = Settings(**{"statistics": "whole"} | given)
    lines, samples, bands = test.shape
    pair = PairRing(32, reference.shape[-1], bands, samples)
    targets = np.zeros((0, bands)) if spectra is None else np.array(spectra, float)
    bases = basis or whole_basis(reference.shape[-1]), basis or whole_basis(bands)
    noise, measured = SimpleNamespace(model=NOISE), measured or Misregistration.assumed(0.4)
    context = Context(settings, pair, *bases, targets, noise, measured)
    plan = plan_for(settings)
    detector = plan.build(context)
    stacked = np.concatenate([reference, test, np.ones((lines, samples, 1))], axis=-1)
    stacked = np.where(np.isfinite(stacked).all(axis=-1, keepdims=True), stacked, 0)
    step, out = 64, zeros(row_width(samples))
    for is_survey in [True] * plan.stages.surveys * (settings.statistics == "whole") + [False]:
        for moments in context.moments:
            moments.discount(0)
        rows = []
        for line in range(lines + LOOK_AHEAD_LINES):
            step += 1
            pair[step][:, pair.columns] = stacked[line].T if line < lines else 0
            detector.score(step, out)
            rows.append(out[pair.columns].copy())
        for moments in context.moments if is_survey else ():
            moments.freeze()
    return np.array(rows[detector.look_ahead :][:lines])


def assert_close(scores, expected, tolerance=1e-3):
    np.testing.assert_allclose(scores, expected, rtol=tolerance, atol=tolerance)
