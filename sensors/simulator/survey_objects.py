"""Where a survey's objects lie, and on which visits they are there."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from sensors.simulator.ground import Ground
from sensors.simulator.objects import CLEARANCE, PlantedObject, plant
from sensors.simulator.pairs import pixel_grid
from sensors.simulator.scenario import Scenario
from sensors.simulator.survey_plan import SurveyPlan
from stream.arrays import Array, Doubles
from stream.errors import SwathwatchError


@dataclass(frozen=True)
class Resident:
    """An object, and the visits on which it is there. Visits count from 1."""

    planted: PlantedObject
    in_overlap: bool
    visits: range


def settle(
    scenario: Scenario,
    plan: SurveyPlan,
    land: Ground,
    flown: list[Doubles],
    legs: list[range],
    rng: np.random.Generator,
) -> list[Resident]:
    """`flown` holds each visit's places. Objects in overlaps alternate with the others, so that both kinds leave."""
    count = scenario.objects + plan.added * max(plan.visits - 2, 0)
    share = plan.in_overlaps if len(legs) > 1 else 0
    in_overlap = np.diff(np.floor(np.arange(count + 1) * share + 0.5)) > 0
    looks = np.array([sum(_footprint(places[leg], land.shape) for leg in legs) for places in flown])
    allowed = {True: (looks >= 2).all(axis=0), False: (looks == 1).all(axis=0)}
    planted: dict[bool, list[PlantedObject]] = {}
    for shared, where in ((True, "the overlaps"), (False, "the ground that one leg sees")):
        wanted = int((in_overlap == shared).sum())
        nets = min(max(scenario.camouflage_nets - sum(map(len, planted.values())), 0), wanted)
        part = scenario.model_copy(update={"objects": wanted, "camouflage_nets": nets})
        try:
            planted[shared] = plant(part, land, pixel_grid(land.shape), ~allowed[shared], rng)
        except SwathwatchError:
            raise SwathwatchError(
                f"{wanted} objects do not fit in {where}; ask for fewer or smaller objects, longer or wider legs, "
                "or another --side-overlap or --in-overlaps"
            ) from None
        for item in planted[shared]:
            allowed[False] &= np.abs(pixel_grid(land.shape) - item.centre).max(axis=-1) > item.size / 2 + CLEARANCE / 2
    residents = []
    for shared, visits in zip(in_overlap.tolist(), _stays(scenario, plan), strict=True):
        item = replace(planted[shared].pop(0), kind="departure" if visits.start == 1 else "arrival")
        residents.append(Resident(item, shared, visits))
    return residents


def _stays(scenario: Scenario, plan: SurveyPlan) -> list[range]:
    """Departures leave before the second visit, when the arrivals come. The earliest arrivals are removed first."""
    departures = round(scenario.departures * scenario.objects)
    firsts = [2] * (scenario.objects - departures) + [v for v in range(3, plan.visits + 1) for _ in range(plan.added)]
    stays = []
    for order, first in enumerate(firsts):
        gone = max(3 + order // plan.removed, first + 1) if plan.removed else plan.visits + 1
        stays.append(range(first, min(gone, plan.visits + 1)))
    return [range(1, 2)] * departures + stays


def _footprint(places: Doubles, shape: tuple[int, int]) -> Array:
    """1 on the pixels of the ground that a leg sees."""
    outline = np.concatenate([places[0], places[:, -1], places[-1, ::-1], places[::-1, 0]])
    return cv2.fillPoly(np.zeros(shape, np.uint8), [np.rint(outline[:, ::-1]).astype(np.int32)], (1,))
