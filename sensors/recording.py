"""A recorded flight, as the lines that its sensor gave."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from sensors.files.envi.partner import is_header
from sensors.files.file_raster import FileRaster, OwnPositions
from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from sensors.navigation.camera import CameraModel
from sensors.navigation.pose import Pose
from sensors.navigation.settings import Camera
from sensors.recorded_files import LOCATED, POSED, RECEIVED, SIMULATED, Description, RecordedFiles
from stream.arrays import Array, Doubles, Mask
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from stream.reference.raster import MapGrid

if TYPE_CHECKING:
    from sensors.navigation.legs import Outline
    from sensors.navigation.locations import Locations
    from sensors.navigation.maps import MapPixels
    from sensors.navigation.track import Track

_log = logging.getLogger(__name__)

BLOCK_VALUES = 2_000_000
OUTLINE_LINES = 128


class Recording:
    """A cube, or one flight in several files, with positions of its own or from a locations file or a navigation log.

    What `Recorder` wrote brings its own positions, poses, times, line numbers and gaps, and its poses are placed again
    if `camera` says how. With a log but no camera geometry, lines have poses and asking for their positions is an
    error. `raster` is the cube: its row 0 is `first_line`. The poses in `track` are those at `camera`'s time offset.
    """

    def __init__(
        self,
        paths: Path | Sequence[Path] | FileRaster,
        *,
        locations: Path | None = None,
        navigation: Path | None = None,
        camera: Camera | None = None,
        reading: Reading | None = None,
        name: str | None = None,
    ) -> None:
        if locations is not None and navigation is not None:
            raise SwathwatchError("give --locations or --navigation, not both")
        given = [] if isinstance(paths, FileRaster) else [paths] if isinstance(paths, str | Path) else paths
        parts = [Path(path) for path in given]
        self._given_camera = self.camera = camera or Camera()
        self._model: CameraModel | None = None
        self._locations: Locations | None = None
        self.track: Track | None = None
        self._chart: MapPixels | None = None
        self._places_poses = False
        self._outline: Outline | None = None
        self._moves: tuple[Doubles, Doubles] | None = None
        recorded = RecordedFiles.find(parts[0]) if len(parts) == 1 else None
        described, reading = recorded.read_description() if recorded else None, reading or Reading()
        if described and reading.saturation is None:
            reading = reading.model_copy(update={"saturation": described.saturation})
        with ExitStack() as opened:
            files = [recorded.header] if recorded else parts
            self.raster = paths if isinstance(paths, FileRaster) else open_raster(files, reading)
            opened.callback(self.close)
            info, details = self.raster.info, self.raster.details
            self.flight = Flight(
                name=name or (described.flight if described else info.name),
                samples=info.samples,
                bands=info.bands,
                wavelengths_nm=info.wavelengths_nm,
                line_rate=details.line_rate,
                no_data=info.no_data,
                saturation=details.saturation,
                bad_bands=info.bad_bands,
                source="simulation" if SIMULATED in details.fields.get("description", "") else "replay",
            )
            self.first_line = described.first_line if described else 0
            self._rows = np.arange(info.lines)
            self._times_ns = np.zeros(info.lines, np.int64)
            self._located = np.ones(info.lines, bool)
            if recorded and described:
                self._restore(recorded, described, keeps_poses=locations is None and navigation is None)
            if locations is not None:
                self.use_locations(locations)
            if navigation is not None:
                self.use_navigation(navigation)
            if details.positions and not self.has_positions:
                self._use_own_positions(details.positions)
            opened.pop_all()

    def __len__(self) -> int:
        """How many lines `lines` yields."""
        return len(self._rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def has_positions(self) -> bool:
        return self._places_poses or self._locations is not None or self._chart is not None

    @property
    def is_placed(self) -> bool:
        """Whether it has positions or a map."""
        return self.has_positions or self.raster.info.grid is not None

    @property
    def location_files(self) -> tuple[Path, ...]:
        return self._locations.files if self._locations else ()

    def lines(self, *, positions: bool = True, part: slice = slice(None)) -> Iterator[ScanLine]:
        """Every line in order, or a `part` of them; it may be called again. `time_ns` is 0 if the time is unknown."""
        info = self.raster.info
        block = max(1, BLOCK_VALUES // (info.samples * info.bands))
        chosen = self._rows[part]
        for wanted in np.split(chosen, np.flatnonzero(np.diff(chosen // block)) + 1):
            rows = slice(int(wanted[0]), int(wanted[-1]) + 1)
            values = self.raster.read(rows, slice(0, info.samples))
            places = self.positions(rows) if positions and self.has_positions else None
            for row in wanted.tolist():
                place = places[row - rows.start] if places is not None and self._located[row] else None
                yield ScanLine(self.first_line + row, values[row - rows.start], int(self._times_ns[row]), place)

    def positions(self, rows: slice) -> Doubles:
        """Longitude and latitude for rows of `raster`, (rows, samples, 2), NaN where unknown."""
        places = np.full((rows.stop - rows.start, self.flight.samples, 2), np.nan)
        if self._locations is not None:
            stop = min(rows.stop, self._locations.info.lines)
            if stop > rows.start:
                places[: stop - rows.start] = self._locations.read(slice(rows.start, stop))
        elif self._chart is not None:
            places = self._chart.points(np.moveaxis(np.mgrid[rows, : self.flight.samples], 0, -1).astype(np.float64))
        elif self.track is not None and self._places_poses:
            self._model = self._model or CameraModel(self.camera, self.flight.samples)
            for row in range(rows.start, rows.stop):
                if (pose := self.track.pose(row)) is not None:
                    places[row - rows.start] = self._model.locate(pose)
        if self._moves:
            along = (2 * np.arange(self.flight.samples)[:, None] + 1) / self.flight.samples - 1
            places += self._moves[0][rows, None] + self._moves[1][rows, None] * along
        places[~self._located[rows]] = np.nan
        return places

    def pose(self, number: int) -> Pose | None:
        """The aircraft's pose at a line, if it was recorded or a navigation log covers it."""
        return self.track.pose(number - self.first_line) if self.track else None

    def use_locations(self, path: Path) -> None:
        """Take positions from a LOC or IGM file, in place of any others."""
        from sensors.navigation.locations import Locations

        self._forget_positions()
        self._locations = Locations(path, self.camera.locations_crs)
        ours, theirs = self.raster.info, self._locations.info
        # A header counts more lines than the flight has if a power cut left it short, or if it ends in dark lines.
        counted = self.raster.details.fields.get("lines", "").strip() == str(theirs.lines) and theirs.lines > ours.lines
        if theirs.samples != ours.samples or not (theirs.lines == ours.lines or counted):
            raise SwathwatchError(
                f"{path}: the locations are {theirs.lines} lines of {theirs.samples} samples, but the flight is "
                f"{ours.lines} of {ours.samples}"
            )

    def use_navigation(self, path: Path) -> None:
        """Take positions from a navigation log, in place of any others."""
        from sensors.navigation.track import Cubes, read_track

        self._forget_positions()
        files = list(self.raster.details.files)
        parts = [file for file in files if is_header(file)] or files
        unix_s = np.where(self._times_ns, self._times_ns / 1e9, np.nan) if self._times_ns.any() else None
        self.track = read_track(path, Cubes(parts, self.raster.info.lines, self.flight.line_rate, unix_s), self.camera)
        self._places_poses = True
        self.flight = replace(self.flight, line_rate=self.flight.line_rate or self.track.line_rate)
        if self.track.times_ns is not None and not self._times_ns.any():
            self._times_ns = self.track.times_ns

    def use_map(self) -> None:
        """Take positions from the cube's own map, for a pass that was put on one before it was saved."""
        from sensors.navigation.maps import MapPixels

        grid = self.raster.info.grid
        if grid is None:
            raise SwathwatchError(f"{self.raster.info.name} has no map information")
        self._forget_positions()
        self._chart = MapPixels(grid)

    def use_map_against(self, reference: MapGrid | None) -> None:
        """Where line n is not over the reference's row n, but both passes say where they are, go by the maps."""
        own = self.raster.info.grid
        if not self.has_positions and own and reference and own != reference:
            self.use_map()

    def outline(self) -> "Outline":
        """Roughly where every line lies. It takes a pass over all the positions, so it is kept."""
        from sensors.navigation.legs import Outline

        if self._outline is None:
            lines, samples = self.raster.info.lines, self.flight.samples
            quarters = [samples // 4, samples // 2, min(samples // 4 + samples // 2, samples - 1)]
            blocks = (slice(first, min(first + OUTLINE_LINES, lines)) for first in range(0, lines, OUTLINE_LINES))
            self._outline = Outline.of(np.concatenate([self.positions(rows)[:, quarters] for rows in blocks]))
        return self._outline

    def leave_out(self, rows: slice | Mask) -> None:
        """Take the positions from some rows."""
        self._located[rows] = False
        if self._outline:
            self._outline.middle[rows] = self._outline.across[rows] = np.nan

    def move_lines(self, shifts: Doubles, slopes: Doubles) -> None:
        """Add (rows, 2) degrees to each row's positions, and `slopes` times from -1 to 1 along it."""
        self._moves = shifts, slopes

    def drop_stray_lines(self) -> None:
        """Take the positions from lines that a bad fix put far from their neighbours."""
        from sensors.navigation.legs import wild_lines

        if self.has_positions and (strays := wild_lines(self.outline())).any():
            _log.warning(
                "%s: left out lines that lie far from the track: %d, the first being line %d",
                *(self.flight.name, strays.sum(), self.first_line + strays.argmax()),
            )
            self.leave_out(strays)

    def close(self) -> None:
        self.raster.close()
        if self._locations is not None:
            self._locations.close()

    def _use_own_positions(self, own: OwnPositions) -> None:
        """The cube is of use without them, so positions that make no sense are only a warning."""
        from sensors.navigation.locations import Locations

        try:
            self._locations = Locations(own.open(), self.camera.locations_crs)
        except SwathwatchError as error:
            _log.warning("%s: its positions, %s, are not used: %s", self.flight.name, own.name, error)

    def _restore(self, files: RecordedFiles, described: Description, keeps_poses: bool) -> None:
        index = files.read_index()[: self.raster.info.lines]
        self._rows = np.flatnonzero(index["flags"] & RECEIVED)
        if not len(self._rows):
            raise SwathwatchError(f"{files.header}: the recording holds no lines")
        self._times_ns[: len(index)] = index["time_ns"]
        self._located[:] = False
        self._located[: len(index)] = index["flags"] & LOCATED > 0
        if keeps_poses and (index["flags"] & POSED).any():
            self._restore_poses(files, described, index)
        if self._places_poses:
            self._located[self._rows] = True
        elif self._located.any():
            from sensors.navigation.locations import Locations

            self._locations = Locations(files.locations, "EPSG:4326", is_recorded=True)

    def _restore_poses(self, files: RecordedFiles, described: Description, index: Array) -> None:
        """The stored positions stand unless the camera's settings ask for others, or there are none."""
        from sensors.navigation.recorded_poses import camera_for, recorded_track, sent_offset_s

        given, stored = self.camera, files.read_poses()[: len(index)]
        is_posed = index["flags"][: len(stored)] & POSED > 0
        if not is_posed.any():
            _log.warning("%s is missing or empty, so the recording has no poses", files.poses)
            return
        self.camera = camera_for(given, described.camera, sent_offset_s(stored, is_posed))
        self.track = recorded_track(files.poses, stored, is_posed, self._times_ns, self.flight.line_rate, self.camera)
        is_asked = bool(given.geometry()) or "time_offset_s" in given.model_fields_set
        self._places_poses = self.camera.is_complete and (is_asked or not self._located.any())
        if is_asked and not self._places_poses:
            _log.warning(
                "%s: its poses are not placed again, which needs the camera's angles and the ground's height",
                files.header,
            )

    def _forget_positions(self) -> None:
        if self._locations is not None:
            self._locations.close()
        self._locations = self.track = self._chart = self._outline = self._moves = None
        self.camera, self._model, self._places_poses = self._given_camera, None, False
        self._located[self._rows] = True
