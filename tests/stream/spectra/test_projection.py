import numpy as np
import pytest

from stream.records import Flight
from stream.reference.raster import RasterInfo
from stream.spectra.bands import match_bands, resampling_matrix, usable_bands
from stream.spectra.basis import fit_basis
from stream.spectra.noise import whole_runs
from stream.spectra.projection import channel_rows, kernel_raw, make_binning, present_channels, project_line
from tests.stream.rows import assert_close, blank, each_width, inner, padded

# Band 2 is not in use.
MEANS = np.array([[0.5, 0.5, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, 0, 0.2, 0.3, 0.5]])
SATURATION = 4000


def raw_line(samples, dtype, no_data):
    rng = np.random.default_rng(samples)
    values = rng.uniform(1, 3000, (6, samples)).astype(dtype)
    odd = [0, no_data, SATURATION, SATURATION - 1] + ([np.nan, np.inf, -np.inf, -5] if values.dtype.kind == "f" else [])
    for turn, sample in enumerate(range(1, samples, 2)):
        values[rng.integers(6) if turn % 3 else slice(None), sample] = odd[turn % len(odd)]
    return values


def channels_twin(values, no_data):
    channels = np.full((values.shape[1], len(MEANS)), np.nan)
    for sample, pixel in enumerate(values[MEANS.any(axis=0)].T.astype(float)):
        is_fill = (no_data != 0 and no_data in pixel) or (len(set(pixel)) == 1 and pixel[0] <= 0)
        if np.isfinite(pixel).all() and pixel.max() < SATURATION and not is_fill:
            channels[sample] = MEANS[:, MEANS.any(axis=0)] @ pixel
    return channels


@each_width
@pytest.mark.parametrize(
    ("dtype", "no_data"), [("u2", 0), ("u2", 1), ("u2", 3999), ("u2", 65535), ("i2", -99), ("f4", -99), (">f8", 0)]
)
@pytest.mark.parametrize("reduces", [False, True])
def test_binning_and_projection_match_their_twin(samples, dtype, no_data, reduces):
    values, binning = raw_line(samples, dtype, no_data), make_binning(MEANS, no_data, SATURATION)
    channels = channels_twin(values, no_data)
    assert_close(present_channels(values, binning), channels)
    matrix = np.array([[1, 2, 3], [0.5, 0, 1]], np.float32) if reduces else np.empty((0, 0), np.float32)
    components = matrix @ channels.T if reduces else channels.T
    out, present = blank(len(components) + 1, samples), np.isfinite(channels[:, 0])
    inner(out, samples)[:] = np.nan
    assert project_line(kernel_raw(values), binning, matrix, channel_rows(binning, samples), out) == present.sum()
    assert_close(out, padded(np.vstack([np.nan_to_num(components), present])))


def test_bad_absent_and_constant_bands_are_not_usable():
    pixels = np.random.default_rng(0).uniform(1, 9, (7, 100)).astype(np.float32)
    pixels[1], pixels[2, :60], pixels[3], pixels[4, :30] = 5, np.nan, -99, np.nan
    assert usable_bands(pixels, -99, (6,)).tolist() == [True, False, False, False, True, True, False]
    pixels[5, 30:] = 9
    assert usable_bands(pixels, -99, (), ceiling=9).tolist() == [True, False, False, False, True, False, True]


def test_resampling_keeps_a_ramp_and_gives_nothing_outside_the_source():
    source_nm, target_nm = np.arange(400.0, 900, 5), np.array([300, 452.5, 600, 733, 1000])
    assert_close(resampling_matrix(source_nm, target_nm) @ source_nm, [0, 452.5, 600, 733, 0], 1e-3)


def test_matched_channels_lie_at_the_same_wavelengths_in_both_passes():
    fine_nm, coarse_nm = np.arange(400.0, 1000, 4), np.arange(450.0, 950, 20)
    for reference_nm, test_nm in ((fine_nm, coarse_nm), (coarse_nm, fine_nm)):
        reference = RasterInfo("reference", 1, 1, len(reference_nm), tuple(reference_nm))
        usable = np.ones(len(reference_nm), bool), np.ones(len(test_nm), bool)
        match = match_bands(reference, Flight("", 1, len(test_nm), tuple(test_nm)), usable, 5, False)
        for centres_nm in (match.reference @ reference_nm, match.test @ test_nm):
            assert_close(centres_nm, coarse_nm.reshape(5, 5).mean(axis=1), 1e-3)


def test_the_basis_keeps_the_signal_and_gives_components_unit_noise():
    rng = np.random.default_rng(0)
    signal, sigma = rng.uniform(0, 1, (2048, 3)) @ rng.uniform(100, 900, (3, 40)), rng.uniform(2, 6, 40)
    pixels = signal + sigma * rng.normal(size=signal.shape)
    basis = fit_basis(pixels, whole_runs(pixels), 5)
    assert_close(((pixels - signal) @ basis.projection.T).std(axis=0), 1, 0.1)
    restored = pixels @ basis.projection.T @ basis.reconstruction.T + basis.offset
    assert (restored - signal).std() < 0.5 * (pixels - signal).std()
