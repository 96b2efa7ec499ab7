import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stream.kernels.lanes import QUAD
from stream.reference import tile_loader
from stream.reference.interpolation import WEIGHTS, interpolate_with_slopes
from stream.reference.raster import ArrayRaster
from stream.reference.tile_cache import TileCache
from stream.reference.tile_loader import TileLoader
from stream.reference.tiles import TAPS, TILE
from stream.spectra.basis import whole_basis
from stream.spectra.projection import make_binning
from tests.stream.rows import assert_close, blank, each_kind, each_width, inner, padded


class CountingRaster(ArrayRaster):
    pixels_read = 0

    def read(self, rows, columns):
        window = super().read(rows, columns)
        self.pixels_read += window[:, 0].size
        return window


@pytest.fixture
def reader():
    with ThreadPoolExecutor(1) as pool:
        yield pool


def cache_of(raster, reader, swath, decimation=1):
    bands = raster.info.bands
    loader = TileLoader(raster, make_binning(np.eye(bands), None, None), whole_basis(bands), decimation)
    cache = TileCache(loader, swath, reader)
    cache.bands = bands
    return cache


def sampled(cache, places, slopes=False):
    out = blank(3 * QUAD + 1 if slopes else cache.bands + 1, places.shape[1])
    places = np.ascontiguousarray(places, float)
    if slopes:
        cache.require(places)
        interpolate_with_slopes(cache.tiles, places, out)
    else:
        cache.sample(places, out)
    np.testing.assert_array_equal(out, padded(inner(out, places.shape[1])))
    return inner(out, places.shape[1])


def image_of(kind, *shape):
    rng = np.random.default_rng(0)
    image = np.full(shape, 5.0) if kind == "constant" else rng.uniform(1, 9, shape)
    if kind == "holes":
        image[rng.random(shape[:2]) < 0.01], image[20:40, 25:35] = np.nan, np.nan
    return image


def row_at(row, samples):
    return np.array([np.full(samples, row), np.arange(samples)], float)


def filtered(image, place, orders=(0, 0)):
    """The separable filter at a place, with the image's edge pixels repeated beyond it."""
    whole, phases = np.divmod(np.floor(place * len(WEIGHTS) + 0.5).astype(int), len(WEIGHTS))
    rows, columns = ((whole[axis] + np.arange(TAPS) - TAPS // 2 + 1).clip(0, image.shape[axis] - 1) for axis in (0, 1))
    return np.einsum("i,j,ijk", WEIGHTS[phases[0], orders[0]], WEIGHTS[phases[1], orders[1]], image[rows][:, columns])


def is_inside(image, place):
    return bool(((place >= -0.5) & (place < np.array(image.shape[:2]) - 0.5)).all())


def value_twin(image, place):
    if not is_inside(image, place):
        return np.zeros(image.shape[-1] + 1)
    if np.isfinite(value := filtered(image, place)).all():
        return np.append(value, 1)
    corners = np.floor(place).astype(int) + np.array(list(np.ndindex(2, 2)))
    pixels = image[*corners.clip(0, np.array(image.shape[:2]) - 1).T]
    weights = (1 - np.abs(corners - place)).prod(axis=1) * np.isfinite(pixels[:, 0])
    return np.append(weights @ np.nan_to_num(pixels) / max(weights.sum(), 0.5), 1) * (weights.sum() > 0.5)


def scattered(samples, rows, columns):
    places = np.random.default_rng(samples).uniform(-2, [rows + 1, columns + 1], (samples, 2))
    awkward = [(np.nan, 3), (4, np.inf), (-0.5, -0.5), (1e300, -1e300), (TILE - 3.001, TILE - 0.001), (rows - 0.501, 0)]
    places[1:7] = np.array(awkward)[: samples - 1]
    return places


@each_width
@each_kind
@pytest.mark.parametrize("shape", [(70, 90, 5), (3, 2, 1), (64, 64, 12), (40, 171, 19)], ids=str)
def test_sampling_matches_its_twin(reader, samples, kind, shape):
    image, places = image_of(kind, *shape), scattered(samples, *shape[:2])
    cache = cache_of(ArrayRaster(image), reader, samples)
    assert_close(sampled(cache, places.T).T, [value_twin(image, place) for place in places])
    quad, expected = np.pad(image, ((0, 0), (0, 0), (0, QUAD)))[..., :QUAD], np.zeros((samples, 3 * QUAD + 1))
    for sample, place in enumerate(places):
        if is_inside(image, place) and np.isfinite(filtered(quad, place)).all():
            expected[sample] = np.hstack([*(filtered(quad, place, orders) for orders in ((0, 0), (1, 0), (0, 1))), 1])
    assert_close(sampled(cache, places.T, slopes=True).T, expected)


def test_the_filter_keeps_pixels_ramps_and_gentle_waves_and_gives_their_slopes(reader):
    def ground(row, column):
        return np.stack([50 + 2 * row - column, 9 + np.sin(0.7 * row + 0.4 * column)], axis=-1)

    cache = cache_of(ArrayRaster(ground(*np.indices((50, 45)))), reader, 200)
    assert_close(sampled(cache, row_at(31, 45))[:2].T, ground(*row_at(31, 45)))
    places = np.random.default_rng(0).uniform(3, 40, (2, 200))
    found, wave = sampled(cache, places, slopes=True), np.cos([0.7, 0.4] @ places)
    np.testing.assert_allclose(found[:2].T, ground(*places), atol=0.025)
    np.testing.assert_allclose(found[[QUAD, 2 * QUAD]].T - [2, -1], 0, atol=1e-3)
    np.testing.assert_allclose(found[[QUAD + 1, 2 * QUAD + 1]], np.outer([0.7, 0.4], wave), atol=0.08)


@pytest.mark.parametrize("row", [0, 1, 2.2, TILE - 3.5, TILE + 2.2, TILE - 1, 69])
def test_a_wide_line_is_sampled_whole_from_a_cold_cache(reader, row):
    assert sampled(cache_of(ArrayRaster(image_of("seeded", 70, 1234, 2)), reader, 1234), row_at(row, 1234))[-1].all()


@pytest.mark.parametrize("reads_ahead", [False, True])
def test_a_long_flight_reads_each_pixel_once_and_evicts_old_ground(reader, reads_ahead):
    image = image_of("seeded", 60 * TILE, 50, 2)
    raster = CountingRaster(image)
    cache = cache_of(raster, reader, 50)
    for row in range(0, len(image), 5):
        if reads_ahead:
            cache.read_ahead(row_at(row + 28, 50))
        assert_close(sampled(cache, row_at(row, 50))[:2].T, image[row])
    assert raster.pixels_read == image[..., 0].size
    assert_close(sampled(cache, row_at(5, 50))[:2].T, image[5])
    assert raster.pixels_read > image[..., 0].size


def test_what_was_read_ahead_is_not_read_again(reader):
    raster = CountingRaster(image_of("seeded", 200, 50, 2))
    cache = cache_of(raster, reader, 50)
    cache.read_ahead(row_at(110, 50))
    reader.submit(int).result()
    assert raster.pixels_read == TILE * 50
    assert sampled(cache, row_at(110, 50))[-1].all()
    assert raster.pixels_read == TILE * 50


def test_a_line_does_not_wait_for_a_reader_that_is_busy_elsewhere(reader):
    image, freed = image_of("seeded", 200, 50, 2), threading.Event()
    raster, busy = CountingRaster(image), reader.submit(freed.wait, 20)
    cache = cache_of(raster, reader, 50)
    cache.read_ahead(row_at(110, 50))
    assert_close(sampled(cache, row_at(110, 50))[:2].T, image[110])
    assert not busy.done()
    freed.set()
    reader.submit(int).result()
    assert raster.pixels_read == TILE * 50


def test_a_line_shares_the_reads_of_a_strip_that_the_reader_has_begun(reader, monkeypatch):
    monkeypatch.setattr(tile_loader, "_VALUES_PER_READ", 8 * 50 * 2)
    image, begun, helped, tops = image_of("seeded", TILE, 50, 2), threading.Event(), threading.Event(), []

    class Slow(ArrayRaster):
        def read(self, rows, columns):
            tops.append(rows.start)
            if rows.start == 0:
                begun.set()
                assert helped.wait(20)
            if rows.stop == TILE:
                helped.set()
            return super().read(rows, columns)

    cache = cache_of(Slow(image), reader, 50)
    cache.read_ahead(row_at(15, 50))
    assert begun.wait(20)
    assert_close(cache.window(0, 0, TILE, 50)[..., :2], image)
    assert tops == [0, 8, 16, 24]


def test_a_read_that_fails_costs_only_its_own_rows(reader, monkeypatch):
    monkeypatch.setattr(tile_loader, "_VALUES_PER_READ", 8 * 50 * QUAD)
    image = image_of("seeded", TILE, 50, QUAD)

    class Scratched(ArrayRaster):
        def read(self, rows, columns):
            if rows.start == 8:
                raise OSError("a bad sector")
            return super().read(rows, columns)

    found = cache_of(Scratched(image.copy()), reader, 50).window(0, 0, TILE, 50)
    image[8:16] = np.nan
    assert_close(found, image)


def test_places_scattered_beyond_the_cache_are_absent_and_never_wrong(reader):
    image = image_of("seeded", 600, 600, 1)
    cache, rng = cache_of(ArrayRaster(image), reader, 130), np.random.default_rng(0)
    for _ in range(3):
        places = rng.integers(0, 600, (2, 130))
        values, present = sampled(cache, places)
        assert 0 < present.sum() < 130
        assert_close(values, image[*places, 0] * present)
    assert sampled(cache, row_at(300, 130))[-1].all()


@pytest.mark.parametrize("decimation", [1, 2, 3])
@pytest.mark.parametrize("by_band", [False, True])
def test_a_window_holds_the_means_of_squares_and_nan_beyond_the_edges(reader, decimation, by_band):
    image = image_of("holes", 140, 215, QUAD)
    stored = image.transpose(0, 2, 1).copy().transpose(0, 2, 1) if by_band else image
    rows, columns = 140 // decimation, 215 // decimation
    squares = image[: rows * decimation, : columns * decimation].reshape(rows, decimation, columns, decimation, QUAD)
    expected = np.pad(squares.mean(axis=(1, 3)), ((40, 9), (5, 40), (0, 0)), constant_values=np.nan)
    assert_close(cache_of(ArrayRaster(stored), reader, 64, decimation).window(-40, -5, *expected.shape[:2]), expected)


def test_a_tile_that_is_read_without_its_spectra_does_not_inherit_those_of_its_slot(reader):
    raster = ArrayRaster(image_of("plain", 200 * TILE, TILE, 16))
    cache = TileCache(TileLoader(raster, make_binning(np.eye(16), None, None), whole_basis(16), 1, 16), TILE, reader)
    for row in range(200):
        cache.keeps_spectra = not 70 <= row < 170
        cache.window(row * TILE, 0, TILE, TILE)
        spectra = cache.spectra.reshape(-1, TILE * TILE, 16)[cache.tiles.slots[row, 0]]
        assert (np.isfinite(spectra) == cache.keeps_spectra).all()
