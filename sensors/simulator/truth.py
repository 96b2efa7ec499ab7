"""What changed, and where."""

from dataclasses import dataclass

import numpy as np

from sensors.navigation.maps import MapPixels
from sensors.simulator.objects import PlantedObject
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
    pixel does, and `fringe` marks those that hold less, which a fair score ignores."""

    objects: list[TrueObject]
    mask: Array
    fringe: Mask


def find_truth(planted: list[PlantedObject], places: Doubles, grid: MapGrid | None) -> Truth:
    chart = MapPixels(grid) if grid else None
    mask, fringe = np.zeros(places.shape[:2], np.uint16), np.zeros(places.shape[:2], bool)
    by_row = np.argsort(places[..., 0], axis=None)
    sorted_rows = places[..., 0].ravel()[by_row]
    objects = []
    for number, item in enumerate(planted, 1):
        first, last = np.searchsorted(sorted_rows, item.centre[0] + np.array([-1, 1]) * item.reach)
        lines, samples = np.unravel_index(by_row[first:last], mask.shape)
        cover = item.cover(places[lines, samples])
        core, touched = cover >= cover.max() / 2, cover > cover.max() * FRINGE_SHARE
        mask[lines[core], samples[core]] = number
        fringe[lines[touched & ~core], samples[touched & ~core]] = True
        nearest = np.linalg.norm(places[lines, samples] - item.centre, axis=1).argmin()
        row, column = item.centre.tolist()
        lon, lat = chart.points(item.centre[None])[0].tolist() if chart else (None, None)
        line, sample = int(lines[nearest]), int(samples[nearest])
        objects.append(TrueObject(number, item.kind, item.size, line, sample, row, column, lon, lat))
    return Truth(objects, mask, fringe)
