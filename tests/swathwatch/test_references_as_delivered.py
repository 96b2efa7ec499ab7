"""Whole replays against the references that users have: mission products, several strips, and photographs."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pyproj import Geod
from rasterio import Affine
from rasterio.enums import ColorInterp
from scipy import ndimage
from typer.testing import CliRunner

import swathwatch
from sensors.files.envi_writer import write_envi
from sensors.files.settings import Reading
from sensors.preparation.references import open_references
from stream.reference.raster import MapGrid
from swathwatch.cli import build_app
from tests.sensors.files import products
from tests.sensors.files.cubes import open_with_gdal, save_with_gdal
from tests.sensors.files.products import GRID, centres_nm

OBJECTS = [(25, 20), (50, 70), (60, 35)]


def passes():
    """Ground mixed from four materials; the later pass has other light, and three objects."""
    rng = np.random.default_rng(0)
    shares = np.exp(3 * ndimage.gaussian_filter(rng.normal(size=(80, 90, 4)), (1.3, 1.3, 0)))
    ground = shares @ np.abs(ndimage.gaussian_filter1d(rng.normal(300, 500, (4, 48)), 2))
    later = ground * np.linspace(0.8, 1.1, 48)
    for row, column in OBJECTS:
        later[row - 1 : row + 2, column - 1 : column + 2] *= 1 + 0.6 * np.cos(np.arange(48) / 1.5)
    return [np.rint(cube + rng.normal(0, 4, cube.shape)).astype("i2") for cube in (ground, later)]


GROUND, LATER = passes()
CENTRES_NM = tuple(centres_nm(GROUND))
PLACES = np.dstack(products.lon_and_lat(GROUND))


def command(*words):
    done = CliRunner().invoke(build_app(words[0]), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def assert_found(test, *references, flags=(), places=PLACES):
    """The strongest alerts are the objects, each within a pixel and a half of its place. Returns the scores."""
    out = test.parent / "run"
    command("replay", test, *(f"--reference={path}" for path in references), "--out", out, "--no-report", *flags)
    alerts = [json.loads(line) for line in command("export", out, "--format", "jsonl").splitlines()]
    alerts = sorted(alerts, key=lambda alert: -alert["score"])[: len(OBJECTS)]
    away_m = np.array([[Geod(ellps="WGS84").inv(a["lon"], a["lat"], *places[o])[2] for o in OBJECTS] for a in alerts])
    assert away_m.min(axis=0).max() < 45
    return np.fromfile(out / "scores.img", "<f4").reshape(LATER.shape[:2])


def on_map(path, cube, row=0, column=0, wavelengths_nm=CENTRES_NM, grid=GRID):
    width, _, left, _, height, top = grid.transform
    transform = width, 0, left + column * width, 0, height, top + row * height
    write_envi(path, cube, wavelengths_nm=wavelengths_nm, grid=replace(grid, transform=transform))
    return path


@pytest.mark.parametrize(
    ("test", "reference"),
    [("EMIT", "PRISMA L2D"), ("NEON", "EMIT"), ("PRISMA L1", "AVIRIS-3 radiance"), ("AVIRIS-3", "GDAL")],
)
def test_products_serve_as_test_and_as_reference(tmp_path, test, reference):
    writers = products.ON_A_MAP | products.SWATHS
    scores = assert_found(writers[test](tmp_path / "later.nc", LATER), writers[reference](tmp_path / "x.nc", GROUND))
    assert np.isfinite(scores).mean() > 0.9


def test_a_flight_without_positions_meets_a_swath_line_by_line(tmp_path):
    reference = products.emit(tmp_path / "x.nc", GROUND)
    with h5py.File(reference, "r+") as file:  # Flown eastwards, so that its map is turned against its lines.
        file["location/lon"][:], file["location/lat"][:] = 10 + np.mgrid[:80, :90] / 3000
    alerts = {alert.id: alert for line in swathwatch.detect(LATER, reference) for alert in line.alerts}.values()
    assert np.array(sorted((alert.line, alert.sample) for alert in alerts)) == pytest.approx(np.array(OBJECTS), abs=1)


def test_strips_cover_their_union_and_each_has_its_mask(tmp_path):
    """The first strip is the last in both directions, and the second has a cloud where only it has ground."""
    clouded, cloud = GROUND[:45] * 2, np.zeros((45, 90, 1), "u1")
    clouded[5:15, 50:70], cloud[5:15, 50:70] = 9000, 1
    strips = [
        on_map(tmp_path / "a.hdr", GROUND[30:, 40:], 30, 40),
        on_map(tmp_path / "b.hdr", clouded),
        on_map(tmp_path / "c.hdr", GROUND[30:, :55], 30),
    ]
    masks = [f"--reference-mask={mask}" for mask in ("none", save_with_gdal(tmp_path / "cloud.tif", cloud), "none")]
    scores = assert_found(on_map(tmp_path / "later.hdr", LATER), *strips, flags=masks)
    assert np.isnan(scores[6:14, 51:69]).all()
    assert np.isfinite(scores).mean() > 0.9


def test_without_positions_the_first_strip_keeps_its_rows_and_the_user_is_told(tmp_path, caplog):
    strips = [on_map(tmp_path / "a.hdr", GROUND[30:], 30), on_map(tmp_path / "b.hdr", GROUND[:45])]
    raster = open_references(strips, Reading(), for_positions=False)
    raster.close()
    assert raster.info.lines == 50
    assert "only the ground of a.hdr is used" in caplog.text


@pytest.mark.parametrize("west", [179.985, 289.0])
def test_a_reference_in_degrees_may_pass_180(tmp_path, west):
    grid = MapGrid("EPSG:4326", (1 / 3000, 0, west, 0, -1 / 3000, 10))
    rows, columns = (np.mgrid[:80, :90] + 0.5) / 3000
    places = np.dstack([(west + columns + 180) % 360 - 180, 10 - rows])
    write_envi(tmp_path / "later.hdr", LATER)
    write_envi(tmp_path / "loc.hdr", places)
    reference, flags = on_map(tmp_path / "x.hdr", GROUND, grid=grid), ["--locations", tmp_path / "loc.hdr"]
    assert np.isfinite(assert_found(tmp_path / "later.hdr", reference, flags=flags, places=places)).mean() > 0.9


def photograph(path, centres):
    light = GROUND @ np.exp(-0.5 * ((np.array(CENTRES_NM)[:, np.newaxis] - centres) / 35) ** 2)
    picture = np.rint(254 * (light / light.max(axis=(0, 1))) ** 0.45).astype("u1")
    return save_with_gdal(path, picture, crs=GRID.crs, transform=Affine(*GRID.transform), photometric="MINISBLACK")


@pytest.mark.parametrize(
    ("centres", "flight_nm", "said"),
    [
        ((640, 545, 465), CENTRES_NM, "took its bands for red, green and blue"),
        ((640, 545, 465), None, "the flight has no wavelengths"),
        ((475, 560, 668, 717, 842), CENTRES_NM, "red edge and near infrared"),
    ],
)
def test_a_photograph_without_wavelengths_serves_and_what_is_lost_is_said(tmp_path, caplog, centres, flight_nm, said):
    assert_found(
        on_map(tmp_path / "later.hdr", LATER, wavelengths_nm=flight_nm), photograph(tmp_path / "x.tif", centres)
    )
    assert said in caplog.text
    run = swathwatch.RunFolder(tmp_path / "run")
    assert "<svg" in command("export", tmp_path / "run", "--format", "html")
    evidence = next(run.alerts())["evidence"]
    assert (len(evidence["spectrum_before"]), len(evidence["spectrum_after"])) == (48, 48)
    assert evidence["wavelengths_nm"] == (flight_nm and list(flight_nm))
    assert "the rest are not compared" in caplog.text


def test_materials_are_not_named_by_guessed_wavelengths(tmp_path):
    (tmp_path / "tarp.csv").write_text("wavelength,tarp\n400,0.1\n900,0.5\n2400,0.2\n")
    with pytest.raises(swathwatch.SwathwatchError, match="give --wavelengths"):
        list(swathwatch.detect(LATER, photograph(tmp_path / "x.tif", (640, 545, 465)), targets=tmp_path / "tarp.csv"))


def test_a_photographs_colours_are_taken_from_its_names_or_its_tags(tmp_path):
    path = photograph(tmp_path / "x.tif", (465, 545, 640, 840))
    with open_with_gdal(path, "r+") as file:
        file.descriptions = ("Blue", "Green", "Red", "NIR")
    with open_references([path], Reading()) as raster:
        assert raster.info.colours_nm == (470, 550, 650, 830)
    with open_with_gdal(photograph(path, (465, 545, 640)), "r+") as file:
        file.colorinterp = (ColorInterp.blue, ColorInterp.green, ColorInterp.red)
    with open_references([path], Reading()) as raster:
        assert raster.info.colours_nm == (470, 550, 650)


def test_four_unnamed_bands_have_red_first_in_bytes_and_blue_first_in_deeper_values(tmp_path):
    for dtype, expected in (("u1", (650, 550, 470, 830)), ("u2", (470, 550, 650, 830))):
        with open_references([save_with_gdal(tmp_path / "x.tif", GROUND[..., :4].astype(dtype))], Reading()) as raster:
            assert raster.info.colours_nm == expected


def test_prepare_keeps_a_photographs_colours(tmp_path):
    command("prepare", photograph(tmp_path / "x.tif", (640, 545, 465, 840)), "--out", tmp_path / "prepared.hdr")
    with open_references([tmp_path / "prepared.hdr"], Reading()) as raster:
        assert raster.info.colours_nm == (650, 550, 470, 830)


def test_inspect_lists_what_was_assumed_of_the_cube_its_log_and_its_reference(tmp_path):
    later = LATER.copy()
    later[:, :9] = -9999
    write_envi(tmp_path / "later.hdr", later)
    rows = [f"{lon},{lat},9000,0,0,180" for lon, lat in PLACES[np.arange(80) // 4 * 4, 45]]
    (tmp_path / "log.csv").write_text("\n".join(["lon,lat,height,roll,pitch,heading", *rows]))
    camera = "--field-of-view-deg=17", "--ground-height-m=0", "--first-sample=Right"
    reference = photograph(tmp_path / "x.tif", (640, 545, 465))
    flags = "--navigation", tmp_path / "log.csv", *camera, "--reference", reference, "--json"
    report = json.loads(command("inspect", tmp_path / "later.hdr", *flags))
    expected = ["for a margin", "repeat the fix", "red, green and blue", "flight has no wavelengths", "not compared"]
    assert [part in note for part, note in zip(expected, report["assumed"], strict=True)] == [True] * 5
    assert report["positions"]["centre_lon_lat"] == pytest.approx(PLACES[40, 45], abs=3e-4)


def test_inspect_names_a_swaths_own_positions(tmp_path):
    said = " ".join(command("inspect", products.emit(tmp_path / "x.nc", GROUND)).split())
    assert f"from location/lon and location/lat; the middle line is at longitude {PLACES[40, 45, 0]:.6f}" in said
