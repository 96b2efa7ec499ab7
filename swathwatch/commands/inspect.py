"""`swathwatch inspect`: what was understood of a cube, and what was assumed."""

import itertools
import json
import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensors.files.settings import Reading
from sensors.navigation.settings import Camera
from swathwatch.shell.arguments import AsJson, Locations, Navigation
from swathwatch.shell.terminal import printable

if TYPE_CHECKING:
    from sensors.recording import Recording

PANEL = "Prepare and analyse"
LABEL_WIDTH = 14
TEXT_WIDTH = 118

Rows = Iterator[tuple[str, str]]


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A cube, its header, a folder of bands, or a flight's parts."),
    ],
    reading: Reading,
    camera: Camera,
    reference: Annotated[
        list[Path] | None,
        typer.Option("--reference", metavar="REF", help="Also measure the misregistration and noise of this pair."),
    ] = None,
    locations: Locations = None,
    navigation: Navigation = None,
    as_json: AsJson = False,
) -> None:
    """Say what was understood of a cube and what was assumed; of a pair, also its misregistration and noise."""
    from sensors.files.inspection import inspect_cube
    from swathwatch.shell.overhearing import overheard

    report = inspect_cube(files, reading)
    source = locations or navigation or (report["positions"] or {}).get("source")
    if reference or source:
        from sensors.recording import Recording

        with (
            overheard() as notes,
            Recording(files, locations=locations, navigation=navigation, camera=camera, reading=reading) as recording,
        ):
            report["positions"] = _positions(recording, source or files[0])
            if navigation:
                from swathwatch.shell.log_report import report_on_log

                report["navigation"] = report_on_log(recording, navigation, camera)
            if reference:
                from swathwatch.shell.pair_report import report_on_pair

                report |= report_on_pair(recording, reference, reading)
        own = {f"{report['name']}: {note}" for note in report["assumed"]}
        report["assumed"] += [note for note in dict.fromkeys(notes) if note not in own]
    rows = itertools.chain(_cube_rows(report), _map_rows(report["map"]), _position_rows(report))
    if navigation:
        from swathwatch.shell.log_report import log_rows

        rows = itertools.chain(rows, log_rows(report["navigation"]))
    rows = itertools.chain(rows, _value_rows(report))
    if reference:
        from swathwatch.shell.pair_report import pair_rows

        rows = itertools.chain(rows, pair_rows(report))
    if as_json:
        print(json.dumps(report))
        return
    for label, text in rows:
        lines = textwrap.wrap(printable(text), TEXT_WIDTH - LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)
        print(label.ljust(LABEL_WIDTH) + ("\n" + " " * LABEL_WIDTH).join(lines))


def _positions(recording: "Recording", source: Path | str) -> dict[str, Any] | None:
    """Where the middle of the flight lies: the ground's place, or the aircraft's if there is no camera model."""
    if not recording.has_positions:
        return None
    row = recording.raster.info.lines // 2
    pose = recording.pose(recording.first_line + row)
    middle = [pose.lon, pose.lat] if pose else [math.nan]
    if recording.camera.is_complete or recording.location_files:
        middle = recording.positions(slice(row, row + 1))[0, recording.flight.samples // 2].tolist()
    return {"source": str(source), "centre_lon_lat": middle if all(map(math.isfinite, middle)) else None}


def _position_rows(report: dict[str, Any]) -> Rows:
    if positions := report["positions"]:
        centre = positions["centre_lon_lat"]
        place = f"at longitude {centre[0]:.6f}, latitude {centre[1]:.6f}" if centre else "without one"
        yield "Positions", f"from {positions['source']}; the middle line is {place}"


def _cube_rows(report: dict[str, Any]) -> Rows:
    files, centres, names = report["files"], report["wavelengths_nm"], report["band_names"]
    first, last = (Path(file).name for file in (files[0], files[-1]))
    yield "Files", ", ".join(files) if len(files) <= 2 else f"{len(files)}, from {first} to {last}"
    storage = (
        report["format"],
        report["dataset"] and f"dataset {report['dataset']}",
        report["dtype"],
        report["interleave"] and report["interleave"].upper(),
        report["interleave"] and report["byte_order"] and f"{report['byte_order']}-endian",
    )
    yield "Format", ", ".join(filter(None, storage))
    yield "Size", f"{report['lines']} lines x {report['samples']} samples x {report['bands']} bands"
    yield "Wavelengths", f"{centres[0]:g} to {centres[-1]:g} nm" if centres else "none"
    if names and len(", ".join(names)) < TEXT_WIDTH:
        yield "Bands", ", ".join(names)
    yield "Bad bands", _ranges(report["bad_bands"]) or "none"
    yield "Fill value", "none" if report["no_data"] is None else f"{report['no_data']:g}"
    if report["saturation"] is not None:
        yield "Saturation", f"{report['saturation']:g} and above"
    if report["line_rate"]:
        yield "Line rate", f"{report['line_rate']:g} lines/s"


def _map_rows(grid: dict[str, Any] | None) -> Rows:
    if grid is None:
        yield "Map", "none"
        return
    width, height = grid["pixel_size"]
    turn = f", turned {grid['rotation_deg']:g} degrees anticlockwise" if grid["rotation_deg"] else ""
    yield "Map", f"{grid['crs_name']}, pixels of {width:g} x {height:g} {grid['units']}{turn}"
    centre = grid["centre_lon_lat"]
    yield "Centre", f"longitude {centre[0]:.6f}, latitude {centre[1]:.6f}" if centre else "not on the Earth"


def _value_rows(report: dict[str, Any]) -> Rows:
    if values := report["values"]:
        spread = "none"
        if values["median"] is not None:
            spread = f"{values['minimum']:g} to {values['maximum']:g}, median {values['median']:g}"
        yield "Values", f"{spread}, {values['absent_share']:.1%} absent, in {values['lines_sampled']} sampled lines"
        if values["flat_bands"]:
            yield "Flat bands", _ranges(values["flat_bands"])
    for step in report["applied"]:
        yield "Applied", step
    for note in report["assumed"] or ["nothing"]:
        yield "Assumed", note


def _ranges(bands: list[int]) -> str:
    """In the form that --bad-bands takes."""
    runs = [[band for _, band in run] for _, run in itertools.groupby(enumerate(bands), lambda item: item[1] - item[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
