"""The camera model: from a pose to each sample's place on the ground."""

import numpy as np

from sensors.navigation.geodesy import cast, rotation
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from stream.arrays import Doubles
from stream.errors import SwathwatchError


class CameraModel:
    """Not for use from two threads at once."""

    def __init__(self, camera: Camera, samples: int) -> None:
        mounting = rotation(camera.boresight_roll_deg, camera.boresight_pitch_deg, camera.boresight_heading_deg)
        self._rays = mounting @ view_rays(camera, samples)
        self._ground_height_m = camera.ground_height_m
        self._terrain = None
        if camera.dem is not None:
            from sensors.navigation.terrain import Terrain

            self._terrain = Terrain(camera.dem, camera.ground_height_m)
        elif camera.ground_height_m is None:
            raise SwathwatchError("navigation needs the height of the ground: give --ground-height-m or --dem")

    def locate(self, pose: Pose) -> Doubles:
        """Longitude and latitude, (samples, 2). NaN where a sample does not see the ground."""
        if self._terrain is not None:
            return self._terrain.cast(pose, self._rays)
        assert self._ground_height_m is not None
        return cast(pose, self._rays, self._ground_height_m)


def view_rays(camera: Camera, samples: int) -> Doubles:
    """Each sample's direction as (forward, right, down), (3, samples)."""
    if camera.view_angles is not None:
        if camera.field_of_view_deg is not None:
            raise SwathwatchError("give --field-of-view-deg or --view-angles, not both")
        from sensors.navigation.view_angles import read_view_angles

        right, forward = np.tan(read_view_angles(camera.view_angles, samples, camera.angle_unit))
    elif camera.field_of_view_deg is not None:
        right = np.tan(np.radians(camera.field_of_view_deg / 2)) * ((2 * np.arange(samples) + 1) / samples - 1)
        forward = np.zeros(samples)
    else:
        raise SwathwatchError("navigation needs the camera's geometry: give --field-of-view-deg or --view-angles")
    return np.stack([forward, right if camera.first_sample == "left" else -right, np.ones(samples)])
