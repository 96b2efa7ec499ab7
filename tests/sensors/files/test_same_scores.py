"""However a pair was saved, `replay` gives the same scores."""

import numpy as np
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter
from typer.testing import CliRunner

from swathwatch.cli import build_app
from tests.sensors.files.cubes import save_envi, save_with_gdal


def as_windows_envi(stem, cube):
    header = save_envi(stem.with_suffix(".HDR"), cube.astype("f8"), "bsq", ">", 77)
    header.write_bytes(header.read_text().upper().replace("\n", "\r\n").encode("utf-16"))
    return header


def as_geotiff(stem, cube):
    return save_with_gdal(stem.with_suffix(".tif"), cube, compress="lzw")


def as_bands(stem, cube):
    stem.mkdir()
    for band in range(cube.shape[2]):
        np.save(stem / f"B{band + 7}.npy", cube[..., band])
    return stem


def as_parts(stem, cube):
    stem.mkdir()
    for first in range(0, len(cube), 8):
        save_envi(stem / f"raw_{first}.hdr", cube[first : first + 8], "bip")
    return stem


def scores_of(folder, save, reference, test):
    folder.mkdir()
    arguments = [save(folder / "test", test), "--reference", save(folder / "reference", reference)]
    arguments += ["--out", folder / "run", "--no-report"]
    result = CliRunner().invoke(build_app("replay"), ["replay", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return np.fromfile(folder / "run/scores.img", "<f4")


def test_every_form_of_a_pair_gives_the_same_scores(tmp_path):
    rng = np.random.default_rng(0)
    ground = 2000 + 1500 * gaussian_filter(rng.normal(size=(64, 80, 6)), (1.5, 1.5, 0.7))
    pair = [rng.normal(gain * ground, 5).astype("u2") for gain in (1, 1.2)]
    clean = scores_of(tmp_path / "clean", lambda stem, cube: save_envi(stem.with_suffix(".hdr"), cube), *pair)
    assert np.isfinite(clean).mean() > 0.9
    for save in (as_windows_envi, as_geotiff, as_bands, as_parts):
        assert_array_equal(scores_of(tmp_path / save.__name__, save, *pair), clean, err_msg=save.__name__)
