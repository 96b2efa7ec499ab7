"""The camera's unknowns, as a model that the adjustment can fit."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from sensors.navigation.camera import CameraModel, view_rays
from sensors.navigation.geodesy import rotation, wrap_degrees
from sensors.navigation.settings import Camera
from sensors.navigation.track import Track
from sensors.preparation.pieces import Piece, Plane
from sensors.preparation.swath import finite_median
from sensors.preparation.ties import CELL
from stream.arrays import Doubles


class Unknown(IntEnum):
    """Changes to the given camera: degrees, seconds, and for the next two the natural logarithm of a factor.

    That factor multiplies the width of the view, or the height above the ground. The last two move the whole flight
    on the plane, in its pixels, since a map and a navigation system may disagree whatever the camera does.
    """

    ROLL = 0
    PITCH = 1
    HEADING = 2
    TIME = 3
    VIEW = 4
    HEIGHT = 5
    SOUTH = 6
    EAST = 7


_SPREADS = (5.0, 5.0, 5.0, 0.2, 0.2, 0.2, 10.0, 10.0)
_NUDGE = 1e-4


class Mounting:
    """`tracks` has each flight's poses at the camera's own time offset."""

    def __init__(self, camera: Camera, tracks: Sequence[Track], samples: int, plane: Plane) -> None:
        self.spreads = np.array(_SPREADS)
        self._camera, self._tracks, self._samples, self._plane = camera, tracks, samples, plane
        heights_m = np.concatenate([track.poses[:, 2] for track in tracks])
        self._clearance_m = float(np.nanmedian(heights_m)) - (camera.ground_height_m or 0)
        self._rays = view_rays(camera, samples)
        self._heights: dict[int, float] = {}

    def camera(self, parameters: Doubles) -> Camera:
        given, change = self._camera, parameters.tolist()
        update: dict[str, Any] = {
            "boresight_roll_deg": given.boresight_roll_deg + change[Unknown.ROLL],
            "boresight_pitch_deg": given.boresight_pitch_deg + change[Unknown.PITCH],
            "boresight_heading_deg": given.boresight_heading_deg + change[Unknown.HEADING],
            "time_offset_s": given.time_offset_s + change[Unknown.TIME],
        }
        if change[Unknown.VIEW] and given.field_of_view_deg:
            width = np.tan(np.radians(given.field_of_view_deg / 2)) * np.exp(change[Unknown.VIEW])
            update["field_of_view_deg"] = float(2 * np.degrees(np.arctan(width)))
        if change[Unknown.HEIGHT] and given.ground_height_m is not None:
            sunk_m = self._clearance_m * float(np.expm1(change[Unknown.HEIGHT]))
            update["ground_height_m"] = given.ground_height_m - sunk_m
        return given.model_copy(update=update)

    def meshes(self, pieces: Sequence[Piece], parameters: Doubles) -> list[Doubles]:
        model, meshes = CameraModel(self.camera(parameters), self._samples), []
        tracks = [track.later(parameters[Unknown.TIME]) for track in self._tracks]
        for piece in pieces:
            positions = np.full((len(piece.lines), self._samples, 2), np.nan)
            for row, line in enumerate(piece.lines):
                if pose := tracks[piece.flight].pose(line):
                    positions[row] = model.locate(pose)
            meshes.append(piece.mesh(positions, self._plane) + parameters[Unknown.SOUTH :])
            self._heights[id(piece)] = self._height_of(piece, meshes[-1], tracks[piece.flight], parameters)
        return meshes

    def slopes(self, piece: Piece, pixels: Doubles, parameters: Doubles) -> Doubles:
        """Over flat ground, which is near enough to steer by: the misses themselves come from the true model."""
        slopes = np.zeros((len(pixels), 2, len(Unknown)))
        if not len(pixels):
            return slopes
        track, (down, across) = self._tracks[piece.flight], piece.quicklook.binning
        lines = np.rint(piece.lines.start + np.nan_to_num(pixels[:, 0]) * down).astype(int)
        samples, height = (np.nan_to_num(pixels[:, 1]) + 0.5) * across - 0.5, self._heights[id(piece)]
        poses = track.later(parameters[Unknown.TIME]).poses
        here = poses[lines.clip(0, len(poses) - 1)]
        offsets = self._offsets(here, samples, parameters)
        for unknown in Unknown.ROLL, Unknown.PITCH, Unknown.HEADING, Unknown.VIEW:
            nudged = parameters + _NUDGE * (np.arange(len(Unknown)) == unknown)
            slopes[..., unknown] = height * (self._offsets(here, samples, nudged) - offsets) / _NUDGE
        slopes[..., Unknown.HEIGHT], slopes[..., Unknown.SOUTH :] = height * offsets, np.eye(2)
        if track.times_s is not None:
            # A tie is the mean over a cell, so it moves with the mean velocity of the cell's lines.
            ends = [(lines + side * down * CELL // 2).clip(0, len(poses) - 1) for side in (-1, 1)]
            early, late = (
                self._plane.places(poses[end, :2]) + height * self._offsets(poses[end], samples, parameters)
                for end in ends
            )
            seconds = track.times_s[ends[1]] - track.times_s[ends[0]]
            slopes[..., Unknown.TIME] = (late - early) / np.where(seconds > 0, seconds, np.nan)[:, None]
        return slopes

    def _offsets(self, poses: Doubles, samples: Doubles, parameters: Doubles) -> Doubles:
        """South and east from nadir to where each sample looks, over the height."""
        camera = self.camera(parameters)
        rays = np.array([np.interp(samples, np.arange(self._samples), part) for part in self._rays])
        rays[1] *= np.exp(parameters[Unknown.VIEW])
        rays = rotation(camera.boresight_roll_deg, camera.boresight_pitch_deg, camera.boresight_heading_deg) @ rays
        attitudes = Rotation.from_euler("xyz", wrap_degrees(np.nan_to_num(poses[:, 3:])), degrees=True)
        north, east, below = attitudes.apply(rays.T).T
        return np.where(np.isfinite(poses[:, 3:4]), np.column_stack([-north, east]) / below[:, None], np.nan)

    def _height_of(self, piece: Piece, mesh: Doubles, track: Track, parameters: Doubles) -> float:
        """Above the ground, in pixels of the plane. It is read from the swath's width, and so holds over a DEM too."""
        across, columns = piece.quicklook.binning[1], [mesh.shape[1] // 4, 3 * mesh.shape[1] // 4]
        poses = track.poses[piece.lines]
        left, right = (self._offsets(poses, np.full(len(poses), (c + 0.5) * across - 0.5), parameters) for c in columns)
        heights = np.linalg.norm(mesh[:, columns[1]] - mesh[:, columns[0]], axis=1) / np.linalg.norm(
            right - left, axis=1
        )
        return finite_median(heights, np.nan)
