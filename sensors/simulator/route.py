"""The test pass's geometry: where each sample truly looks, and where the navigation says it does."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import Geod
from scipy import ndimage
from scipy.interpolate import CubicSpline

from sensors.navigation.camera import CameraModel
from sensors.navigation.maps import MapPixels
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.simulator.scenario import Scenario
from sensors.simulator.textures import smooth_field
from stream.arrays import Doubles, Floats
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

DEFAULT_LINES, DEFAULT_SAMPLES = 400, 200
WARP_SCALE = 16
NOD_LINES = 2
GROUND_HEIGHT_M = 200.0
_ELLIPSOID = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Route:
    """`places` is the ground's row and column that each test pixel shows; the rest is what the aircraft reports."""

    places: Doubles
    positions: Doubles
    poses: list[Pose]
    camera: Camera


@dataclass(frozen=True)
class Course:
    """How the aircraft truly flies. `nadirs` and the unit steps `forward` are (lines, 2) rows and columns.

    `attitudes` is (lines, 3): roll, pitch, and the heading less that of `forward`, in degrees.
    """

    nadirs: Doubles
    forward: Doubles
    attitudes: Doubles


@dataclass(frozen=True)
class Mount:
    """What the camera's settings do not say: how crooked it sits, and how late its navigation is."""

    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    heading_deg: float = 0.0
    lag_s: float = 0.0

    def true_camera(self, stated: Camera) -> Camera:
        faults = {
            "boresight_roll_deg": self.roll_deg,
            "boresight_pitch_deg": self.pitch_deg,
            "boresight_heading_deg": self.heading_deg,
            "time_offset_s": self.lag_s,
        }
        return stated.model_copy(update={name: getattr(stated, name) + fault for name, fault in faults.items()})


def synthetic_shape(scenario: Scenario) -> tuple[int, int]:
    """The reference that a flight needs. Without positions it is what an earlier flight of that size would give."""
    lines, samples = scenario.lines or DEFAULT_LINES, scenario.samples or DEFAULT_SAMPLES
    if scenario.pair:
        return lines, samples
    length, margin = (lines * scenario.speed_ratio, scenario.reference_margin) if scenario.positions else (lines, 0)
    rows, columns = np.rint(np.abs(track_axes(scenario)).T @ (length, samples)).astype(int) + 2 * margin
    return int(rows), int(columns)


def fitted_size(scenario: Scenario, shape: tuple[int, int]) -> tuple[int, int]:
    """Lines and samples: as asked, or else the ground's proportions, shrunk until the turned flight fits on it."""
    axes = np.abs(track_axes(scenario))
    size = np.array(shape if axes[0, 0] >= axes[0, 1] else shape[::-1])
    lines, samples = size * (shape / (axes.T @ size)).min() + 1e-6
    if scenario.positions:
        lines /= scenario.speed_ratio
    return scenario.lines or max(int(lines), 16), scenario.samples or max(int(samples), 16)


def straight_course(scenario: Scenario, size: tuple[int, int], shape: tuple[int, ...]) -> Course:
    forward = track_axes(scenario)[0]
    ahead = _altitude(scenario, size[1]) * np.sin(np.radians(scenario.look_forward_deg))
    nadirs = _track(scenario, size, shape) - ahead * forward
    return Course(nadirs, np.tile(forward, (size[0], 1)), np.zeros((size[0], 3)))


def fly(
    scenario: Scenario,
    course: Course,
    samples: int,
    relief: Floats,
    grid: MapGrid,
    rng: np.random.Generator,
    mount: Mount | None = None,
) -> Route:
    nadirs, forward, mount = course.nadirs, course.forward, mount or Mount()
    lines, right = len(nadirs), forward[:, ::-1] * (1, -1)
    size = lines, samples
    wobble_rng, error_rng, warp_rng, shake_rng = rng.spawn(4)
    chart = MapPixels(grid)
    altitude, tilt = _altitude(scenario, samples), np.radians(scenario.look_forward_deg)

    here = chart.points(nadirs)
    headings = _ELLIPSOID.inv(*here.T, *chart.points(nadirs + forward).T)[0]
    pixel_m = np.mean(_ELLIPSOID.inv(*here.T, *chart.points(nadirs + right).T)[2])
    height_m = GROUND_HEIGHT_M + altitude * np.cos(tilt) * pixel_m
    attitudes = course.attitudes + _attitudes(scenario, lines)
    attitudes[:, 0] += np.degrees(np.arctan(scenario.roll_wobble * wobble(wobble_rng, lines) / altitude))
    attitudes[:, 2] = (attitudes[:, 2] + headings) % 360

    # With sample 0 on the right, a flight down the rows sees the reference as it is stored and not its mirror image.
    camera = Camera(
        field_of_view_deg=scenario.swath_angle_deg,
        first_sample="right",
        boresight_pitch_deg=scenario.look_forward_deg,
        ground_height_m=GROUND_HEIGHT_M,
    )
    model, true_model = CameraModel(camera, samples), CameraModel(mount.true_camera(camera), samples)

    def poses(points: Doubles) -> list[Pose]:
        return [Pose(*row) for row in np.column_stack([points, np.full(lines, height_m), attitudes]).tolist()]

    places = chart.pixels(np.array([true_model.locate(pose) for pose in poses(here)]))
    if not np.isfinite(places).all():
        raise SwathwatchError("the simulated camera looks above the horizon; ask for less roll, tilt or swath angle")
    if scenario.misregistration:
        places += scenario.misregistration * np.stack([smooth_field(warp_rng, size, WARP_SCALE) for _ in "rc"], -1)
    places += _shake(scenario, lines, shake_rng)[:, None]
    if scenario.building_height:
        lean = (nadirs[:, None] - places) / (altitude * np.cos(tilt)) * scenario.building_height
        places += lean * _first_hit(places, lean, relief)[..., None]
    fixes = chart.points(nadirs + _navigation_error(scenario, lines, error_rng))
    if mount.lag_s:
        late = mount.lag_s * scenario.lines_per_second
        fixes, attitudes = _delayed(fixes, late), _delayed(attitudes, late)
        attitudes[:, 2] %= 360
    held = fixes[np.arange(lines) // scenario.lines_per_fix * scenario.lines_per_fix]
    reported = [_misreported(pose, scenario) for pose in poses(held)]
    return Route(places, np.array([model.locate(pose) for pose in reported]), reported, camera)


def track_axes(scenario: Scenario) -> Doubles:
    """Unit steps in (row, column), forward and to the right."""
    sine, cosine = np.sin(np.radians(scenario.heading_deg)), np.cos(np.radians(scenario.heading_deg))
    return np.array([[-cosine, sine], [sine, cosine]]).round(12)


def _altitude(scenario: Scenario, samples: int) -> float:
    """In pixels, along the camera's axis."""
    return float(samples / 2 / np.tan(np.radians(scenario.swath_angle_deg / 2)))


def _delayed(degrees: Doubles, lines: float) -> Doubles:
    numbers = np.arange(len(degrees))
    return np.asarray(CubicSpline(numbers, np.unwrap(degrees, period=360, axis=0), bc_type="natural")(numbers - lines))


def _track(scenario: Scenario, size: tuple[int, int], shape: tuple[int, ...]) -> Doubles:
    """The row and column at the middle of each line in level flight."""
    lines, samples = size
    forward = track_axes(scenario)[0]
    if scenario.positions:
        start = (np.array(shape) - 1) / 2 - forward * (lines - 1) / 2 * scenario.speed_ratio
    elif forward[0] == 1:
        start = np.array([0, (samples - 1) / 2])
    else:
        start = (np.array(shape) - 1) / 2 - forward * (lines - 1) / 2
    start += (scenario.offset_rows, scenario.offset_columns)
    track: Doubles = start + np.outer(np.arange(lines) * scenario.speed_ratio, forward)
    return track


def _attitudes(scenario: Scenario, lines: int) -> Doubles:
    """Roll, pitch and yaw about a log's means. A flight longer than the log plays it back and forth."""
    if scenario.attitude_log is None:
        return np.zeros((lines, 3))
    from sensors.navigation.logs.formats import read_log

    log = read_log(scenario.attitude_log, Camera())
    times = np.arange(len(log.poses)) / scenario.lines_per_second if log.times_s is None else log.times_s
    known = np.isfinite(log.poses).all(axis=1)
    times, angles = times[known] - times[known][0], np.unwrap(log.poses[known, 3:], period=360, axis=0)
    span = max(times[-1], 1e-9)
    wanted = span - np.abs(np.arange(lines) / scenario.lines_per_second % (2 * span) - span)
    attitudes = np.column_stack([np.interp(wanted, times, angle) for angle in angles.T])
    return np.asarray(attitudes - attitudes.mean(axis=0))


def wobble(rng: np.random.Generator, lines: int) -> Doubles:
    """A slow swing and a quicker one, which together reach 1."""
    periods, phases = rng.uniform((150, 50), (250, 80)), rng.uniform(0, 2 * np.pi, 2)
    swing: Doubles = np.sin(2 * np.pi * np.arange(lines)[:, None] / periods + phases) @ (1, 0.4)
    return swing / float(np.abs(swing).max())


def _navigation_error(scenario: Scenario, lines: int, rng: np.random.Generator) -> Doubles:
    """The drift starts at nothing, and curves away over the flight."""
    progress = np.linspace(0, 1, lines)
    bias_angle, drift_angle = rng.uniform(0, 2 * np.pi, 2)
    drift = np.sin(0.65 * np.pi * progress) * np.exp(1j * (drift_angle + rng.uniform(-2, 2) * progress))
    error = scenario.navigation_bias * np.exp(1j * bias_angle) + scenario.navigation_drift * drift / np.abs(drift).max()
    offset = np.array([scenario.navigation_offset_along, scenario.navigation_offset_across]) @ track_axes(scenario)
    return np.asarray(np.column_stack([error.real, error.imag]) + offset)


def _misreported(pose: Pose, scenario: Scenario) -> Pose:
    if scenario.heading_error_deg:
        pose = replace(pose, heading_deg=(pose.heading_deg + scenario.heading_error_deg) % 360)
    return replace(pose, height_m=pose.height_m + scenario.height_error * (pose.height_m - GROUND_HEIGHT_M))


def _shake(scenario: Scenario, lines: int, rng: np.random.Generator) -> Doubles:
    """Each line's step in (row, column). A small aircraft rolls more quickly than it pitches."""
    along, across = rng.standard_normal((2, lines))
    steps = np.column_stack([ndimage.gaussian_filter1d(along, NOD_LINES), across])
    steps = (steps - steps.mean(axis=0)) / steps.std(axis=0) * (scenario.shake_along, scenario.shake_across)
    return np.asarray(steps @ track_axes(scenario))


def _first_hit(places: Doubles, lean: Doubles, relief: Floats) -> Doubles:
    """The relief at which each ray first meets something. At relief 1 a ray is `lean` away from its place."""
    hit = np.zeros(places.shape[:2])
    for level in np.linspace(0, 1, int(6 * np.abs(lean).max()) + 2)[1:]:
        under = ndimage.map_coordinates(relief, np.moveaxis(places + level * lean, -1, 0), order=1, mode="mirror")
        hit[under >= level] = level
    return hit
