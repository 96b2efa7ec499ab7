from dataclasses import replace

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from sensors.files.envi_writer import write_envi
from sensors.navigation.camera import CameraModel
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

LEVEL = Pose(10.0, 50.0, 1100.0, 0.0, 0.0, 0.0)
HEMISPHERES = [(10, 50), (-89.5, 44.1), (151, -34), (-70, -33), (179.9999, 0.0001)]
TO_EARTH = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
TO_UTM = Transformer.from_crs("EPSG:4326", "EPSG:32632", always_xy=True)


def model(samples=3, **settings):
    return CameraModel(Camera(**{"field_of_view_deg": 30, "ground_height_m": 100} | settings), samples)


def east_and_north(pose, positions):
    azimuth, _, distance = Geod(ellps="WGS84").inv(*np.broadcast_arrays(pose.lon, pose.lat, *positions.T))
    return np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * distance[:, None]


def walked_ray(pose, ray, ground_height):
    """Follow one ray through PROJ's earth-centred axes until it is at the height that `ground_height` gives."""
    north, east, down = Rotation.from_euler("ZYX", [pose.heading_deg, pose.pitch_deg, pose.roll_deg], True).apply(ray)
    local = f"+proj=topocentric +ellps=WGS84 +lon_0={pose.lon:.12f} +lat_0={pose.lat:.12f} +h_0={pose.height_m}"
    to_local = Transformer.from_pipeline(local)

    def point(distance):
        earth = to_local.transform(east * distance, north * distance, -down * distance, direction="INVERSE")
        return TO_EARTH.transform(*earth, direction="INVERSE")

    return point(brentq(lambda d: point(d)[2] - ground_height(*point(d)[:2]), 0, 3 * pose.height_m))[:2]


@pytest.mark.parametrize("place", HEMISPHERES)
@pytest.mark.parametrize(
    ("heading", "forward", "right"),
    [
        (0, (0, 1), (1, 0)),
        (90, (1, 0), (0, -1)),
        (180, (0, -1), (-1, 0)),
        (270, (-1, 0), (0, 1)),
        (360, (0, 1), (1, 0)),
    ],
)
def test_signs(place, heading, forward, right):
    pose = Pose(*place, 1100, 0, 0, heading)
    forward, right, lean = np.array(forward), np.array(right), 1000 * np.tan(np.radians(5))

    def middle(camera, **attitude):
        return east_and_north(pose, camera.locate(replace(pose, **attitude)))[1]

    edge = 1000 * np.tan(np.radians(15)) * 2 / 3
    assert east_and_north(pose, model().locate(pose)) == pytest.approx(np.outer([-1, 0, 1], edge * right), abs=0.02)
    assert east_and_north(pose, model(first_sample="right").locate(pose))[0] == pytest.approx(edge * right, abs=0.02)
    assert middle(model(), roll_deg=5) == pytest.approx(-lean * right, abs=0.02)
    assert middle(model(), pitch_deg=5) == pytest.approx(lean * forward, abs=0.02)
    assert middle(model(boresight_roll_deg=5)) == pytest.approx(-lean * right, abs=0.02)
    assert middle(model(boresight_pitch_deg=5)) == pytest.approx(lean * forward, abs=0.02)
    turned = model(boresight_heading_deg=90).locate(pose)
    assert east_and_north(pose, turned)[0] == pytest.approx(edge * forward, abs=0.02)


@given(st.floats(-180, 180), st.floats(-89, 89), st.floats(3000, 20000), *[st.floats(-20, 20)] * 2, st.floats(0, 360))
def test_it_agrees_with_a_ray_walked_through_proj(lon, lat, height, roll, pitch, heading):
    pose = Pose(lon, lat, height, roll, pitch, heading)
    expected = walked_ray(pose, (0, np.tan(np.radians(15)) * 2 / 3, 1), lambda *_: 2500)
    assert Geod(ellps="WGS84").inv(*expected, *model(ground_height_m=2500).locate(pose)[2])[2] < 0.01


@pytest.mark.parametrize("pose", [replace(LEVEL, roll_deg=120), replace(LEVEL, height_m=50)])
def test_a_ray_that_misses_the_ground_has_no_position(pose):
    assert np.isnan(model().locate(pose)).all()


def hills(easting, northing):
    return 300 + 90 * np.sin(easting / 110) + 40 * np.cos(northing / 70)


@pytest.fixture
def dem(tmp_path):
    """Hills on 600 x 600 pixels of 2 m, centred under LEVEL, with a void 400 m to its east."""
    left, top = np.round(TO_UTM.transform(10, 50)) + np.array([-600, 600])
    rows, columns = np.indices((600, 600)) + 0.5
    heights = hills(left + 2 * columns, top - 2 * rows).astype(np.float32)
    heights[:, 500:] = -9999
    write_envi(tmp_path / "dem.hdr", heights, grid=MapGrid("EPSG:32632", (2, 0, left, 0, -2, top)), no_data=-9999)
    return tmp_path / "dem.hdr"


def test_rays_meet_a_dem_where_a_walked_ray_does(dem):
    pose = replace(LEVEL, roll_deg=4, pitch_deg=6, heading_deg=47)
    located = model(9, dem=dem, ground_height_m=None, field_of_view_deg=45).locate(pose)
    rays = [(0, np.tan(np.radians(22.5)) * (2 * sample - 8) / 9, 1) for sample in range(9)]
    expected = np.array([walked_ray(pose, ray, lambda *place: hills(*TO_UTM.transform(*place))) for ray in rays])
    assert east_and_north(pose, located) == pytest.approx(east_and_north(pose, expected), abs=0.05)


def test_beyond_a_dem_the_ground_height_holds_or_else_there_is_no_position(dem):
    wide = {"field_of_view_deg": 120}
    assert np.isnan(model(dem=dem, ground_height_m=None, **wide).locate(LEVEL)[:, 0]).tolist() == [True, False, True]
    assert model(dem=dem, **wide).locate(LEVEL)[::2] == pytest.approx(model(**wide).locate(LEVEL)[::2], abs=1e-9)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("0 -0.174533 0.01\n1 0 0\n2 0.174533 0\n", "radians"),
        ("1 0.174533 0.01\n2 0 0\n3 -0.174533 0\n", "radians"),
        ("along_deg;across_deg\n0,572958;-10\n0;0\n0;10\n", None),
    ],
)
def test_measured_view_angles(tmp_path, text, unit):
    (tmp_path / "angles.txt").write_text(text)
    camera = model(field_of_view_deg=None, view_angles=tmp_path / "angles.txt", angle_unit=unit)
    expected = np.array([[-176.33, 10], [0, 0], [176.33, 0]])
    assert east_and_north(LEVEL, camera.locate(LEVEL)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("-0.2\n0\n0.2\n", "--angle-unit"), ("-9\n9\n", "2 angles, but a line has 3"), ("-9\n9\n3\n", "steadily")],
)
def test_bad_view_angles_are_refused(tmp_path, text, cause):
    (tmp_path / "angles.txt").write_text(text)
    with pytest.raises(SwathwatchError, match=cause):
        model(field_of_view_deg=None, view_angles=tmp_path / "angles.txt")


@pytest.mark.parametrize("setting", ["field_of_view_deg", "ground_height_m"])
def test_an_unconfigured_camera_names_the_flag(setting):
    with pytest.raises(SwathwatchError, match=setting.replace("_", "-")):
        model(**{setting: None})


def test_a_pose_survives_the_wire():
    assert Pose.from_wire(LEVEL.to_wire() | {"speed": "fast"}) == LEVEL


@pytest.mark.parametrize("value", [None, "50", True, float("nan"), float("inf"), 91, 10**400, [50]], ids=range(8))
def test_a_malformed_pose_is_refused(value):
    with pytest.raises(SwathwatchError, match="lat"):
        Pose.from_wire(LEVEL.to_wire() | {"lat": value})
    with pytest.raises(SwathwatchError, match="must be a map"):
        Pose.from_wire(value)


def save_dem(path, heights, crs, transform, units=None):
    size = {"height": heights.shape[0], "width": heights.shape[1], "count": 1}
    with rasterio.open(
        path, "w", "GTiff", dtype="float32", crs=crs, transform=rasterio.Affine(*transform), **size
    ) as file:
        file.write(heights.astype("f4"), 1)
        if units:
            file.units = [units]
    return path


@pytest.mark.parametrize(
    ("crs", "units", "metres"),
    [("EPSG:26916+6360", None, 1200 / 3937), ("EPSG:26916", "ft", 0.3048), ("EPSG:26916+5703", None, 1)],
)
def test_a_dem_in_feet_is_converted(tmp_path, crs, units, metres):
    path = save_dem(tmp_path / "dem.tif", np.full((9, 9), 3500 / metres), crs, (1e3, 0, 496e3, 0, -1e3, 4433e3), units)
    pose = replace(LEVEL, lon=-87, lat=40, height_m=4500)
    found = model(dem=path, ground_height_m=None).locate(pose)
    assert found == pytest.approx(model(ground_height_m=3500).locate(pose), abs=1e-8)


@pytest.mark.parametrize(
    ("west", "width", "lon"), [(179, 2, -179.999), (-181, 2, 179.5), (0, 360, -70), (280, 20, -70)]
)
def test_a_dem_in_degrees_may_pass_180(tmp_path, west, width, lon):
    path = save_dem(tmp_path / "dem.tif", np.full((4, 40), 420), "EPSG:4326", (width / 40, 0, west, 0, -1, 52))
    pose = replace(LEVEL, lon=lon)
    found = model(dem=path, ground_height_m=None).locate(pose)
    assert found == pytest.approx(model(ground_height_m=420).locate(pose), abs=1e-8)
