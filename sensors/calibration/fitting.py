"""Calibrates a camera against a map, or by the ground that a flight saw twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sensors.calibration.backdrop import MapBackdrop
from sensors.calibration.mounting import Mounting, Unknown
from sensors.calibration.separating import MAP_SHIFT, Held, hold_the_undetermined
from sensors.navigation.settings import Camera
from sensors.navigation.track import Track
from sensors.preparation.adjustment import NARROWEST_SEARCH, Adjustment, Pair, widest_search
from sensors.preparation.pieces import Piece, Plane, cut_into_pieces, overlapping
from sensors.preparation.quicklook import Channels, own_channels, shared_channels
from sensors.recording import Recording
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.reference.raster import Raster

MOST_PAIRS = 32
FEWEST_SAMPLES = 32
FIRST_REFINEMENTS, LAST_REFINEMENTS, SETTLED_PIXELS = 2, 6, 0.02

Scale = Literal["field-of-view", "height", "neither"]
SETTINGS = {
    Unknown.ROLL: "boresight_roll_deg",
    Unknown.PITCH: "boresight_pitch_deg",
    Unknown.HEADING: "boresight_heading_deg",
    Unknown.TIME: "time_offset_s",
    Unknown.VIEW: "field_of_view_deg",
    Unknown.HEIGHT: "ground_height_m",
}


@dataclass(frozen=True)
class Calibration:
    """`errors` has the standard error of each setting that was fitted, and `held` what the flight could not tell.

    `before_m` and `after_m` are how far each tie point lies from the map or from its other sighting. `map_shift_m` is
    how far east and north the map lies from the navigation, if that was measured; `after_m` leaves it out.
    """

    given: Camera
    fitted: Camera
    errors: dict[str, float]
    held: list[Held]
    before_m: Doubles
    after_m: Doubles
    sample_m: float
    map_shift_m: tuple[float, float] | None
    is_timed: bool


def calibrate(
    recordings: Sequence[Recording],
    reference: Raster | None = None,
    scale: Scale | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Calibration:
    """The recordings are of one camera, and have poses. Without a `scale`, whichever the settings allow is fitted."""
    tracks = _tracks(recordings)
    given, samples = recordings[0].camera, recordings[0].flight.samples
    free, unasked = _unknowns(given, scale, reference is not None, all(t.times_s is not None for t in tracks))
    plane = Plane(max((recording.outline() for recording in recordings), key=lambda each: len(each.known)), samples)
    pairs = _with_map(recordings, reference, plane) if reference else _with_one_another(recordings, plane)
    other_side = "left" if given.first_sample == "right" else "right"
    for camera in given, given.model_copy(update={"first_sample": other_side}):
        progress("Searching" if camera is given else "Searching again, with the lines mirrored")
        model = Mounting(camera, tracks, samples, plane)
        adjustment = Adjustment(model, pairs, plane)
        adjustment.free = np.isin(list(Unknown), [unknown for unknown in free if unknown not in unasked])
        adjustment.approach()
        adjustment.free = np.isin(list(Unknown), free)
        adjustment.round(NARROWEST_SEARCH)
        adjustment.settle(FIRST_REFINEMENTS, 10 * SETTLED_PIXELS)
        if adjustment.holds:
            break
    else:
        raise _no_match(recordings[0], reference, plane)
    progress("Refining")
    held = hold_the_undetermined(adjustment, unasked)
    adjustment.settle(LAST_REFINEMENTS, SETTLED_PIXELS)
    if not adjustment.holds:
        raise _no_match(recordings[0], reference, plane)

    parameters, sigmas = adjustment.parameters, np.sqrt(np.diag(adjustment.solution.covariance))
    fitted, raised = model.camera(parameters), model.camera(parameters + sigmas)
    names = [name for unknown, name in SETTINGS.items() if adjustment.free[unknown]]
    errors = {name: abs(getattr(raised, name) - getattr(fitted, name)) for name in names}
    south_m, east_m = (parameters[list(MAP_SHIFT)] * plane.pixel_m).tolist()
    shift_m = (east_m, -south_m) if east_m or south_m else None
    after_m = adjustment.errors_m(parameters)
    before_m = adjustment.errors_m(np.zeros_like(parameters), Mounting(given, tracks, samples, plane))
    return Calibration(given, fitted, errors, held, before_m, after_m, plane.sample_m, shift_m, Unknown.TIME in free)


def _tracks(recordings: Sequence[Recording]) -> list[Track]:
    first = recordings[0]
    for recording in recordings:
        name = recording.raster.details.files[0]
        if recording.track is None:
            raise SwathwatchError(f"{name} has no poses, and positions alone cannot be calibrated; give --navigation")
        if not recording.camera.is_complete:
            raise SwathwatchError(
                f"{name}: calibration starts from the camera's settings; give --settings, or at least "
                "--field-of-view-deg and --ground-height-m"
            )
        sensors = ((each.flight.samples, each.flight.bands, each.camera.model_dump()) for each in (first, recording))
        if next(sensors) != next(sensors):
            raise SwathwatchError(f"{name} has another size or camera than the first recording; calibrate it alone")
        recording.drop_stray_lines()
    if first.flight.samples < FEWEST_SAMPLES:
        raise SwathwatchError(f"calibration needs lines of {FEWEST_SAMPLES} samples, not {first.flight.samples}")
    if not any(recording.outline().swath_m > 0 for recording in recordings):
        raise SwathwatchError(f"{first.flight.name}: no line sees the ground; check --ground-height-m against the log")
    return [recording.track for recording in recordings if recording.track]


def _unknowns(
    camera: Camera, scale: Scale | None, has_map: bool, is_timed: bool
) -> tuple[list[Unknown], list[Unknown]]:
    """All that may be fitted, and those of them that are fitted only if the flight insists."""
    can_fit = {Unknown.VIEW: camera.field_of_view_deg is not None, Unknown.HEIGHT: camera.dem is None}
    scales = [unknown for unknown, can in can_fit.items() if can]
    if scale == "field-of-view" and Unknown.VIEW not in scales:
        raise SwathwatchError("--fit-scale field-of-view does not apply to a camera with --view-angles")
    if scale == "height" and Unknown.HEIGHT not in scales:
        raise SwathwatchError("--fit-scale height needs flat ground, and not --dem")
    if scale is not None:
        scales = {"field-of-view": [Unknown.VIEW], "height": [Unknown.HEIGHT], "neither": []}[scale]
    unasked = [*scales[1:], *(MAP_SHIFT if has_map else ())]
    return [Unknown.ROLL, Unknown.PITCH, Unknown.HEADING, *[Unknown.TIME] * is_timed, *scales[:1], *unasked], unasked


def _pieces(recordings: Sequence[Recording], channels: Channels, plane: Plane) -> list[Piece]:
    """Turns are wanted too: nothing shows a time offset as well as a quick change of attitude."""
    return [
        piece
        for flight, recording in enumerate(recordings)
        for piece in cut_into_pieces(flight, recording, channels, plane, [range(recording.raster.info.lines)])
    ]


def _with_map(recordings: Sequence[Recording], reference: Raster, plane: Plane) -> list[Pair]:
    if reference.info.grid is None:
        raise SwathwatchError(f"{reference.info.name} is not georeferenced, so it cannot show where the camera looked")
    theirs, ours = shared_channels(reference, recordings[0].raster)
    backdrop = MapBackdrop(reference, theirs, plane)
    pieces = [piece for piece in _pieces(recordings, ours, plane) if piece.footprint.intersects(backdrop.footprint)]
    if not pieces:
        raise SwathwatchError(f"{recordings[0].flight.name} does not fly over {reference.info.name} for long enough")
    chosen = np.unique(np.linspace(0, len(pieces) - 1, MOST_PAIRS).round().astype(int))
    return [(pieces[index], backdrop) for index in chosen.tolist()]


def _with_one_another(recordings: Sequence[Recording], plane: Plane) -> list[Pair]:
    pieces = _pieces(recordings, own_channels(recordings[0].raster), plane)
    pairs: list[Pair] = list(overlapping(pieces, widest_search(plane) / 2, MOST_PAIRS))
    if not pairs:
        raise SwathwatchError(
            f"{recordings[0].flight.name} sees no ground twice; give --reference, or fly overlapping legs to and fro"
        )
    return pairs


def _no_match(recording: Recording, reference: Raster | None, plane: Plane) -> SwathwatchError:
    what = f"does not match {reference.info.name}" if reference else "does not match itself where its legs overlap"
    return SwathwatchError(
        f"{recording.flight.name} {what} within {widest_search(plane) * plane.pixel_m:.0f} m of where the navigation "
        "puts it; check --field-of-view-deg, --ground-height-m and --time-offset-s, and that the ground has detail"
    )
