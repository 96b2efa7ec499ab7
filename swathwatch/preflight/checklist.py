"""Goes through the items in order. One that depends on another which failed is not tried."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from sensors.files.settings import Reading
from sensors.link.settings import Timing
from sensors.navigation.camera import CameraModel
from sensors.navigation.settings import Camera
from sensors.preparation.references import open_references
from sensors.recording import Recording
from sinks.objects.site.database import SITE_FILE
from sinks.objects.site.memory import refuse_unusable
from stream.arrays import Doubles
from stream.errors import SwathwatchError
from stream.reference.reference import Reference
from stream.settings import Settings
from swathwatch.access import endpoints
from swathwatch.engines import Engines
from swathwatch.live.needless import warn_of_live
from swathwatch.live.settings import Operation
from swathwatch.needless.recorded import warn_of_flight
from swathwatch.preflight import recorded
from swathwatch.preflight.bands import check_bands
from swathwatch.preflight.coverage import check_area, check_track
from swathwatch.preflight.disk import check_disk
from swathwatch.preflight.exposure import check_exposure
from swathwatch.preflight.findings import Finding, Findings, ok, problem, refusal, untried
from swathwatch.preflight.kernels import check_kernels
from swathwatch.preflight.listening import listen
from swathwatch.preflight.navigation import check_navigation, is_standing
from swathwatch.preflight.sample import Sample
from swathwatch.preflight.speed import check_speed
from swathwatch.preflight.trial import check_lock, fly

ITEMS = ("settings", "lines", "bands", "exposure", "navigation", "coverage", "lock", "disk", "kernels", "speed")
_BEFORE_LOCK = ("bands", "exposure", "navigation")


@dataclass(frozen=True)
class Request:
    """With no `flight`, lines are taken live. `area` is points spread over the planned area."""

    flight: list[Path]
    references: list[Path]
    locations: Path | None
    navigation: Path | None
    area: Doubles | None
    out: Path | None
    minutes: float
    rate: float | None
    wait_s: float
    settings: Settings
    operation: Operation
    timing: Timing
    camera: Camera
    reading: Reading


def check(request: Request, tell: Callable[[str], None]) -> Findings:
    """`tell` hears what is being waited for. A file that cannot be opened at all raises, as for every command."""
    found = dict.fromkeys(ITEMS, untried("it needs lines"))
    with ExitStack() as opened:
        recording = fault = None
        if request.flight:
            recording = opened.enter_context(Recording(request.flight, camera=request.camera, reading=request.reading))
            fault = recorded.add_positions(recording, request.locations, request.navigation)
        raster = open_references(
            request.references, request.reading, for_positions=not recording or recording.is_placed
        )
        opened.callback(raster.close)
        engines = Engines(raster, request.settings.model_copy(update={"statistics": "running"}))
        reference = Reference(raster)
        _warn_of_needless(request, recording, has_map=reference.frame is not None)
        found["settings"], found["kernels"] = _check_settings(request), check_kernels(engines)
        sample: Sample | None
        if recording:
            found["lines"], sample = ok(recorded.describe(recording)), recorded.sample_of(recording, reference, fault)
        else:
            found["lines"], sample = listen(
                *(request.operation, request.camera, request.reading, request.wait_s),
                lambda endpoint: tell(f"Waiting for lines at {endpoint}"),
            )
        if request.area is not None:
            found["coverage"] = check_area(request.area, reference)
        if sample:
            sample = replace(sample, flight=replace(sample.flight, line_rate=request.rate or sample.flight.line_rate))
            found |= _check_lines(sample, request, reference, engines)
        found["disk"] = check_disk(request.out, sample, request.minutes, request.operation.record)
    return found


def _warn_of_needless(request: Request, recording: Recording | None, has_map: bool) -> None:
    references, settings, camera, reading = request.references, request.settings, request.camera, request.reading
    if recording:
        warn_of_flight(recording, request.flight, references, settings, camera, reading, request.navigation)
    else:
        warn_of_live(references, has_map, settings, request.operation, camera, reading)


def _check_lines(sample: Sample, request: Request, reference: Reference, engines: Engines) -> Findings:
    found = {
        "bands": check_bands(sample.flight, reference, request.settings),
        "exposure": check_exposure(sample, reference),
        "navigation": check_navigation(sample, request.camera, needs_positions=request.area is not None),
    }
    standing, trial = is_standing(sample), None
    track = untried("the aircraft is standing: give the planned --area") if standing else check_track(sample, reference)
    if request.area is None:
        found["coverage"] = track
    if failed := [item for item in _BEFORE_LOCK if found[item].state == "problem"]:
        found["lock"] = untried(f"it needs the {' and the '.join(failed)} to be right")
    elif standing:
        found["lock"] = untried("the aircraft is standing, so there is no ground to find in the reference")
    elif track.state == "problem" and sample.is_live and request.area is not None:
        found["lock"] = untried("the aircraft is not yet over the reference")
    else:
        try:
            trial = fly(engines, sample.flight, sample.stretch)
            found["lock"] = check_lock(trial, sample, engines)
        except SwathwatchError as error:
            found["lock"] = refusal(error, "Correct what is named: the processor would refuse this flight.")
            return found | {"speed": untried("the detector does not take these lines")}
    if found["bands"].state == "problem":
        return found | {"speed": untried("it needs the bands to be right")}
    return found | {"speed": check_speed(trial, engines, sample.flight, request.timing)}


def _check_settings(request: Request) -> Finding:
    """What `run` would refuse at its start. The endpoint for lines is tried by listening on it."""
    operation, camera = request.operation, request.camera
    if not request.flight and request.settings.statistics == "whole":
        return problem("--statistics whole needs the whole flight first", "Leave it out for a live flight.")
    try:
        for endpoint in (operation.lines, operation.alerts):
            endpoints.check_exposure(endpoint, operation.keys is not None or operation.allow_unencrypted)
        if operation.lines == operation.alerts and not operation.lines.endswith((":*", ":0")):
            raise SwathwatchError(f"--lines and --alerts are both {operation.lines}")
        if (site := operation.site) and (site.is_file() or (site / SITE_FILE).exists()):  # A new one is not made yet.
            refuse_unusable(site, request.out or site / "run")
        if not request.flight:
            endpoints.check_free(operation.alerts)
            if camera.field_of_view_deg is not None:
                CameraModel(camera, 2)
    except (SwathwatchError, OSError) as error:
        return refusal(error, "Correct what is named: `swathwatch run` would not start with it.")
    return ok("they are understood and fit together")
