import numpy as np
import pytest
from scipy import ndimage

from sensors.resampling import B_SPLINE, LINEAR, SIX_POINT_SPLINE, interpolate


@pytest.mark.parametrize(("kernel", "order"), [(LINEAR, 1), (B_SPLINE, 3)])
def test_it_matches_scipy_inside_and_beyond_the_edges(kernel, order):
    rng = np.random.default_rng(0)
    image, pixels = rng.random((9, 7, 1), np.float32), rng.uniform(-20, 30, (200, 2))
    expected = ndimage.map_coordinates(image[..., 0], pixels.T, order=order, mode="mirror", prefilter=False)
    assert interpolate(image, pixels, kernel)[:, 0] == pytest.approx(expected, abs=1e-5)


def test_the_six_point_spline_keeps_a_wave_of_five_pixels():
    def wave(places):
        return np.sin(2 * np.pi * places[..., :1] / 5) * np.cos(2 * np.pi * places[..., 1:] / 7)

    image = wave(np.moveaxis(np.indices((20, 20)), 0, -1)).astype(np.float32)
    pixels = np.random.default_rng(0).uniform(3, 16, (200, 2))
    assert interpolate(image, pixels, SIX_POINT_SPLINE) == pytest.approx(wave(pixels), abs=0.02)
