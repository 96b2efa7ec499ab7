"""Objects of 3 to 15 pixels between unlike passes, where one pixel is weak evidence.

The network's peaks are raised where the other scorers agree, and put on the threshold's scale by a fixed rule, which a
busy scene cannot raise. The less alike the passes' detail is, the more this counts and the less the other scorers do.
Between passes that are nearly the same it rests.
"""

import math

import numpy as np

from stream.arrays import Doubles, Floats
from stream.detectors.base import Context
from stream.detectors.default.object_inputs import INPUTS, STATISTICS, learn_inputs, take_inputs
from stream.detectors.default.object_network import LOOK_AHEAD, Network, make_network, run_network
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, store, total
from stream.kernels.rings import MARGIN, Ring, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.tuning import tuned

_ALIKE = tuned("objects.alike", 0.8, "correlation", "From here on the local model finds objects of every size better.")
_UNLIKE = tuned("objects.unlike", 0.68, "correlation", "Aircraft passes on other days agree this well or less.")
_COARSEST_M = tuned("objects.coarsest", 5.0, "metres a pixel", "Beyond it, what covers 3 pixels is a plot or a house.")
_SMALLEST_PIXELS = 3
_AGREEMENT = tuned("objects.agreement", 1.5, "log odds", "For each e-fold of the other scorers' highest score nearby.")
_USUAL_CHANCE = 1e-5
_FALL = tuned("objects.fall", 0.8, "e-folds of chance", "How much rarer false peaks are for each unit of log odds.")
_COMMONEST = tuned("objects.commonest", 2e-3, "chance", "Commoner log odds would only blur the faintest objects' rank.")
# By preset: the log odds that have the usual chance, and the factor on the other scorers between unlike passes.
_WEIGHING = {
    "objects": (
        tuned("objects.odds", 3.5, "log odds", "Seven in ten alerts are then right in towns."),
        tuned("objects.others", 0.8, "factor", "Less loses foreign objects of a pixel or two between real dates."),
    ),
    "vehicles": (
        tuned("vehicles.odds", 2.8, "log odds", "As many are right, since the others add fewer."),
        tuned("vehicles.others", 0.12, "factor", "Only a glaring object that the network does not know still passes."),
    ),
}
# More is asked between like passes, and before any lock: on other ground, everything has come or gone.
_ODDS_WHEN_ALIKE = _ODDS_WHEN_UNCONFIRMED = 4.0
_NEAR_LINES, _NEAR_SAMPLES = 3, 2
_LEARNT_EVERY, _FIRST_LINES = 4, 16


@lean_kernel
def _advance(bound: Bound[tuple[Floats, Doubles, Network, Floats]], step: int, learns: int, scores: bool) -> None:
    pair, statistics, network, logits = contents(bound)
    if learns:
        learn_inputs(pair[step % len(pair)], statistics, learns)
    if scores:
        take_inputs(pair[step % len(pair)], statistics, network.inputs[step % len(network.inputs)])
        if step % 2 == 0:
            run_network(network, step, logits)


@brief_kernel
def join(
    logits: Floats, line: int, others: Floats, rule: tuple[float, float, float, float, float], own: Floats, out: Floats
) -> None:
    """With `rule` (weight, agreement, least odds, score there, growth), `out` becomes the higher of weight * out and
    own = score * exp(growth * (odds - least odds)). That is 0 under the least odds, and off the peaks of `logits`.

    odds = logit + agreement * (ln(0.5 + the highest of the rows of `others` within _NEAR_SAMPLES) - 1).
    `logits` and `others` are rings of padded rows.
    """
    weight, agreement, least, score, growth = rule
    for start in range(MARGIN, len(out) - MARGIN, LANES):
        store(weight * load(out, start), out, start)
        store(filled(0), own, start)
        if not total(if_less(least - 3 * agreement, load(logits, line % len(logits), start), 1, 0)):
            continue
        for column in range(start, start + LANES):
            logit = highest = logits[line % len(logits), column]
            if logit < least - 3 * agreement:
                continue
            near = 0.0
            for row in range(_NEAR_LINES):
                for offset in range(-_NEAR_SAMPLES, _NEAR_SAMPLES + 1):
                    near = max(near, others[row, column + offset]) if others[row, column + offset] > 0 else near
                    highest = max(highest, logits[(line + row - 1) % len(logits), column + offset])
            odds = logit + agreement * min(math.log(0.5 + near) - 1, 3)
            if odds > least and logit == highest:
                own[column] = score * math.exp(min(growth * (odds - least), 40))
                if own[column] > out[column]:
                    out[column] = own[column]


class Objects:
    """Call `score` for each step of the pair ring, and then `join` with the other scorers' row that is due."""

    name = "object"
    look_ahead = LOOK_AHEAD + 1

    def __init__(self, context: Context) -> None:
        self._context, width = context, row_width(context.pair.samples)
        self._logits, self._others, self.scores = Ring(4, width), Ring(_NEAR_LINES, width), zeros(width)
        statistics, network = np.zeros((2, STATISTICS, INPUTS)), make_network(context.pair.samples)
        self._bound, self._stage = Bound((context.pair.data, statistics, network, self._logits.data)), Stage(_advance)
        self._odds, self._weight = _WEIGHING["objects"]
        self._unlikeness, self._lines, self._refilled_at = 0.0, 0, 0
        self._has_joined = False

    def score(self, step: int, likeness: float) -> None:
        """`likeness` is the correlation of the passes' detail."""
        settings, pixel_m = self._context.settings, max(self._context.pixel_m or (0,))
        is_preset = settings.preset == "vehicles" or 0 < _SMALLEST_PIXELS * pixel_m <= (settings.min_size_m or 0)
        self._odds, self._weight = _WEIGHING["vehicles" if is_preset else "objects"]
        unlikeness = min(max((_ALIKE - likeness) / (_ALIKE - _UNLIKE), 0), 1) if pixel_m < _COARSEST_M else 0.0
        self._unlikeness = 1.0 if is_preset else unlikeness
        is_wanted = self._unlikeness > 0
        if not is_wanted:
            self._refilled_at = step + LOOK_AHEAD + 2
        self._lines += 1
        learns = 1 if self._lines <= _FIRST_LINES else 0 if step % _LEARNT_EVERY else _LEARNT_EVERY
        if learns or is_wanted:
            self._stage.run(self._bound, step, learns, is_wanted)

    def join(self, due: int, out: Floats) -> None:
        fit = self._context.tail_fit
        self._has_joined = fit is not None and fit.power_law and due >= self._refilled_at
        if not (fit and self._has_joined):
            return
        usual = self._odds + _ODDS_WHEN_ALIKE * (1 - self._unlikeness)
        usual += 0 if self._context.is_confirmed else _ODDS_WHEN_UNCONFIRMED
        least = usual - math.log(_COMMONEST / _USUAL_CHANCE) / _FALL
        # Its faintest peaks lie among the other scorers' common scores, so that they hide no object of a pixel or two.
        lowest = self.weight * fit.score_at(_COMMONEST)
        growth = math.log(fit.score_at(_USUAL_CHANCE) / lowest) / (usual - least)
        rule = self.weight, _AGREEMENT, least, lowest, growth
        join(self._logits.data, due, self._others.data, rule, self.scores, out)

    @property
    def weight(self) -> float:
        """The factor on the other scorers in the row that was joined last."""
        return 1 + self._unlikeness * (self._weight - 1) if self._has_joined else 1.0

    def at(self, sample: int) -> float:
        return float(self.scores[MARGIN + sample]) if self._has_joined else 0.0

    def others_at(self, due: int) -> Floats:
        """Where the other scorers' row is to be put, as it is, before `join`."""
        return self._others[due]
