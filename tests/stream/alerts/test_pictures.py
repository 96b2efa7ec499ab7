import numpy as np
import pytest

from stream.alerts.pictures import PICTURE_SIDE, Pictures, colour_channels
from stream.records import PREVIEW_WIDTH
from tests.stream.rows import each_kind, each_width, masked, padded

MATRICES = np.random.default_rng(0).uniform(0, 0.3, (2, 3, 3)).astype(np.float32)


def filled_with(kind, samples, lines=80):
    """The pictures, and each pass's (lines, samples, 3) linear colours, NaN where absent."""
    both, pictures = masked(kind, 2, lines, 2, samples), Pictures(samples, *MATRICES)
    for step in range(lines):
        pictures.add(step, *padded(both[:, step]))
    return pictures, np.where(both[:, :, -1, :, None] > 0, np.einsum("pck,plks->plsc", MATRICES, both), np.nan)


def assert_shows(pictures, colours):
    levels = colours.clip(0, 1)
    np.testing.assert_allclose(pictures, np.nan_to_num(1 + 127 * (levels + np.sqrt(levels))), atol=1.01)
    np.testing.assert_array_equal(np.equal(pictures, 0), np.isnan(colours))


@each_width
@each_kind
def test_cut_pictures_match_their_twin_and_share_one_stretch(samples, kind):
    pictures, colours = filled_with(kind, samples)
    for step, sample in ((79, 0), (50, samples // 2), (40, samples - 1)):
        before, after, top, left = pictures.around(step, sample)
        assert 0 <= step - top < len(before) == PICTURE_SIDE
        assert 0 <= sample - left < before.shape[1]
        part = colours[:, top : top + PICTURE_SIDE, left : left + PICTURE_SIDE]
        assert_shows([before, after], part / np.clip(np.nanmax(part), 1, 2))
    assert pictures.around(20, 0) is None


@pytest.mark.parametrize(("samples", "stride"), [(1, 1), (PREVIEW_WIDTH, 1), (2 * PREVIEW_WIDTH + 1, 3)])
def test_previews_are_thinned_alike_both_ways(samples, stride):
    pictures, colours = filled_with("holes", samples, 3)
    preview = pictures.preview(2, 6)
    assert preview.stride == stride
    assert_shows([preview.reference, preview.test], colours[:, 2, ::stride])
    assert (pictures.preview(2, 7) is None) == (stride > 1)


def test_colours_are_true_where_wavelengths_allow_and_always_exist():
    assert colour_channels(61, np.arange(400.0, 1010, 10)) == [24, 15, 6]
    assert len(set(colour_channels(61, np.arange(1000.0, 1610, 10)))) == 3
    assert colour_channels(1, None) == [0, 0, 0]
