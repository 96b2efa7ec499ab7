"""What can be done before the first real line: compiling or loading every kernel, and fitting the basis."""

import functools
import os

import numpy as np

from stream.alerts.candidate import PATCH_REACH
from stream.alerts.comparisons import detail_of, shading_of
from stream.alerts.describer import at_knots
from stream.alerts.explainer import sharpest_band, strong_ranges
from stream.alerts.verifiers.spike import whiten_suspects
from stream.clouds.mask import fill_near_cloud
from stream.coverage.faults import blank_marked, count_causes, mark_absent
from stream.coverage.fence import Fence
from stream.detectors.catalogue import plan_for
from stream.engine import Engine
from stream.kernels.files import read_runs
from stream.kernels.lanes import OCTET
from stream.kernels.rings import row_width, zeros
from stream.locking.placement import turn_line
from stream.pairing.sharpness import soften
from stream.records import Cause, Flight, ScanLine, Target
from stream.reference.local_map import LocalMap
from stream.reference.raster import ArrayRaster
from stream.reference.reference import Reference
from stream.reference.tile_loader import TileLoader
from stream.schedule import SOFTENING_LINES
from stream.settings import Settings
from stream.spectra.bands import match_bands
from stream.spectra.basis import whole_basis
from stream.spectra.kept import FEWEST_CHANNELS
from stream.spectra.projection import kernel_raw, make_binning, present_channels


@functools.lru_cache(maxsize=64)
def compile_kernels(settings: Settings) -> None:
    """Once in a process for any one set of settings."""
    _fly_briefly(settings)
    _explain_briefly()
    binning = make_binning(np.eye(OCTET), None, None)
    for dtype in np.uint16, np.float32:
        present_channels(np.ones((OCTET, 1), dtype), binning)
        by_pixel = np.ones((1, 40, OCTET), dtype)
        for cube in by_pixel, np.asfortranarray(by_pixel):
            TileLoader(ArrayRaster(cube), binning, whole_basis(OCTET), 1).plan(0, 0, 2).finish()
    LocalMap(np.transpose, 1.0)(at_knots(np.zeros((2, 1))))
    turn_line(np.zeros((2, 1)), 1j, np.zeros((2, 1)))
    rows, taps = zeros(2, row_width(1)), zeros(2 * SOFTENING_LINES + 1)
    soften((rows,) * len(taps), taps, taps, rows, rows)
    strong_ranges(np.ones(1, np.float32))
    sharpest_band(*np.ones((2, 1), np.float32))
    marks = zeros(2, row_width(1), dtype=np.uint8)
    fill_near_cloud(marks, (0, 0), marks[0, :1].copy(), rows[0], 0.0)
    patch, present = np.ones((2, 1, 9, 9), np.float32), np.ones((9, 9), bool)
    shading_of(patch, present)
    detail_of(patch, present, present)
    side = 2 * PATCH_REACH + 1
    whiten_suspects(np.ones((1, side, side), np.float32), np.ones((side, side), bool), np.ones((1, 1)), np.ones((6, 1)))
    if hasattr(os, "pread"):
        read_runs(-1, 0, 0, np.zeros((0, 0), np.uint8))


def fit_reference(reference: Reference, settings: Settings) -> None:
    """As a flight with the reference's own bands will ask for it."""
    stages, usable = plan_for(settings).stages, reference.usable_bands
    match = match_bands(reference.info, Flight("", 1, len(usable)), (usable, usable), stages.binning, False)
    reference.fit(match.reference, stages.rank)


def _explain_briefly() -> None:
    causes, row, counts = np.zeros(1, np.uint8), zeros(row_width(1)), np.zeros(len(Cause), np.int64)
    for dtype in np.uint16, np.float32:
        mark_absent(kernel_raw(np.ones((1, 1), dtype)), counts[:1], (0.0, 0.0), row, causes)
    Fence([np.eye(2)], True).mark(np.zeros((2, 1)), causes)
    blank_marked(causes, row)
    count_causes(row[:1], causes, counts)


def _fly_briefly(settings: Settings) -> None:
    rng = np.random.default_rng(0)
    ground = rng.uniform(100, 200, (24, 40, FEWEST_CHANNELS))
    test = ground + rng.normal(size=ground.shape)
    test[20:22, 20:22, 0] += 500
    ground[0, 0] = np.nan
    settings = settings.model_copy(update={"statistics": "running", "false_alarm_rate": 0.05, "verify": False})
    engine = Engine(Reference(ArrayRaster(ground)), Flight("", 40, FEWEST_CHANNELS), settings, [Target("", test[0, 0])])
    for number, values in enumerate(test):  # Some kernels run on every other line, and must meet both types.
        engine.push(ScanLine(number, values.T.astype(np.uint16 if number % 3 else np.float32)))
    engine.finish()
