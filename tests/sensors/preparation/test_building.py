"""Flights over a ground that is a formula, so that the right value of every pixel of a reference is known."""

import tracemalloc
from contextlib import ExitStack

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from scipy import ndimage

from sensors.files.envi_writer import write_envi
from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from sensors.preparation.building import combine, write_reference
from sensors.preparation.inputs import open_inputs
from sensors.preparation.settings import Preparation
from sensors.recorder import Recorder
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from stream.reference.raster import MapGrid

UTM, ORIGIN = "EPSG:32756", np.array([334_000.0, 6_250_000.0])
WAVES = np.random.default_rng(0).uniform(-0.8, 0.8, (3, 12, 2))


def ground(points):
    """Three bands, with a standard deviation of about 250 and detail down to 6 m."""
    return 2000 + 100 * np.sin(np.einsum("...k,bwk->...bw", points - ORIGIN, WAVES) + np.arange(12)).sum(axis=-1)


def swath(heading, lines=90, samples=50, speed=1.0, start=(0, 0), pitching=0.0):
    line, sample = np.indices((lines, samples), float)
    along = speed * line + pitching * np.sin(line / 3)
    across = sample + 2 * np.sin(line / 12)
    sine, cosine = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    return ORIGIN + start + np.stack([along * sine + across * cosine, along * cosine - across * sine], axis=-1)


def lonlat(points):
    return np.stack(Transformer.from_crs(UTM, 4326, always_xy=True).transform(points[..., 0], points[..., 1]), axis=-1)


def save(folder, name, points, gain=1.0, error=(0, 0), dtype="f4"):
    write_envi(folder / f"{name}.hdr", (gain * ground(points)).astype(dtype), wavelengths_nm=(500, 600, 700))
    write_envi(folder / f"{name}_loc.hdr", lonlat(points + error))
    return folder / f"{name}.hdr", folder / f"{name}_loc.hdr"


def prepare(out, *flights, **settings):
    preparation = Preparation(**settings)
    locations = [flight[1] for flight in flights if len(flight) > 1]
    with ExitStack() as opened:
        inputs = open_inputs([flight[:1] for flight in flights], locations, [], Camera(), Reading(), opened)
        write_reference(combine(inputs, preparation), out, preparation)
    return out.with_suffix(".img")


def errors(path):
    """The reference less the ground, as GDAL reads and places it; NaN where it is not covered. And a pixel's area."""
    with rasterio.open(path) as dataset:
        values = np.moveaxis(dataset.read(masked=True).astype(float).filled(np.nan), 0, -1)
        rows, columns = np.indices(dataset.shape) + 0.5
        a, b, c, d, e, f = dataset.transform[:6]
        to_utm = Transformer.from_crs(dataset.crs.to_wkt(), UTM, always_xy=True)
    points = np.stack(to_utm.transform(a * columns + b * rows + c, d * columns + e * rows + f), axis=-1)
    return values - ground(points), abs(a * e - b * d)


def assert_whole_and_true(path, area_m2, worst):
    error, pixel_area = errors(path)
    covered = np.isfinite(error).all(axis=2)
    assert np.array_equal(ndimage.binary_fill_holes(covered), covered)
    if area_m2:
        assert covered.sum() * pixel_area == pytest.approx(area_m2, rel=0.03)
    assert np.sqrt(np.mean(error[ndimage.binary_erosion(covered, iterations=3)] ** 2)) < worst
    return covered


@pytest.mark.parametrize(("heading", "speed"), [(0, 1), (164, 1.3), (270, 0.8), (45, 1)])
@pytest.mark.parametrize("north_up", [False, True])
def test_a_raw_flight_lands_on_the_map_without_holes(tmp_path, monkeypatch, heading, speed, north_up):
    monkeypatch.setattr("sensors.preparation.blend.TILE_VALUES", 1)
    path = prepare(tmp_path / "ref.hdr", save(tmp_path, "a", swath(heading, speed=speed)), north_up=north_up)
    covered = assert_whole_and_true(path, 90 * 50 * speed, worst=3)
    assert covered.mean() > 0.85 or north_up


def test_lines_that_pitch_folds_over_leave_no_holes(tmp_path):
    path = prepare(tmp_path / "ref.hdr", save(tmp_path, "a", swath(20, pitching=4)))
    assert_whole_and_true(path, None, worst=20)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_another_coordinate_system(tmp_path, crs):
    assert_whole_and_true(prepare(tmp_path / "ref.hdr", save(tmp_path, "a", swath(30)), map_crs=crs), None, worst=3)


def test_larger_pixels_average_the_noise_of_those_they_hold(tmp_path):
    cube = np.random.default_rng(0).normal(1000, 40, (160, 160, 1))
    write_envi(tmp_path / "map.hdr", cube, grid=MapGrid(UTM, (1, 0, ORIGIN[0], 0, -1, ORIGIN[1])))
    with rasterio.open(prepare(tmp_path / "ref.hdr", [tmp_path / "map.hdr"], pixel_size=4)) as dataset:
        assert dataset.read()[0, 2:-2, 2:-2].std() == pytest.approx(10, rel=0.15)


def test_a_map_keeps_its_pixels_and_type(tmp_path):
    cube = np.random.default_rng(0).integers(1, 4000, (40, 30, 3)).astype(np.uint16)
    cube[:4] = 7
    grid = MapGrid(UTM, (1.6, 1.2, ORIGIN[0], 1.2, -1.6, ORIGIN[1]))
    write_envi(tmp_path / "map.hdr", cube, interleave="bsq", grid=grid, no_data=7, bad_bands=[2])
    path = prepare(tmp_path / "ref.hdr", [tmp_path / "map.hdr"])
    cube[cube == 7], cube[..., 2] = 65535, 65535
    assert np.array_equal(np.fromfile(path, "<u2"), cube.ravel())
    with rasterio.open(path) as dataset:
        assert dataset.transform[:6] == pytest.approx(grid.transform)
    assert {"swathwatch reference version = 1", "bbl = {1, 1, 0}"} < set(
        path.with_suffix(".hdr").read_text().split("\n")
    )


def test_strips_in_other_light_and_out_of_place_make_one_mosaic(tmp_path):
    west = save(tmp_path, "west", swath(0))
    middle = save(tmp_path, "middle", swath(180, start=(80, 89)), gain=0.7, error=(2.4, -1.7))
    east = save(tmp_path, "east", swath(0, start=(60, 0)), gain=1.2, error=(-1.5, 1.2))
    assert_whole_and_true(prepare(tmp_path / "ref.hdr", west, east, middle), 90 * 110, worst=12)


def test_a_recording_goes_straight_in_and_its_gap_is_not_covered(tmp_path):
    points = swath(100)
    recorder = Recorder(tmp_path / "flight", Flight("today", 50, 3))
    for number in [*range(30), *range(40, 90)]:
        recorder.write(ScanLine(500 + number, ground(points[number]).T, 0, lonlat(points[number])))
    recorder.close(60)
    assert_whole_and_true(prepare(tmp_path / "ref.hdr", [tmp_path / "flight"]), 80 * 50, worst=3)


def test_memory_does_not_grow_with_the_flight(tmp_path, monkeypatch):
    monkeypatch.setattr("sensors.preparation.blend.TILE_VALUES", 3 * 64 * 64)
    monkeypatch.setattr("sensors.preparation.swath.CACHED_BLOCKS", 6)
    peaks = []
    for lines in (256, 2560):
        flight = save(tmp_path, f"flight{lines}", swath(10, lines))
        tracemalloc.start()
        prepare(tmp_path / f"ref{lines}.hdr", flight)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_the_real_aviris_ng_cube_lands_on_its_own_positions(public_data, tmp_path):
    cube, loc = (public_data / "avirisng" / f"ang20170323t202244_{kind}_7000-7010" for kind in ("rdn", "loc"))
    lon, lat, _ = np.fromfile(loc).reshape(10, 3, 10).transpose(1, 0, 2)[:, 1:-1, 1:-1].reshape(3, -1)
    raw = np.fromfile(cube, "<f4").reshape(10, 425, 10)[1:-1, 100, 1:-1].ravel()
    with rasterio.open(prepare(tmp_path / "ref.hdr", (cube, loc), pixel_size=3)) as dataset:
        assert dataset.crs.to_epsg() == 32611
        places = zip(*Transformer.from_crs(4326, 32611, always_xy=True).transform(lon, lat), strict=True)
        mapped = [value[0] for value in dataset.sample(places, 101)]
    assert np.std(mapped - raw) < 0.1 * raw.std()


def test_a_refusal_leaves_nothing_behind_and_replaces_nothing(tmp_path):
    flight, empty = save(tmp_path, "a", swath(0)), save(tmp_path, "empty", swath(0), gain=0)
    far = save(tmp_path, "far", swath(0, start=(0, 2e6)))
    before = sorted(tmp_path.iterdir())
    for out, flights, cause in [
        ("a.hdr", [flight], "exists already"),
        ("ref.tif", [flight], "must end in .hdr"),
        ("ref.hdr", [empty], "every value is absent"),
        ("ref.hdr", [flight, far], "the inputs span"),
        ("ref.hdr", [flight, far[:1]], "2 of the inputs need positions"),
    ]:
        with pytest.raises(SwathwatchError, match=cause):
            prepare(tmp_path / out, *flights)
    assert sorted(tmp_path.iterdir()) == before


def test_a_line_that_a_bad_fix_put_far_away_does_not_enlarge_the_reference(tmp_path, caplog):
    points, error = swath(30), np.zeros((90, 1, 2))
    error[40] = 1100
    sound = prepare(tmp_path / "sound.hdr", save(tmp_path, "a", points))
    mended = prepare(tmp_path / "mended.hdr", save(tmp_path, "b", points, error=error))
    assert mended.stat().st_size == pytest.approx(sound.stat().st_size, rel=0.05)
    assert "the first being line 40" in caplog.text
