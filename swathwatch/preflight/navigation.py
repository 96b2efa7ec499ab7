"""Whether navigation comes with the lines, and could be that of an aircraft which took them."""

import numpy as np

from sensors.navigation.logs.columns import heading_error
from sensors.navigation.logs.fixes import stray_fixes
from sensors.navigation.motion import Motion, motion_of
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.navigation.track import SUSPECT_CRAB_DEG
from stream.arrays import Doubles
from stream.records import ScanLine
from stream.reference.map_frame import distance_m
from swathwatch.preflight.findings import Finding, ok, problem, untried
from swathwatch.preflight.sample import Sample

_LEAST_LOCATED_SHARE = 0.9
_MOST_STRAY_SHARE = 0.02
_STEEPEST_DEG = 45
_FASTEST_M_PER_S = 350
# Only a satellite has pixels this large, and it may be as fast as it likes.
_ORBITAL_PIXEL_M = 20
# In a picture that moves, what differs from line to line is much of its texture, and lasts from one line to the next.
_MOVING_SHARE, _MOVING_CORRELATION, _MOVING_CONTRAST = 0.3, 0.3, 0.02


def is_standing(sample: Sample) -> bool:
    """Whether the navigation and the picture agree that the aircraft is at rest, as it is before take-off."""
    motion = _motion(sample)
    return bool(motion and motion.is_standing) and not _picture_moves(sample.stretch)


def check_navigation(sample: Sample, camera: Camera, needs_positions: bool) -> Finding:
    if sample.position_fault:
        return problem(sample.position_fault, "Correct what is named. docs/navigation.md lists the camera's settings.")
    if not sample.has_navigation:
        if not (needs_positions or camera.has_angles):
            return untried("the lines have no positions, so line n is taken to lie over row n of the reference")
        source = "Have the sensor send `nav` or positions" if sample.is_live else "Give --navigation or --locations"
        return problem("no line has a position", f"{source}.")
    track, motion = _track(sample), _motion(sample)
    located = np.isfinite(track).all(axis=1)
    if located.mean() < _LEAST_LOCATED_SHARE or motion is None:
        return problem(
            f"only {located.mean():.0%} of the lines have a fix",
            "Wait for the receiver's fix, and check its antenna and cable. For a log, check --time-offset-s.",
        )
    poses = [pose for pose in sample.poses if pose]
    if motion.is_standing:
        if _picture_moves(sample.stretch):
            return problem(
                "the picture moves but the position does not",
                "The navigation is repeating an old fix: restart it, and check its link to the sensor.",
            )
        return ok(f"the aircraft stands at longitude {track[located][0, 0]:.5f}, latitude {track[located][0, 1]:.5f}")
    numbers = np.array([line.number for line in sample.spread], np.float64)
    if (strays := stray_fixes(numbers[located], track[located])).mean() > _MOST_STRAY_SHARE:
        return problem(
            f"{strays.sum()} of {len(strays)} positions jump off the track",
            "Check the receiver's antenna, and how many satellites it sees.",
        )
    return _of_poses(poses, sample, camera) or _of_ground(sample, motion)


def _of_poses(poses: list[Pose], sample: Sample, camera: Camera) -> Finding | None:
    if not poses:
        return None
    height, roll, pitch = np.median([(pose.height_m, abs(pose.roll_deg), abs(pose.pitch_deg)) for pose in poses], 0)
    if max(roll, pitch) > _STEEPEST_DEG:
        return problem(
            f"the usual roll is {roll:.0f} degrees and the usual pitch {pitch:.0f}",
            "Check the unit of the angles (--angle-unit), their order, and how the inertial unit is mounted.",
        )
    if np.mean([_pixel_m(line) > 0 for line in sample.spread]) < _LEAST_LOCATED_SHARE:
        ground = f"the ground of {camera.dem.name}" if camera.dem else f"ground at {camera.ground_height_m:g} m"
        return problem(
            f"from a height of {height:.0f} m the camera does not see {ground}",
            "Give --ground-height-m or a --dem of this place, in metres and on the datum of the navigation's heights.",
        )
    places, headings = np.array([(pose.lon, pose.lat) for pose in poses]), [pose.heading_deg for pose in poses]
    if (crab := heading_error(places, np.array(headings))) > SUSPECT_CRAB_DEG:
        return problem(
            f"the heading is {crab:.0f} degrees off the course flown",
            "Check the heading's unit (--angle-unit) and sign. It counts clockwise from true north.",
        )
    return None


def _of_ground(sample: Sample, motion: Motion) -> Finding:
    pixel_m, speed = (
        float(np.median([size for line in sample.spread if (size := _pixel_m(line))] or 0)),
        motion.speed_m_per_s,
    )
    if not pixel_m and sample.flight.samples > 1:
        return problem("all the samples of a line have one position", "Give each sample its own place on the ground.")
    if speed and speed > _FASTEST_M_PER_S and pixel_m < _ORBITAL_PIXEL_M:
        return problem(
            f"the positions move at {speed:,.0f} m/s",
            "Check the line rate, the lines' times (--line-times) and the unit of the positions.",
        )
    pace = f"{speed:.3g} m/s" if speed else f"{motion.travelled_m:,.0f} m in all"
    return ok(f"the lines move {pace}, with pixels {pixel_m:.2g} m wide")


def _track(sample: Sample) -> Doubles:
    """The aircraft's place at each line, or else that of the line's middle. A receiver with no fix gives 0, 0."""
    track = np.full((len(sample.spread), 2), np.nan)
    for place, line, pose in zip(track, sample.spread, sample.poses, strict=True):
        if pose:
            place[:] = pose.lon, pose.lat
        elif len(known := _known(line)):
            place[:] = known[len(known) // 2, 1:]
    track[~track.any(axis=1)] = np.nan
    return track


def _motion(sample: Sample) -> Motion | None:
    return motion_of([line.number for line in sample.spread], _track(sample), sample.flown_rate)


def _known(line: ScanLine) -> Doubles:
    """Sample, longitude and latitude, for each sample that has a place."""
    if line.positions is None:
        return np.empty((0, 3))
    places = np.column_stack([np.arange(len(line.positions)), line.positions])
    return np.asarray(places[(np.abs(line.positions) <= (360, 90)).all(axis=1)])


def _pixel_m(line: ScanLine) -> float:
    """0 if it is not known."""
    known = _known(line)
    if len(known) < 2:
        return 0.0
    (first, *start), (last, *end) = known[[0, -1]].tolist()
    return distance_m(start, end) / float(last - first)


def _picture_moves(lines: list[ScanLine]) -> bool:
    grey = np.stack([np.nan_to_num(line.values.astype(np.float32), posinf=0, neginf=0).mean(axis=0) for line in lines])
    texture = grey - grey.mean(axis=1, keepdims=True)
    changing = texture - texture.mean(axis=0)
    energy = float(np.mean(changing**2))
    is_strong = energy > max(_MOVING_SHARE * np.mean(texture**2), (_MOVING_CONTRAST * grey.mean()) ** 2)
    return bool(is_strong and np.mean(changing[1:] * changing[:-1]) > _MOVING_CORRELATION * energy)
