"""What changed, and where."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensors.navigation.maps import MapPixels
from sensors.simulator.objects import PlantedObject
from sensors.simulator.optics import in_pixels_of
from sensors.simulator.scenario import Scenario
from stream.arrays import Array, Doubles, Mask
from stream.reference.raster import MapGrid

FRINGE_SHARE = 0.01


@dataclass(frozen=True)
class TrueObject:
    """`line` and `sample` are the test pixel nearest to the object's centre; `id` is its value in the mask."""

    id: int
    kind: str
    size: float
    line: int
    sample: int
    reference_row: float
    reference_column: float
    lon: float | None
    lat: float | None


@dataclass(frozen=True)
class Truth:
    """In the test's geometry, `mask` numbers the pixels that hold at least half as much of an object as its fullest
    pixel does, and `fringe` marks those that hold less, or get some through blur, which a fair score ignores.

    `changed_ground` marks the fields that changed, and `clouded` what either pass sees through any cloud.
    """

    objects: list[TrueObject]
    mask: Array
    fringe: Mask
    changed_ground: Mask
    clouded: Mask


def find_truth(
    scenario: Scenario,
    planted: list[PlantedObject],
    places: Doubles,
    grid: MapGrid | None,
    changed_ground: Mask,
    clouded: Mask,
) -> Truth:
    """`places` and `grid` are in pixels of the ground."""
    chart = MapPixels(grid) if grid else None
    mask, fringe = np.zeros(places.shape[:2], np.uint16), np.zeros(places.shape[:2], bool)
    by_row = np.argsort(places[..., 0], axis=None)
    sorted_rows = places[..., 0].ravel()[by_row]
    objects = []
    for number, item in enumerate(planted, 1):
        spread = replace(item, blur=math.hypot(item.blur, _softening(scenario, item)))
        first, last = np.searchsorted(sorted_rows, item.centre[0] + np.array([-1, 1]) * spread.reach)
        lines, samples = np.unravel_index(by_row[first:last], mask.shape)
        cover, glow = item.cover(places[lines, samples]), spread.cover(places[lines, samples])
        core, touched = cover >= cover.max() / 2, glow > glow.max() * FRINGE_SHARE
        mask[lines[core], samples[core]] = number
        fringe[lines[touched & ~core], samples[touched & ~core]] = True
        nearest = np.linalg.norm(places[lines, samples] - item.centre, axis=1).argmin()
        row, column = in_pixels_of(scenario.reference_pixel, item.centre).tolist()
        lon, lat = chart.points(item.centre[None])[0].tolist() if chart else (None, None)
        line, sample = int(lines[nearest]), int(samples[nearest])
        objects.append(TrueObject(number, item.kind, item.size, line, sample, row, column, lon, lat))
    return Truth(objects, mask, fringe & (mask == 0), changed_ground, clouded)


def _softening(scenario: Scenario, item: PlantedObject) -> float:
    """The widest sigma by which the pass that shows the object spreads it, beyond the optics of a plain flight."""
    if item.kind == "arrival":
        # Blur along the track mixes lines that shake has moved against each other.
        mixing = math.sqrt(2) * max(scenario.shake_along, scenario.shake_across) if scenario.test_blur_along else 0
        return math.hypot(max(scenario.test_blur_along, scenario.test_blur_across), mixing)
    coarseness = scenario.reference_pixel / 2 if scenario.reference_pixel > 1 else 0
    return math.hypot(max(scenario.reference_blur_along, scenario.reference_blur_across), coarseness)
