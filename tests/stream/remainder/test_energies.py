"""The kernels of the remainder against their equations in NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from stream.kernels.lanes import LANES
from stream.kernels.rings import MARGIN, PairRing, zeros
from stream.reference.spectrum_tiles import install_spectra, make_spectrum_tiles, sample_cells
from stream.reference.tiles import TILE
from stream.remainder.energy_kernels import AGREEMENT, ENERGY, PLANES, WITH_SPIKE, make_scratch, take_energies
from stream.remainder.model import Learner, whitener_of

CHANNELS, CELLS = 18, 70


def energies_of(cells, whitener, noise):
    """`cells` is (3 rows, 2 * CHANNELS, CELLS), and both passes get the same model."""
    ring, learner = PairRing(3, CHANNELS, CHANNELS, CELLS), Learner(np.zeros((2, 0, CHANNELS)), 6.0)
    ring.data[:, :-1, ring.columns], ring.data[:, -1, ring.columns] = cells, 1
    learner.model.whitener[:], learner.model.noise[:] = whitener, noise
    learner.model.spikes[:] = (whitener / np.linalg.norm(whitener, axis=0)).T
    out = zeros(PLANES, ring.data.shape[2])
    take_energies(ring.data, 1, learner.model, make_scratch(CHANNELS, out.shape[1]), learner.sample, 5, out)
    return out[:, MARGIN + 1 : MARGIN + CELLS - 1]


def test_each_channel_counts_by_its_own_noise_or_as_one_below_it():
    rng = np.random.default_rng(0)
    cells, whitener = rng.uniform(1, 9, (3, 2 * CHANNELS, CELLS)), rng.normal(size=(CHANNELS, CHANNELS))
    photon, edge, floor, least = noise = rng.uniform((1, 0, 1, 0), (9, 1, 9, 9), (CHANNELS, 4)).T
    cell = cells[1, :, 1:-1].T.reshape(-1, 2, CHANNELS)
    around = (9 * ndimage.uniform_filter(cells, (3, 1, 3))[1, :, 1:-1].T.reshape(cell.shape) - cell) / 8
    remainder = (cell - around) @ whitener.T
    variance = photon * (cell + around) / 2 + edge * (cell - around) ** 2 + floor
    is_dark = np.maximum(cell, around) < least
    assert 0.1 < is_dark.mean() < 0.5
    got = energies_of(cells, whitener, noise)
    expected = np.where(is_dark, 1, remainder**2 / variance).mean(axis=2)
    np.testing.assert_allclose(got[WITH_SPIKE : WITH_SPIKE + 2], expected.T, rtol=1e-3)
    cosine = remainder.prod(axis=1).sum(axis=1) / np.linalg.norm(remainder, axis=2).prod(axis=1)
    np.testing.assert_allclose(got[AGREEMENT], cosine, atol=1e-4)


@pytest.mark.parametrize(("channels", "is_forgiven"), [([7], True), ([3, 7, 12], False)])
def test_energy_in_one_channel_is_forgiven(channels, is_forgiven):
    cells = 100 + np.random.default_rng(0).normal(size=(3, 2 * CHANNELS, CELLS))
    cells[1, channels, 40] += 50
    got = energies_of(cells, np.eye(CHANNELS), np.array([[0], [0], [1], [0]]))
    assert got[WITH_SPIKE, 39] > 100
    assert (got[ENERGY, 39] < 3) == is_forgiven


def test_a_whitener_drops_the_clutter_and_keeps_each_channel_its_own():
    rng = np.random.default_rng(0)
    clutter, noise = 300 * rng.normal(size=(60, 3)), rng.uniform(1, 5, 60)
    whitener, spread = whitener_of(clutter @ clutter.T + np.diag(noise**2))
    np.testing.assert_allclose(spread, noise, rtol=0.3)
    assert np.abs(whitener @ clutter).max() < 0.1
    assert np.mean(np.abs(whitener).argmax(axis=0) == np.arange(60)) > 1 - 10 / 60


def test_cells_of_the_reference_are_means_around_any_place_across_tiles():
    rng = np.random.default_rng(0)
    image = rng.uniform(1, 9, (2 * TILE, 2 * TILE, CHANNELS)).astype(np.float32)
    spectra, slots = make_spectrum_tiles(5, CHANNELS), np.array([[3, 1], [4, 2]], np.int32)
    for row in range(2):
        install_spectra(spectra, slots[row], image[row * TILE : (row + 1) * TILE])
    places, out = rng.uniform(TILE - 4, TILE + 4, (2, 2 * LANES)), zeros(CHANNELS, LANES)
    places[:, 0] = -3
    sample_cells(spectra, slots, image.shape[:2], places, 0, zeros(LANES, CHANNELS), out)
    corners = [places[:, 2::2] + [[down], [across]] for down in (-0.5, 0.5) for across in (-0.5, 0.5)]
    expected = [[ndimage.map_coordinates(image[..., c], at, order=1) for at in corners] for c in range(CHANNELS)]
    np.testing.assert_allclose(out[:, 1:], np.mean(expected, axis=1), rtol=1e-4)
    assert np.isnan(out[:, 0]).all()
