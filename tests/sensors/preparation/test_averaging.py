import numpy as np
import pytest
from scipy import ndimage

from sensors.preparation.averaging import average_dates
from sensors.preparation.normalising import fit_normalisation
from sensors.preparation.settings import Preparation
from stream.errors import SwathwatchError
from stream.reference.raster import ArrayRaster, MapGrid

GAIN, OFFSET = np.array([0.5, 0.7, 1.3, 2.0]), np.array([100, -40, 0, 300])
GROUND = 1000 + 1000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 80, 4)), (1.5, 1.5, 0))
PLAIN = Preparation(normalise=False, coregister=False)


def whole(raster):
    return raster.read(slice(0, raster.info.lines), slice(0, raster.info.samples)).transpose(0, 2, 1)


def averaged(*cubes, preparation=None):
    return whole(average_dates([ArrayRaster(cube) for cube in cubes], preparation))


def test_dates_in_other_light_average_their_noise_away():
    noise = np.random.default_rng(1).normal(0, 10, (4, *GROUND.shape))
    dates = [GROUND + noise[0], *((GROUND + extra) * GAIN + OFFSET for extra in noise[1:])]
    assert (averaged(*dates) - GROUND).std() == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("changed", [0, 0.5])
def test_light_is_fitted_on_the_pixels_that_did_not_change(changed):
    rng = np.random.default_rng(2)
    wanted = GROUND.reshape(-1, 4)
    values = (wanted + rng.normal(0, 5, wanted.shape)) * GAIN + OFFSET
    clouded = int(changed * len(values))
    values[:clouded] = rng.normal(4000, 300, (clouded, 1))
    fit = fit_normalisation(values, wanted)
    assert fit.gain == pytest.approx(1 / GAIN, rel=0.005)
    assert (wanted * GAIN + OFFSET) * fit.gain + fit.offset == pytest.approx(wanted, abs=3)


def test_a_shifted_date_is_moved_onto_the_first():
    later = ndimage.shift(GROUND, (3.3, -1.6, 0), mode="mirror") * GAIN + OFFSET
    assert (averaged(GROUND, later) - GROUND)[6:-6, 6:-6].std() < 2
    assert (averaged(GROUND, later, preparation=Preparation(coregister=False)) - GROUND).std() > 50


@pytest.mark.parametrize(("overlap", "kept"), [("mean", 300), ("median", 0), ("first", 900)])
def test_what_is_kept_of_an_object_on_one_date(overlap, kept):
    first = GROUND.copy()
    first[40:43, 40:43] += 900
    result = averaged(first, GROUND, GROUND, preparation=Preparation(overlap=overlap))
    assert result - GROUND == pytest.approx((first - GROUND) * kept / 900, abs=0.1)


def test_absent_values_stay_out_of_the_mean():
    first, second = GROUND.copy(), GROUND + 10
    first[:10], first[20, 20, 1], second[:5], second[30] = -1, np.inf, np.nan, 0
    result = whole(average_dates([ArrayRaster(first, no_data=-1), ArrayRaster(second)], PLAIN)) - GROUND
    expected = np.full(GROUND.shape, 5.0)
    expected[:5], expected[5:10], expected[20, 20, 1], expected[30] = np.nan, 10, 10, 0
    assert result == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_other_grids_and_band_centres_are_resampled():
    def scene(size, step, centres):
        rows, columns = (np.indices((size, size)) + 0.5) * step
        cube = (3 * rows + columns)[..., None] + np.array(centres)
        return ArrayRaster(cube, centres, grid=MapGrid("EPSG:32632", (step, 0, 5e5, 0, -step, 5e6)))

    first = scene(40, 2, (500, 600, 900))
    result = average_dates([first, scene(100, 0.8, (480, 530, 580, 630))], PLAIN)
    assert whole(result)[3:-3, 3:-3] == pytest.approx(whole(first)[3:-3, 3:-3], abs=0.05)


def test_a_window_equals_that_part_of_the_whole():
    raster = average_dates([ArrayRaster(GROUND), ArrayRaster(ndimage.shift(GROUND, (1.4, 2.2, 0), mode="mirror"))])
    assert raster.read(slice(7, 31), slice(50, 80)).transpose(0, 2, 1) == pytest.approx(whole(raster)[7:31, 50:80])


def test_real_dates_under_cloud_are_pointed_out(public_data, caplog):
    dates = np.load(public_data / "sentinel2" / "slovenia_five_dates.npy")
    clear = averaged(*dates[2:])
    assert not caplog.text
    assert np.median(clear, axis=(0, 1)) == pytest.approx(np.median(dates[2], axis=(0, 1)), rel=0.05)
    averaged(dates[2], dates[0])
    assert "array" in caplog.text


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (ArrayRaster(GROUND[:50]), "of one size"),
        (ArrayRaster(GROUND[..., :3]), "3 bands"),
        (ArrayRaster(GROUND, grid=MapGrid("EPSG:32632", (1, 0, 0, 0, -1, 0))), "on a map"),
    ],
)
def test_dates_that_cannot_be_averaged_are_refused(other, cause):
    with pytest.raises(SwathwatchError, match=cause):
        average_dates([ArrayRaster(GROUND), other])
