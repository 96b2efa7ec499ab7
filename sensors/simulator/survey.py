"""Several visits to one site, each a stream of overlapping legs and the turns between them."""

from dataclasses import dataclass, replace

import numpy as np

from sensors.navigation.maps import MapPixels
from sensors.simulator.circuit import plan_circuit
from sensors.simulator.exposure import Exposure, light
from sensors.simulator.instrument import instrument
from sensors.simulator.objects import PlantedObject
from sensors.simulator.optics import Optics
from sensors.simulator.pairs import pixel_grid
from sensors.simulator.route import DEFAULT_LINES, DEFAULT_SAMPLES, Mount, fitted_size, fly, track_axes
from sensors.simulator.scenario import SPECTRAL_FAULTS, Scenario
from sensors.simulator.simulation import START_NS, Simulation, flight_optics, ground_under, map_of
from sensors.simulator.surfaces import sampled_surface, stored_surface
from sensors.simulator.survey_objects import settle
from sensors.simulator.survey_plan import SurveyPlan
from sensors.simulator.truth import find_truth
from stream.errors import SwathwatchError
from stream.records import Flight
from stream.reference.raster import Raster

DAY_NS = 86_400 * 10**9
# The legs cover this share of a real image's length and width, which leaves ground for the turns.
IMAGE_SHARES = (0.6, 0.75)
_SINGLE_FLIGHT_ONLY = (
    *("pair", "positions", "reference_pixel", "reference_bands", "reference_blur_along", "reference_blur_across"),
    *("hard_shadows", "sun_turn_deg", "changed_fields", "changed_half_swath", "test_cloud", "reference_cloud"),
)


@dataclass(frozen=True)
class SiteObject:
    """`visits` are those on which it is there, counted from 1. `in_overlap` says that two legs see it on each."""

    id: int
    size: float
    lon: float
    lat: float
    reference_row: float
    reference_column: float
    in_overlap: bool
    visits: tuple[int, ...]


@dataclass(frozen=True)
class Survey:
    """Every visit has the same reference, a true map of what the first visit sees, and the same lines in `legs`."""

    plan: SurveyPlan
    mount: Mount
    legs: list[range]
    objects: list[SiteObject]
    visits: list[Simulation]


def simulate_survey(scenario: Scenario, plan: SurveyPlan, image: Raster | None = None) -> Survey:
    """Fly over a real image, which is read whole, or else over a synthetic countryside."""
    if refused := [name for name in _SINGLE_FLIGHT_ONLY if not scenario.at_default(name)]:
        raise SwathwatchError(f"{refused[0]} cannot be changed for a survey; leave it out, or --legs")
    ground_rng, object_rng, light_rng, *visit_rngs = np.random.default_rng(scenario.seed).spawn(3 + plan.visits)
    shape, (leg_lines, samples) = _sizes(scenario, plan, image)
    circuit = plan_circuit(scenario, plan, leg_lines, samples)
    land = ground_under(scenario, image, shape, (plan.visits * circuit.legs[-1].stop, samples), ground_rng)
    grid, scene = map_of(land, scenario), land.sample(light_rng)
    mount = Mount(plan.mount_roll_deg, plan.mount_pitch_deg, plan.mount_heading_deg, plan.lag_s)
    centre = (np.array(shape) - 1) / 2 + (scenario.offset_rows, scenario.offset_columns)
    routes = [
        fly(scenario, circuit.flown(centre, plan.turbulence_deg, rng), samples, land.relief, grid, rng, mount)
        for rng in visit_rngs
    ]
    residents = settle(scenario, plan, land, [route.places for route in routes], circuit.legs, object_rng)

    def there_on(visit: int) -> list[PlantedObject]:
        return [resident.planted for resident in residents if visit in resident.visits]

    reference = Exposure(
        surface=stored_surface(land, land.layers),
        places=pixel_grid(shape),
        objects=there_on(1),
        light=light(land, scene, pixel_grid(shape), light_rng, casts_shadows=land.synthetic),
        mean_spectrum=scene.mean(axis=0),
        scenario=scenario,
        dtype=np.uint16 if land.synthetic else np.float32,
        noise_seed=int(light_rng.integers(2**63)),
        optics=Optics(),
        cloud=None,
    )
    visits = []
    for visit, (route, rng) in enumerate(zip(routes, visit_rngs, strict=True), 1):
        differences = {"change": scenario.light_change, "clouds": scenario.cloud_shadow}
        test = replace(
            reference,
            surface=sampled_surface(land, route.places),
            places=route.places,
            objects=there_on(visit),
            light=light(land, scene, route.places, rng, casts_shadows=land.synthetic, **differences),
            noise_seed=int(rng.integers(2**63)),
            optics=flight_optics(scenario),
        )
        if not all(map(scenario.at_default, SPECTRAL_FAULTS)):
            faults = instrument(scenario, samples, test.read_mean, land.wavelengths_nm, visit > 1, rng)
            test = replace(test, instrument=faults)
        changed = [each.planted for each in residents if (visit in each.visits) != (1 in each.visits)]
        nowhere = np.zeros(route.places.shape[:2], bool)
        truth = find_truth(scenario, changed, route.places, grid, nowhere, nowhere)
        flight = Flight(f"visit-{visit}", samples, test.shape[2], land.wavelengths_nm, scenario.lines_per_second)
        start_ns = START_NS + (visit - 1) * DAY_NS
        visits.append(Simulation(scenario, flight, truth, reference, test, route, grid, land.wavelengths_nm, start_ns))

    chart, objects = MapPixels(grid), []
    for number, resident in enumerate(residents, 1):
        item, stay = resident.planted, tuple(resident.visits)
        (lon, lat), (row, column) = chart.points(item.centre[None])[0].tolist(), item.centre.tolist()
        objects.append(SiteObject(number, item.size, lon, lat, row, column, resident.in_overlap, stay))
    return Survey(plan, mount, circuit.legs, objects, visits)


def _sizes(scenario: Scenario, plan: SurveyPlan, image: Raster | None) -> tuple[tuple[int, int], tuple[int, int]]:
    """The ground's rows and columns, and a leg's lines and samples."""
    assert plan.legs is not None
    swaths_across = 1 + (plan.legs - 1) * (1 - plan.side_overlap)
    if image is not None:
        shape = image.info.lines, image.info.samples
        room = fitted_size(scenario.model_copy(update={"lines": None, "samples": None}), shape)
        lines, width = np.multiply(room, IMAGE_SHARES)
        return shape, (scenario.lines or max(int(lines), 16), scenario.samples or max(int(width / swaths_across), 16))
    lines, samples = scenario.lines or DEFAULT_LINES, scenario.samples or DEFAULT_SAMPLES
    extent = lines * scenario.speed_ratio + 2 * samples, samples * swaths_across
    rows, columns = np.rint(np.abs(track_axes(scenario)).T @ extent).astype(int) + 2 * scenario.reference_margin
    return (int(rows), int(columns)), (lines, samples)
