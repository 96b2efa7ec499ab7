"""A reference, a test pass over the same ground, and the truth."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensors.simulator.clouds import Cloud, cloud
from sensors.simulator.exposure import Exposure, Light, light
from sensors.simulator.fields import with_changed_fields
from sensors.simulator.finer import made_finer
from sensors.simulator.ground import Ground, real_ground, with_buildings
from sensors.simulator.instrument import instrument, other_sensor
from sensors.simulator.landscape import synthetic_ground
from sensors.simulator.objects import plant
from sensors.simulator.optics import Optics, blur_kernel, in_pixels_of, scaled_grid
from sensors.simulator.pairs import misregistered_pair, pixel_grid
from sensors.simulator.route import (
    DEFAULT_LINES,
    DEFAULT_SAMPLES,
    Route,
    fitted_size,
    fly,
    straight_course,
    synthetic_shape,
    track_axes,
)
from sensors.simulator.scenario import SPECTRAL_FAULTS, Scenario
from sensors.simulator.shadows import with_tall_things
from sensors.simulator.surfaces import Surface, sampled_at, sampled_surface, stored_surface
from sensors.simulator.truth import FRINGE_SHARE, Truth, find_truth
from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine
from stream.reference.raster import ArrayRaster, MapGrid, Raster

# Farmland in Wisconsin, and noon there on 21 June 2025.
HOME_CRS, HOME_EASTING, HOME_NORTHING = "EPSG:32616", 296_000.0, 4_888_000.0
START_NS = 1_750_528_800 * 10**9
HARD_SHADOWS_TURN_DEG = 90.0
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
    reference_wavelengths_nm: tuple[float, ...] | None
    start_ns: int = START_NS

    @cached_property
    def reference(self) -> Array:
        return self.reference_pass.cube()

    @cached_property
    def test(self) -> Array:
        return self.test_pass.cube()

    @property
    def places(self) -> Doubles:
        """The reference row and column that each test pixel truly shows, (lines, samples, 2)."""
        return in_pixels_of(self.scenario.reference_pixel, self.test_pass.places)

    def reference_raster(self) -> Raster:
        return ArrayRaster(self.reference, self.reference_wavelengths_nm, grid=self.grid, name="simulated reference")

    def time_ns(self, number: int) -> int:
        return self.start_ns + round(number * 1e9 / self.scenario.lines_per_second)

    def lines(self) -> Iterator[ScanLine]:
        for number, values in enumerate(self.test):
            yield ScanLine(number, values.T, self.time_ns(number), self.route.positions[number] if self.route else None)


def simulate(scenario: Scenario | None = None, ground: Raster | None = None) -> Simulation:
    """Fly over a real image, which is read whole, or else over a synthetic countryside."""
    scenario = scenario or Scenario()
    # A stream for each part, so that changing one setting leaves the other parts as they were.
    streams = np.random.default_rng(scenario.seed).spawn(11)
    ground_rng, route_rng, object_rng, light_rng, noise_rng = streams[:5]
    test_cloud_rng, reference_cloud_rng, field_rng, shadow_rng, grain_rng, fault_rng = streams[5:]
    land, size = _land(scenario, ground, ground_rng)

    route = grid = shifted = None
    if scenario.pair:
        land, shifted, places = misregistered_pair(scenario, land, route_rng)
    else:
        grid = map_of(land, scenario)
        route = fly(scenario, straight_course(scenario, size, land.shape), size[1], land.relief, grid, route_rng)
        places = route.places
    if not scenario.positions:
        route = grid = None

    test_cloud = cloud(scenario.test_cloud, places.shape[:2], land, test_cloud_rng)
    reference_cloud = cloud(scenario.reference_cloud, land.shape, land, reference_cloud_rng)
    clouded = test_cloud.opacity > 0 if test_cloud else np.zeros(places.shape[:2], bool)
    if reference_cloud:
        clouded |= sampled_at(reference_cloud.opacity, places) > 0
    planted = plant(scenario, land, places, clouded, object_rng)
    scene = land.sample(light_rng)

    later, changed_ground = land, np.zeros_like(clouded)
    if scenario.changed_fields or scenario.changed_half_swath:
        later, changed = with_changed_fields(land, scenario, places, field_rng)
        changed_ground = sampled_at(changed, places) > FRINGE_SHARE
    if scenario.hard_shadows:
        land, later = with_tall_things([land, later], scenario.hard_shadows, planted, shadow_rng)

    def expose(kind: str, surface: Surface, seen: Doubles, lit: Light, optics: Optics, above: Cloud | None) -> Exposure:
        return Exposure(
            surface=surface,
            places=seen,
            objects=[item for item in planted if item.kind == kind],
            light=lit,
            mean_spectrum=scene.mean(axis=0),
            scenario=scenario,
            dtype=np.uint16 if land.synthetic else np.float32,
            noise_seed=int(noise_rng.integers(2**63)),
            optics=optics,
            cloud=above,
        )

    own_pixels = pixel_grid(land.shape)
    first_light, later_light = _lights(scenario, (land, later), (own_pixels, places), scene, light_rng)
    first_surface = stored_surface(land, land.layers)
    later_surface = sampled_surface(later, places) if shifted is None else stored_surface(land, shifted)
    reference = expose(
        "departure", first_surface, own_pixels, first_light, _reference_optics(scenario), reference_cloud
    )
    test = expose("arrival", later_surface, places, later_light, flight_optics(scenario), test_cloud)
    if scenario.reference_pixel < 1:
        reference = made_finer(reference, land, scenario.reference_pixel, grain_rng)
    reference_nm = land.wavelengths_nm
    if scenario.reference_bands:
        reference_nm, response = other_sensor(land.wavelengths_nm, scenario.reference_bands)
        reference = replace(reference, response=response)
    if not all(map(scenario.at_default, SPECTRAL_FAULTS)):
        reference, test = (
            replace(each, instrument=instrument(scenario, each.shape[1], each.read_mean, nm, each is test, fault_rng))
            for each, nm in ((reference, reference_nm), (test, land.wavelengths_nm))
        )

    flight = Flight("simulated", test.shape[1], test.shape[2], land.wavelengths_nm, scenario.lines_per_second)
    truth = find_truth(scenario, planted, places, grid, changed_ground, clouded)
    reference_grid = scaled_grid(grid, scenario.reference_pixel) if grid else None
    return Simulation(scenario, flight, truth, reference, test, route, reference_grid, reference_nm)


def map_of(land: Ground, scenario: Scenario) -> MapGrid:
    pixel_m = scenario.ground_pixel_m
    return land.grid or MapGrid(HOME_CRS, (pixel_m, 0.0, HOME_EASTING, 0.0, -pixel_m, HOME_NORTHING))


def _land(scenario: Scenario, image: Raster | None, rng: np.random.Generator) -> tuple[Ground, tuple[int, int]]:
    """The ground, and the lines and samples of the flight over it."""
    if image is None:
        shape, size = synthetic_shape(scenario), (scenario.lines or DEFAULT_LINES, scenario.samples or DEFAULT_SAMPLES)
    else:
        shape = image.info.lines, image.info.samples
        size = fitted_size(scenario, shape)
    return ground_under(scenario, image, shape, size, rng), size


def ground_under(
    scenario: Scenario, image: Raster | None, shape: tuple[int, int], size: tuple[int, int], rng: np.random.Generator
) -> Ground:
    """A ground of `shape`, if it fits in memory together with so many lines and samples."""
    _check_memory(scenario, shape, REAL_VALUE_BYTES * image.info.bands if image else SYNTHETIC_PIXEL_BYTES, size)
    if image is None:
        return synthetic_ground(rng, shape, scenario.bands)
    return with_buildings(real_ground(image), rng) if scenario.building_height else real_ground(image)


def _lights(
    scenario: Scenario,
    grounds: tuple[Ground, Ground],
    places: tuple[Doubles, Doubles],
    scene: Doubles,
    rng: np.random.Generator,
) -> tuple[Light, Light]:
    """The light on the reference and on the test."""
    turn_deg = scenario.sun_turn_deg
    if turn_deg is None:
        turn_deg = HARD_SHADOWS_TURN_DEG if scenario.hard_shadows else 0.0
    casts = grounds[0].synthetic or bool(scenario.hard_shadows or turn_deg)
    differences = {"change": scenario.light_change, "clouds": scenario.cloud_shadow, "sun_turn_deg": turn_deg}
    first = light(grounds[0], scene, places[0], rng, casts_shadows=casts)
    return first, light(grounds[1], scene, places[1], rng, casts_shadows=casts, **differences)


def _reference_optics(scenario: Scenario) -> Optics:
    """A finer reference is rendered in its own pixels, and a coarser one in the ground's."""
    rendered_pixel = min(scenario.reference_pixel, 1)
    sigmas = scenario.reference_blur_along / rendered_pixel, scenario.reference_blur_across / rendered_pixel
    return Optics(blur_kernel(sigmas, track_axes(scenario)), max(scenario.reference_pixel, 1))


def flight_optics(scenario: Scenario) -> Optics:
    return Optics(blur_kernel((scenario.test_blur_along / scenario.speed_ratio, scenario.test_blur_across), np.eye(2)))


def _check_memory(scenario: Scenario, shape: tuple[int, int], pixel_bytes: int, size: tuple[int, int]) -> None:
    """The ground and the flight's geometry are held whole."""
    if scenario.changed_fields or scenario.changed_half_swath or scenario.hard_shadows:
        pixel_bytes *= 2
    if scenario.reference_pixel < 1:
        pixel_bytes += round(ROUTE_PIXEL_BYTES / scenario.reference_pixel**2)
    needed = math.prod(shape) * pixel_bytes + math.prod(size) * ROUTE_PIXEL_BYTES
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise SwathwatchError(
            f"a flight of {size[0]:,} x {size[1]:,} over {shape[0]:,} x {shape[1]:,} pixels needs about "
            f"{needed / 1e9:,.0f} GB of memory; make it smaller"
        )
