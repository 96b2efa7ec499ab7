"""A survey's course: parallel legs, flown to and fro, with a banked turn between each two."""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from sensors.simulator.route import Course, track_axes, wobble
from sensors.simulator.scenario import Scenario
from sensors.simulator.survey_plan import SurveyPlan
from stream.arrays import Doubles

# The share of a turn that is spent rolling into it and out of it.
ROLLING_SHARE = 0.7
SHORTEST_TURN_LINES = 24
# Roll, pitch and yaw, as shares of the turbulence.
SWING_SHARES = (1.0, 0.3, 0.5)
# No pilot flies the same line twice: a visit lies up to this many pixels off the plan, on each axis.
STRAYING_PIXELS = 2.0


@dataclass(frozen=True)
class Circuit:
    """The level course about (0, 0), and the lines of each leg. All other lines are in turns."""

    course: Course
    legs: list[range]

    def flown(self, centre: Doubles, turbulence_deg: float, rng: np.random.Generator) -> Course:
        """One visit's course."""
        swings = np.column_stack([share * wobble(rng, len(self.course.nadirs)) for share in SWING_SHARES])
        nadirs = self.course.nadirs + centre + rng.uniform(-STRAYING_PIXELS, STRAYING_PIXELS, 2)
        return Course(nadirs, self.course.forward, self.course.attitudes + turbulence_deg * swings)


def plan_circuit(scenario: Scenario, plan: SurveyPlan, leg_lines: int, samples: int) -> Circuit:
    """The first leg has the scenario's heading, and the others lie to its right."""
    assert plan.legs is not None
    turn_steps, banking = _turn(samples * (1 - plan.side_overlap), scenario.speed_ratio)
    steps, rolls, legs = [], [], []
    for leg in range(plan.legs):
        sense = (-1) ** leg
        first = leg * (leg_lines + len(banking))
        legs.append(range(first, first + leg_lines))
        steps.append(np.tile((sense * scenario.speed_ratio, 0.0), (leg_lines, 1)))
        rolls.append(np.zeros(leg_lines))
        if leg + 1 < plan.legs:
            steps.append(turn_steps * (sense, 1))
            rolls.append(sense * plan.bank_deg * banking)
    moves = np.concatenate(steps) @ track_axes(scenario)
    nadirs = np.cumsum(moves, axis=0) - moves / 2
    nadirs -= np.mean([nadirs[leg].mean(axis=0) for leg in legs], axis=0)
    attitudes = np.outer(np.concatenate(rolls), (1.0, 0.0, 0.0))
    return Circuit(Course(nadirs, moves / np.linalg.norm(moves, axis=1, keepdims=True), attitudes), legs)


def _turn(spacing: float, speed: float) -> tuple[Doubles, Doubles]:
    """Each line's step (forward, right) through a half turn to the right, and its share of the full bank."""

    def shaped(lines: int) -> tuple[Doubles, Doubles]:
        banking = tukey(lines + 2, ROLLING_SHARE)[1:-1]
        turned = np.pi * (np.cumsum(banking) - banking / 2) / banking.sum()
        return np.column_stack([np.cos(turned), np.sin(turned)]), banking

    sideways = shaped(1000)[0][:, 1].mean()
    directions, banking = shaped(max(round(spacing / speed / sideways), SHORTEST_TURN_LINES))
    return directions * spacing / directions[:, 1].sum(), banking
