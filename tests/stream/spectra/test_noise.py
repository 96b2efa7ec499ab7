from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, optimize

from stream.background import Background
from stream.kernels.lanes import LANES
from stream.spectra.band_selection import BandSelection, RunningNoise, drop_dark_channels
from stream.spectra.basis import Basis
from stream.spectra.noise import NoiseModel, estimate_noise, fit_variances, whole_runs
from stream.spectra.projection import kernel_raw, make_binning
from tests.stream.rows import assert_close, each_kind, each_width, masked, padded


def noisy_ground(bands, pixels=2048, loudness=1.0):
    """Fields of five materials with sharp edges and gentle texture, and the true noise model."""
    rng = np.random.default_rng(bands)
    fields = (rng.dirichlet(np.ones(5), pixels // 32) * rng.uniform(0.1, 2, (pixels // 32, 1))).repeat(32, axis=0)
    texture = 1 + 0.3 * ndimage.gaussian_filter1d(rng.normal(size=fields.shape), 3, axis=0)
    signal = fields * texture @ rng.uniform(300, 3000, (5, bands))
    model = NoiseModel(loudness * rng.uniform(0.1, 0.2, bands), loudness * rng.uniform(20, 40, bands))
    return signal + np.sqrt(model.photon * signal + model.floor) * rng.normal(size=signal.shape), model


@pytest.mark.parametrize("bands", [3, 6, 13, 100])
def test_known_noise_is_recovered_on_dark_and_on_bright_ground(bands):
    pixels, truth = noisy_ground(bands)
    model = estimate_noise(whole_runs(pixels))
    for signal in np.percentile(pixels, (10, 50, 90), axis=0):
        ratios = np.sqrt(model.variance(signal) / truth.variance(signal))
        assert np.median(ratios) == pytest.approx(1, abs=0.15)
        assert np.abs(ratios - 1).max() < 0.3


def test_the_fit_is_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(0)
    signal = rng.uniform(0, 1000, (2000, 3))
    residual = np.sqrt(signal * [0.1, 1, 0.02] + [30, 100, 50]) * rng.uniform(-(3**0.5), 3**0.5, signal.shape)
    for channel, found in enumerate(np.transpose(fit_variances(signal, residual))):

        def cost(logs, channel=channel):
            variance = np.exp(logs[0]) * signal[:, channel] + np.exp(logs[1])
            return np.sum(np.log(variance) + residual[:, channel] ** 2 / variance)

        assert found == pytest.approx(np.exp(optimize.minimize(cost, [0, 3], method="Nelder-Mead").x), rel=0.01)


@pytest.mark.parametrize("bands", [1, 6, 30])
@pytest.mark.parametrize("value", [0, 700, np.nan])
def test_constant_or_absent_ground_has_no_noise(bands, value):
    model = estimate_noise(whole_runs(np.full((400, bands), float(value))))
    assert_close([model.photon, model.floor], 0)


def test_the_signal_at_an_snr_has_that_snr():
    model = NoiseModel(np.array([0, 0.3, 2]), np.array([4.0, 9, 0]))
    signal = model.signal_at(13)
    assert_close(10 * np.log10(signal**2 / model.variance(signal)), 13)


def test_the_running_model_follows_the_sensor():
    background = Background()
    noise = RunningNoise(estimate_noise(whole_runs(noisy_ground(6)[0])), background)
    pixels, truth = noisy_ground(6, 600 * 32, loudness=9)
    for line in pixels.reshape(600, 32, 6):
        noise.learn(kernel_raw(line.T), make_binning(np.eye(6), None, None), padded(np.ones((1, 32))), 32)
    background.close()
    assert_close(np.sqrt(noise.model.variance(1500) / truth.variance(1500)), 1, 0.15)


@each_width
@each_kind
@pytest.mark.parametrize(("channels", "brightest"), [(7, 0), (LANES + 9, 12)])
def test_band_selection_matches_its_twin(samples, kind, channels, brightest):
    rng, rank = np.random.default_rng(0), 3
    reconstruction = rng.normal(size=(channels, rank))
    offset = rng.normal(size=channels) + rng.uniform(0, brightest, channels)
    basis = Basis(np.linalg.pinv(reconstruction), reconstruction, offset)
    level = rng.uniform(0.5, 2.5, channels)
    pair, contrast = masked(kind, 2 * rank, samples), masked(kind, 2 * rank, samples)
    contrast[:-1] *= rng.normal(size=(2 * rank, samples))
    expected = contrast.astype(float)
    for sample in np.flatnonzero(pair[-1]):
        signals = pair[:-1, sample].reshape(2, rank) @ reconstruction.T + basis.offset
        contrasts = contrast[:-1, sample].reshape(2, rank) @ reconstruction.T
        dark = ((signals < level) & (np.abs(contrasts) < level)).all(axis=0)
        expected[:-1, sample] -= (contrasts * dark @ basis.projection.T).ravel()
    found, noise = padded(contrast), SimpleNamespace(model=NoiseModel(np.zeros(channels), level**2))
    drop_dark_channels(padded(pair), BandSelection(basis, noise, 0.0).darkness, found)
    assert_close(found, padded(expected))
