"""The legs of one survey as one layer: each place is taken from the leg that saw it nearest nadir."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from sensors.navigation.legs import find_legs
from sensors.preparation.blend import Member
from sensors.preparation.coregistration import LARGEST_SHIFT
from sensors.preparation.layer import Layer
from sensors.preparation.matching import blend_layers, residual_shifts
from sensors.preparation.registration import Leg, register_legs
from sensors.preparation.settings import Preparation
from sensors.preparation.swath import Mesh, SwathLayer
from sensors.recording import Recording
from stream.arrays import Doubles, Floats
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

_log = logging.getLogger(__name__)

# A leg's weight falls by e for so many pixels further from nadir, which hides the seam and blurs little else.
SEAM_PIXELS = 2.0
CHECKED_PATCHES = 24
# In samples. Legs that lie further apart want calibration, and a mosaic that is left further apart shows it.
WELL_PLACED, WELL_JOINED = 2.0, 1.0


@dataclass(frozen=True)
class Agreement:
    """How far apart a survey's legs show the same ground, in the reference's pixels or, for `before_m`, in metres.

    `after` has a length for each patch of the overlaps that was checked, and NaN where the legs do not match.
    """

    before_m: float | None
    after: Doubles

    @property
    def matched(self) -> Doubles:
        return np.asarray(self.after[np.isfinite(self.after)])


class Survey:
    """The recordings of one visit, with their legs found, and registered if there are several."""

    def __init__(self, recordings: Sequence[Recording], preparation: Preparation) -> None:
        self.recordings, self.name = recordings, recordings[0].flight.name
        self.legs: list[Leg] = []
        self.turns: list[Leg] = []
        for flight, recording in enumerate(recordings):
            outline = recording.outline()
            legs = find_legs(outline, recording.track.poses[:, 3] if recording.track else None)
            edges = [0, *(row for leg in legs for row in (leg.start, leg.stop)), len(outline.middle)]
            turns = [range(*ends) for ends in list(pairwise(edges))[::2]]
            self.legs += [Leg(flight, rows) for rows in legs]
            self.turns += [Leg(flight, rows) for rows in turns if np.isfinite(outline.middle[rows]).any()]
        self.turn_lines, self.keeps_turns = sum(len(turn.rows) for turn in self.turns), preparation.turns
        if self.turns and not (self.legs or preparation.turns):
            raise SwathwatchError(f"{self.name} has no straight leg, so --no-turns would leave nothing")
        self.before_m = register_legs(recordings, self.legs, preparation.coregister) if len(self.legs) > 1 else None
        if not preparation.turns:
            for turn in self.turns:
                recordings[turn.flight].leave_out(slice(turn.rows.start, turn.rows.stop))
            self.turns = []

    def layers(self, info: RasterInfo, preparation: Preparation, most_patches: int) -> list[Layer]:
        """On the grid of `info`. There is one, unless several recordings have no leg among them."""
        assert info.grid is not None
        meshes = [Mesh(recording, info.grid) for recording in self.recordings]
        if not self.legs or (len(self.legs) == len(meshes) == 1 and not self.turn_lines):
            return [SwathLayer(mesh) for mesh in meshes]
        return [Mosaic(self, meshes, info, preparation, most_patches)]


class Mosaic(Layer):
    """Turns only fill the ground that no leg covers."""

    def __init__(
        self, survey: Survey, meshes: list[Mesh], info: RasterInfo, preparation: Preparation, most_patches: int
    ) -> None:
        super().__init__(survey.recordings[0].raster)
        self.survey, self._meshes = survey, meshes
        swaths = [
            SwathLayer(meshes[leg.flight], leg.rows, f"leg {number} of {survey.name}")
            for number, leg in enumerate(survey.legs, 1)
        ]
        info = replace(self.raster.info, lines=info.lines, samples=info.samples, grid=info.grid)
        self._legs = blend_layers(list(swaths), info, preparation, most_patches).members
        self._nadirs = [KDTree(swath.nadirs()) for swath in swaths]
        self._turns = [self._turn(turn) for turn in survey.turns]
        slack = np.array([[-1], [1]]) * (LARGEST_SHIFT + 1)
        members = [*self._legs, *self._turns]
        self.boxes = np.concatenate([member.layer.boxes + (slack if member.shifts else 0) for member in members])
        self.agreement = Agreement(survey.before_m, residual_shifts(self._legs, info, CHECKED_PATCHES))
        self._warn(float(swaths[0].density[1]))

    def sample(self, places: Doubles) -> Floats:
        values = np.full((len(places), self.raster.info.bands), np.nan, np.float32)
        near = [each for each in zip(self._legs, self._nadirs, strict=True) if each[0].touches(places)]
        if near:
            views = np.stack([leg.sample(places) for leg, _ in near])
            away = np.array([nadirs.query(places)[0] for _, nadirs in near], np.float32)[..., None]
            away = np.where(np.isfinite(views), away, np.float32(1e30))
            weights = np.exp((away.min(axis=0) - away) / np.float32(SEAM_PIXELS)) * np.isfinite(views)
            total = weights.sum(axis=0)
            np.divide((np.nan_to_num(views) * weights).sum(axis=0), total, out=values, where=total > 0)
        for turn in self._turns:
            bare = np.isnan(values).all(axis=1)
            if bare.any() and turn.touches(places[bare]):
                values[bare] = turn.sample(places[bare])
        return values

    def close(self) -> None:
        for mesh in self._meshes:
            mesh.recording.close()

    def _turn(self, turn: Leg) -> Member:
        """It takes the light of the nearest leg, and a line from each side so that no crack is left."""
        mesh, legs = self._meshes[turn.flight], self.survey.legs
        nearest = min(legs, key=lambda leg: (abs(leg.flight - turn.flight), abs(leg.rows.stop - turn.rows.start)))
        rows = range(max(turn.rows.start - 1, 0), min(turn.rows.stop + 1, mesh.recording.raster.info.lines))
        return Member(SwathLayer(mesh, rows), self.raster.info, light=self._legs[legs.index(nearest)].light)

    def _warn(self, samples_per_pixel: float) -> None:
        agreement, first = self.agreement, self.survey.recordings[self.survey.legs[0].flight]
        remedy = "`swathwatch calibrate` fits the camera's mount; give its result to prepare as --settings"
        matched, before_m = agreement.matched, agreement.before_m or 0
        if 2 * len(matched) < len(agreement.after) or (
            len(matched) and np.median(matched) * min(samples_per_pixel, 1) > WELL_JOINED
        ):
            _log.warning(
                "%s: its legs do not agree where they overlap, so the seams are torn. %s", self.survey.name, remedy
            )
        elif before_m > WELL_PLACED * first.outline().swath_m / first.flight.samples:
            _log.warning("%s: its navigation put the legs %.1f m apart. %s", self.survey.name, before_m, remedy)
