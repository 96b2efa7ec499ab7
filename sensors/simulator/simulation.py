"""A reference, a test pass over the same ground, and the truth."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sensors.resampling import B_SPLINE, interpolate
from sensors.simulator.exposure import Exposure, light
from sensors.simulator.ground import Ground, real_ground, with_buildings
from sensors.simulator.landscape import synthetic_ground
from sensors.simulator.objects import plant
from sensors.simulator.pairs import misregistered_pair, pixel_grid
from sensors.simulator.route import DEFAULT_LINES, DEFAULT_SAMPLES, Route, fitted_size, fly, synthetic_shape
from sensors.simulator.scenario import Scenario
from sensors.simulator.truth import Truth, find_truth
from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster, MapGrid, Raster

# Farmland in Wisconsin, and noon there on 21 June 2025.
HOME_CRS, HOME_EASTING, HOME_NORTHING = "EPSG:32616", 296_000.0, 4_888_000.0
START_NS = 1_750_528_800 * 10**9
SYNTHETIC_PIXEL_BYTES, REAL_VALUE_BYTES, ROUTE_PIXEL_BYTES = 250, 12, 100


@dataclass(frozen=True)
class Simulation:
    """The cubes are (lines, samples, bands), and are rendered when first asked for.

    `route` and `grid` are None without positions.
    """

    scenario: Scenario
    flight: Flight
    truth: Truth
    reference_pass: Exposure
    test_pass: Exposure
    route: Route | None
    grid: MapGrid | None

    @cached_property
    def reference(self) -> Array:
        return self.reference_pass.cube()

    @cached_property
    def test(self) -> Array:
        return self.test_pass.cube()

    @property
    def places(self) -> Doubles:
        """The reference row and column that each test pixel truly shows, (lines, samples, 2)."""
        return self.test_pass.places

    def reference_raster(self) -> Raster:
        return ArrayRaster(self.reference, self.flight.wavelengths_nm, grid=self.grid, name="simulated reference")

    def time_ns(self, number: int) -> int:
        return START_NS + round(number * 1e9 / self.scenario.lines_per_second)

    def lines(self) -> Iterator[ScanLine]:
        for number, values in enumerate(self.test):
            yield ScanLine(number, values.T, self.time_ns(number), self.route.positions[number] if self.route else None)


def simulate(scenario: Scenario | None = None, ground: Raster | None = None) -> Simulation:
    """Fly over a real image, which is read whole, or else over a synthetic countryside."""
    scenario = scenario or Scenario()
    # A stream for each part, so that changing one setting leaves the other parts as they were.
    ground_rng, route_rng, object_rng, light_rng, noise_rng = np.random.default_rng(scenario.seed).spawn(5)
    if ground is None:
        shape, size = synthetic_shape(scenario), (scenario.lines or DEFAULT_LINES, scenario.samples or DEFAULT_SAMPLES)
        _check_memory(shape, SYNTHETIC_PIXEL_BYTES, size)
        land = synthetic_ground(ground_rng, shape, scenario.bands)
    else:
        shape = ground.info.lines, ground.info.samples
        size = fitted_size(scenario, shape)
        _check_memory(shape, REAL_VALUE_BYTES * ground.info.bands, size)
        land = with_buildings(real_ground(ground), ground_rng) if scenario.building_height else real_ground(ground)

    route = grid = None
    if scenario.pair:
        land, shifted, places = misregistered_pair(scenario, land, route_rng)
        test_surface = _stored_surface(land, shifted)
    else:
        pixel_m = scenario.ground_pixel_m
        grid = land.grid or MapGrid(HOME_CRS, (pixel_m, 0.0, HOME_EASTING, 0.0, -pixel_m, HOME_NORTHING))
        route = fly(scenario, size, land.relief, grid, route_rng)
        places = route.places
        test_surface = _sampled_surface(land, places)
    if not scenario.positions:
        route = grid = None

    planted = plant(scenario, land, places, object_rng)
    scene = land.sample(light_rng)

    def expose(surface: Callable[[slice], Floats], seen: Doubles, kind: str, change: float, clouds: float) -> Exposure:
        return Exposure(
            surface=surface,
            places=seen,
            objects=[item for item in planted if item.kind == kind],
            light=light(land, scene, seen, change, clouds, light_rng),
            mean_spectrum=scene.mean(axis=0),
            scenario=scenario,
            dtype=np.uint16 if land.synthetic else np.float32,
            noise_seed=int(noise_rng.integers(2**63)),
        )

    reference = expose(_stored_surface(land, land.layers), pixel_grid(land.shape), "departure", 0, 0)
    test = expose(test_surface, places, "arrival", scenario.light_change, scenario.cloud_shadow)
    flight = Flight("simulated", test.shape[1], test.shape[2], land.wavelengths_nm, scenario.lines_per_second)
    return Simulation(scenario, flight, find_truth(planted, places, grid), reference, test, route, grid)


def _check_memory(shape: tuple[int, int], pixel_bytes: int, size: tuple[int, int]) -> None:
    """The ground and the flight's geometry are held whole."""
    needed = math.prod(shape) * pixel_bytes + math.prod(size) * ROUTE_PIXEL_BYTES
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise SwathwatchError(
            f"a flight of {size[0]:,} x {size[1]:,} over {shape[0]:,} x {shape[1]:,} pixels needs about "
            f"{needed / 1e9:,.0f} GB of memory; make it smaller"
        )


def _stored_surface(ground: Ground, layers: Floats) -> Callable[[slice], Floats]:
    return lambda rows: ground.spectra(layers[rows])


def _sampled_surface(ground: Ground, places: Doubles) -> Callable[[slice], Floats]:
    """Beyond the reference's edges, the ground is their mirror image."""
    splines = ndimage.spline_filter1d(ground.layers, axis=0, output=np.float32, mode="mirror")
    ndimage.spline_filter1d(splines, axis=1, output=splines, mode="mirror")
    return lambda rows: ground.spectra(interpolate(splines, places[rows], B_SPLINE))
