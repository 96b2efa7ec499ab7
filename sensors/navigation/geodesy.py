"""Rotations, and rays cast onto the WGS 84 ellipsoid. Vectors are (3, n)."""

import math

import numpy as np

from sensors.navigation.pose import Pose
from stream.arrays import Doubles

EQUATOR_RADIUS_M = 6378137.0
POLE_RADIUS_M = 6356752.314245


def rotation(roll_deg: float, pitch_deg: float, heading_deg: float) -> Doubles:
    """From (forward, right, down) to (north, east, down): roll first, then pitch, then heading."""
    (sr, cr), (sp, cp), (sh, ch) = (_sine_and_cosine(angle) for angle in (roll_deg, pitch_deg, heading_deg))
    return np.array(
        [
            [ch * cp, ch * sp * sr - sh * cr, ch * sp * cr + sh * sr],
            [sh * cp, sh * sp * sr + ch * cr, sh * sp * cr - ch * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def cast(pose: Pose, rays: Doubles, ground_height_m: float | Doubles) -> Doubles:
    """Longitude and latitude, (n, 2), where (forward, right, down) rays meet the ground; NaN where they miss.

    The work is done in earth-centred axes turned so that the aircraft is at longitude 0.
    """
    sine, cosine = _sine_and_cosine(pose.lat)
    to_earth = np.array([[-sine, 0, -cosine], [0, 1, 0], [cosine, 0, -sine]])
    dx, dy, dz = to_earth @ rotation(pose.roll_deg, pose.pitch_deg, pose.heading_deg) @ rays
    scale = math.hypot(EQUATOR_RADIUS_M * cosine, POLE_RADIUS_M * sine)
    x = (EQUATOR_RADIUS_M**2 / scale + pose.height_m) * cosine
    z = (POLE_RADIUS_M**2 / scale + pose.height_m) * sine

    # Ground of constant height is, to within a centimetre, the ellipsoid with both radii lengthened by that height.
    across, along = (EQUATOR_RADIUS_M + ground_height_m) ** -2.0, (POLE_RADIUS_M + ground_height_m) ** -2.0
    a = (dx * dx + dy * dy) * across + dz * dz * along
    half_b = x * across * dx + z * along * dz
    c = x * x * across + z * z * along - 1
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = c / (np.sqrt(half_b * half_b - a * c) - half_b)
    distance[~(distance > 0)] = np.nan

    hit_x, hit_y, hit_z = x + distance * dx, distance * dy, z + distance * dz
    positions = np.empty((len(distance), 2))
    positions[:, 0] = wrap_degrees(pose.lon + np.degrees(np.arctan2(hit_y, hit_x)))
    positions[:, 1] = np.degrees(np.arctan2(hit_z * along, np.sqrt(hit_x * hit_x + hit_y * hit_y) * across))
    return positions


def wrap_degrees(angles: Doubles) -> Doubles:
    """The same directions, from -180 to 180."""
    return np.asarray(angles - 360 * np.rint(angles / 360))


def _sine_and_cosine(degrees: float) -> tuple[float, float]:
    return math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
