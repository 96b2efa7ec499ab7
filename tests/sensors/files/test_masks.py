import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from PIL import Image

from sensors.files.masks import read_mask
from stream.errors import SwathwatchError
from tests.sensors.files.cubes import make_cube, save_envi, save_with_gdal

MASK = np.zeros((24, 32), bool)
MASK[3:9, 5:14] = True
GREY = MASK.astype("u1") * 255


def with_palette(path, colours):
    picture = Image.fromarray(MASK.astype("u1") if colours[0] < 255 else (~MASK).astype("u1")).convert("P")
    picture.putpalette(colours)
    picture.save(path)


SAVERS = {
    "grey.png": lambda path: Image.fromarray(GREY).save(path),
    "bits.png": lambda path: Image.fromarray(MASK).save(path),
    "deep.png": lambda path: Image.fromarray(MASK.astype("u2") * 256).save(path),
    "red.png": lambda path: Image.fromarray(np.dstack([GREY, 0 * GREY, 0 * GREY])).save(path),
    "opaque.png": lambda path: Image.fromarray(GREY).convert("RGBA").save(path),
    "layer.png": lambda path: Image.fromarray(np.dstack([0 * GREY] * 3 + [GREY])).save(path),
    "palette.png": lambda path: with_palette(path, [68, 1, 84, 253, 231, 36]),
    "white first.png": lambda path: with_palette(path, [255, 255, 255, 0, 0, 0]),
    "grey.BMP": lambda path: Image.fromarray(GREY).save(path),
    "lossy.jpg": lambda path: Image.fromarray(GREY).save(path, quality=85),
    "bits.tif": lambda path: Image.fromarray(MASK).save(path),
    "rgb.tif": lambda path: Image.fromarray(GREY).convert("RGB").save(path),
    "fill.tif": lambda path: save_with_gdal(path, np.where(MASK, 1, 255).astype("u1")[..., np.newaxis], nodata=255),
    "envi.hdr": lambda path: save_envi(path, np.where(MASK, 1, np.nan)[..., np.newaxis]),
    "bool.npy": lambda path: np.save(path, MASK),
    "deep.npy": lambda path: np.save(path, MASK[..., np.newaxis]),
    "beside a cube.npz": lambda path: np.savez(path, data=make_cube(), truth=MASK),
    "beside a cube.mat": lambda path: scipy.io.savemat(path, {"data": make_cube(), "map": MASK, "wl": np.arange(4)}),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_form_marks_the_same_pixels(tmp_path, name):
    SAVERS[name](tmp_path / name)
    assert_array_equal(read_mask(tmp_path / name) != 0, MASK, strict=True)


def test_labels_keep_their_values(tmp_path):
    labels = make_cube(dtype="u1")[..., 0]
    Image.fromarray(labels).save(tmp_path / "labels.png")
    assert_array_equal(read_mask(tmp_path / "labels.png"), labels)


def test_of_two_masks_one_must_be_named(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"a": MASK, "b": ~MASK})
    with pytest.raises(SwathwatchError, match=r"x\.mat:NAME"):
        read_mask(tmp_path / "x.mat")
    assert_array_equal(read_mask(tmp_path / "x.mat:b"), ~MASK)


def test_what_is_no_mask_is_refused(tmp_path):
    with pytest.raises(SwathwatchError, match="one band, not 4"):
        read_mask(save_envi(tmp_path / "x.hdr", make_cube()))
    Image.fromarray(make_cube(bands=3, dtype="u1")).save(tmp_path / "photo.png")
    with pytest.raises(SwathwatchError, match="black background"):
        read_mask(tmp_path / "photo.png")
    (tmp_path / "x.png").write_text("text")
    with pytest.raises(SwathwatchError, match="not a readable picture"):
        read_mask(tmp_path / "x.png")
