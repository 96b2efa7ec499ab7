"""Saves a simulation as the files that a real survey would bring, and its truth."""

import json
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np
from PIL import Image

from sensors.files.envi_writer import EnviWriter, write_envi
from sensors.navigation.settings import Camera
from sensors.recorded_files import LOCATION_FIELDS, SIMULATED_FIELDS
from sensors.simulator.demo_flight import FlightPaths, flight_paths
from sensors.simulator.exposure import Exposure
from sensors.simulator.route import Route
from sensors.simulator.scenario import NAVIGATION_FAULTS, PASS_DIFFERENCES
from sensors.simulator.simulation import Simulation
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

TRUTH_VERSION = 1
CAMERA_FILE, LOG_FILE = "camera.toml", "navigation.csv"
_OTHER_FILES = ("truth_mask.png", "ignore_mask.png", LOG_FILE, CAMERA_FILE, "cloud_mask.png")
_LOG_HEADER = "line,unix_time_s,lon,lat,height_m,roll_deg,pitch_deg,heading_deg"
_LOG_FORMATS = ("%d", "%.6f", "%.10f", "%.10f", "%.4f", "%.6f", "%.6f", "%.6f")


def check_vacant(folder: Path) -> None:
    named = flight_paths(folder)
    for path in (*named, *(header.with_suffix(".img") for header in named[:3]), *map(folder.joinpath, _OTHER_FILES)):
        if path.exists():
            raise SwathwatchError(f"{path} exists already; remove it or choose another folder")


def write_simulation(simulation: Simulation, folder: Path) -> FlightPaths:
    """The cubes are rendered as they are written, and are never whole in memory."""
    check_vacant(folder)
    paths = flight_paths(folder)
    write_reference(simulation, paths.reference)
    write_flight(simulation, folder)
    if simulation.route:
        write_camera(folder / CAMERA_FILE, simulation.route.camera)
    return paths


def write_reference(simulation: Simulation, header: Path) -> None:
    _write_pass(
        header, simulation.reference_pass, "bip", simulation.reference_wavelengths_nm, simulation.grid, SIMULATED_FIELDS
    )


def write_flight(simulation: Simulation, folder: Path) -> None:
    """The test pass, with its navigation and its truth."""
    paths = flight_paths(folder)
    mask, ignored, log, _, clouds = map(folder.joinpath, _OTHER_FILES)
    fields = SIMULATED_FIELDS | {"line rate": repr(simulation.scenario.lines_per_second)}
    _write_pass(paths.test, simulation.test_pass, "bil", simulation.flight.wavelengths_nm, None, fields)
    if route := simulation.route:
        write_envi(paths.locations, route.positions, extra=SIMULATED_FIELDS | LOCATION_FIELDS)
        _write_log(log, simulation, route)

    truth = simulation.truth
    Image.fromarray(truth.mask if len(truth.objects) > 255 else truth.mask.astype(np.uint8)).save(mask)
    Image.fromarray((truth.fringe | truth.changed_ground & (truth.mask == 0)).astype(np.uint8) * 255).save(ignored)
    if truth.clouded.any():
        Image.fromarray(truth.clouded.astype(np.uint8) * 255).save(clouds)
    # Left out, so that a seed which uses none of them gives the same file in every release.
    unused = set(filter(simulation.scenario.at_default, (*PASS_DIFFERENCES, *NAVIGATION_FAULTS, "camouflage_nets")))
    stored = {
        "version": TRUTH_VERSION,
        "objects": [asdict(item) for item in truth.objects],
        "scenario": simulation.scenario.model_dump(mode="json", exclude=unused),
    }
    paths.truth.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")


def _write_pass(
    header: Path,
    exposure: Exposure,
    interleave: str,
    centres_nm: tuple[float, ...] | None,
    grid: MapGrid | None,
    fields: dict[str, str],
) -> None:
    _, samples, bands = exposure.shape
    with EnviWriter(
        header,
        samples,
        bands,
        exposure.dtype,
        interleave=interleave,
        wavelengths_nm=centres_nm,
        grid=grid,
        extra=fields,
    ) as writer:
        for _, block in exposure.blocks():
            writer.write(block.transpose(0, 2, 1))


def _write_log(path: Path, simulation: Simulation, route: Route) -> None:
    rows = [(number, simulation.time_ns(number) / 1e9, *astuple(pose)) for number, pose in enumerate(route.poses)]
    np.savetxt(path, rows, _LOG_FORMATS, delimiter=",", header=_LOG_HEADER, comments="")


def write_camera(path: Path, camera: Camera) -> None:
    settings = "".join(f"{key} = {json.dumps(v)}\n" for key, v in camera.model_dump(exclude_defaults=True).items())
    path.write_text(f"[{Camera.section}]\n{settings}", encoding="utf-8")
