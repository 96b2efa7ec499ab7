import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer

from sensors.files.envi_writer import write_envi
from sensors.navigation.settings import Camera
from sensors.recording import Recording
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

CUBE = np.arange(1, 1 + 5 * 4 * 3, dtype=np.uint16).reshape(5, 4, 3)
LONLAT = np.moveaxis(np.indices((5, 4)), 0, -1) * 1e-4 + (151.2, -33.9)
UTM = np.stack(Transformer.from_crs(4326, 32756, always_xy=True).transform(LONLAT[..., 0], LONLAT[..., 1]), -1)


def positions(folder, stored, camera=None, **header):
    write_envi(folder / "cube.hdr", CUBE)
    write_envi(folder / "loc.hdr", stored, **header)
    with Recording(folder / "cube.hdr", locations=folder / "loc.hdr", camera=camera) as recording:
        return np.array([line.positions for line in recording.lines()])


def test_lines_come_in_order_as_often_as_asked(tmp_path, monkeypatch):
    monkeypatch.setattr("sensors.recording.BLOCK_VALUES", 24)
    write_envi(tmp_path / "cube.hdr", CUBE, wavelengths_nm=(450, 550, 650), extra={"fps": "50"})
    with Recording(tmp_path / "cube.hdr") as recording:
        assert (len(recording), recording.flight.name, recording.flight.line_rate) == (5, "cube", 50)
        for _ in range(2):
            assert [(line.number, line.positions) for line in recording.lines()] == [(n, None) for n in range(5)]
            assert np.array_equal([line.values.T for line in recording.lines()], CUBE)


@pytest.mark.parametrize(
    ("stored", "extra", "camera"),
    [
        (LONLAT, {}, None),
        (LONLAT[..., ::-1], {"band names": "{Latitude, Longitude}"}, None),
        (LONLAT - (360, 0), {}, None),
        (UTM, {"description": "{IGM (easting, northing, elevation) UTM zone 56 South}"}, None),
        (UTM, {"coordinate system string": f"{{{CRS(32756).to_wkt('WKT1_ESRI')}}}"}, None),
        (UTM, {}, Camera(locations_crs="EPSG:32756")),
    ],
)
def test_loc_and_igm_files(tmp_path, stored, extra, camera):
    assert positions(tmp_path, stored, camera, extra=extra) == pytest.approx(LONLAT, abs=1e-8)


def test_a_mapped_cube_can_take_its_positions_from_its_map(tmp_path):
    write_envi(tmp_path / "cube.hdr", CUBE, grid=MapGrid("EPSG:4326", (0.01, 0, 10, 0, -0.02, 50)))
    with Recording(tmp_path / "cube.hdr") as recording:
        recording.use_map()
        assert list(recording.lines())[2].positions[3] == pytest.approx((10.035, 49.95))


def test_fill_in_a_locations_file_is_no_position(tmp_path):
    stored = LONLAT.copy()
    stored[0], stored[2, 1], stored[3, 3] = -9999, 0, np.inf
    assert np.array_equal(np.isnan(positions(tmp_path, stored)), stored != LONLAT)


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (UTM, "--locations-crs"),
        (LONLAT[:4], "4 lines of 4 samples, but the flight is 5"),
        (np.concatenate([LONLAT, LONLAT]), "10 lines of 4 samples, but the flight is 5"),
        (LONLAT[..., :1], "two bands"),
        (LONLAT[..., ::-1], "latitude first"),
    ],
)
def test_locations_that_do_not_fit_are_refused(tmp_path, stored, cause):
    with pytest.raises(SwathwatchError, match=cause):
        positions(tmp_path, stored)


def test_a_cube_cut_short_keeps_its_locations(tmp_path):
    positions(tmp_path, LONLAT)
    (tmp_path / "cube.img").write_bytes((tmp_path / "cube.img").read_bytes()[:80])
    with Recording(tmp_path / "cube.hdr", locations=tmp_path / "loc.hdr") as recording:
        assert np.array([line.positions for line in recording.lines()]) == pytest.approx(LONLAT[:3])


def test_the_real_aviris_ng_cube_lies_where_its_own_geometry_file_says(public_data):
    cube, loc, obs = (
        public_data / "avirisng" / f"ang20170323t202244_{kind}_7000-7010" for kind in ("rdn", "loc", "obs")
    )
    with Recording(cube, locations=loc) as recording:
        lines = list(recording.lines())
    assert [line.values.shape for line in lines] == [(425, 10)] * 10
    assert lines[0].positions[0] == pytest.approx((-114.8858296, 32.6287320), abs=1e-7)
    # Each sample's path, azimuth and zenith to the sensor must lead from its position to one and the same aircraft.
    for line, (path, azimuth, zenith) in zip(lines, np.fromfile(obs).reshape(10, 11, 10)[:, :3], strict=True):
        lon, lat, _ = Geod(ellps="WGS84").fwd(*line.positions.T, azimuth, path * np.sin(np.radians(zenith)))
        swath_m = Geod(ellps="WGS84").inv(*line.positions[0], *line.positions[-1])[2]
        assert Geod(ellps="WGS84").inv(lon[0], lat[0], lon[-1], lat[-1])[2] < 0.03 * swath_m
