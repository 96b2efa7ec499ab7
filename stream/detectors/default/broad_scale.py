"""Objects too large for a local window, which they would teach to expect them."""

from typing import NamedTuple

import numpy as np

from stream.alerts.tail import Tail, TailShape
from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.default.local_scale import NOISE_FLOOR
from stream.detectors.default.merging import any_above
from stream.detectors.equaliser import Equaliser
from stream.kernels.compiler import lean_kernel, stage_part
from stream.kernels.lanes import LANES, filled, if_less, load, load_streaming, maximum, minimum, store
from stream.kernels.products import multiply_lanes
from stream.kernels.stage import Bound, contents
from stream.rings import MARGIN, Ring, row_width, zeros

# Further than the largest object and its blur.
REACH = 18
_BRIGHTNESS_SIGMA = 0.5
_COLOUR_SIGMA = 0.2
_HEAVY_TAIL = 10.0
_NARROW = 0.3
_TAIL = TailShape(usual_steepness=4.0, change_over_median=(6, 60), least_median=0.1)


@lean_kernel
def score_broadly(matrix: Floats, pair: Floats, blocks: Floats, errors: Floats, step: int, out: Floats) -> None:
    """From an `Equaliser`'s `matrix`, keep in the ring `errors` what other light cannot explain, and score it.

    The score is its least squared distance from zero and from the errors REACH pixels to the left, to the right and
    behind, so that a shadow, a stripe or a step in gain, which goes on in one of those directions, scores low.
    `blocks` is scratch.
    """
    rank, now, behind = errors.shape[1], step % len(errors), (step - REACH) % len(errors)
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        multiply_lanes(matrix, pair, column, blocks, 0)
        bb, bc, cc = filled(_BRIGHTNESS_SIGMA**-2), filled(0), filled(_COLOUR_SIGMA**-2)
        be = ce = reference = test = filled(0)
        for i in range(rank):
            e, b, c = load(blocks, i, 0), load(blocks, rank + i, 0), load(blocks, 2 * rank + i, 0)
            bb, bc, cc, be, ce = bb + b * b, bc + b * c, cc + c * c, be + b * e, ce + c * e
            x, y = load(blocks, 3 * rank + i, 0), load(blocks, 4 * rank + i, 0)
            reference, test = reference + x * x, test + y * y
        slant = bc / bb
        colour = (ce - slant * be) / (cc * 1.00001 - slant * bc)
        brightness = be / bb - slant * colour
        for i in range(rank):
            light = brightness * load(blocks, rank + i, 0) + colour * load(blocks, 2 * rank + i, 0)
            store(load(blocks, i, 0) - light, errors, now, i, column)
        store(_HEAVY_TAIL + minimum(reference, test), out, column)
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        alone = left = right = earlier = filled(0)
        for i in range(rank):
            e = load(errors, now, i, column)
            a, b = e - load(errors, now, i, column - REACH), e - load(errors, now, i, column + REACH)
            c = e - load_streaming(errors, behind, i, column)
            alone, left, right, earlier = alone + e * e, left + a * a, right + b * b, earlier + c * c
        score = minimum(minimum(alone, earlier), minimum(left, right)) / load(out, column)
        store(if_less(0, load(pair, 2 * rank, column), score, 0), out, column)


@lean_kernel
def erode(ring: Floats, step: int, out: Floats) -> None:
    """The least of the 3 x 3 around each pixel of `step`, or NaN where that is 0. Lines of zeros are passed over.

    For a narrow object, _NARROW times the least of any two rows or columns of the nine will do instead.
    """
    middle = step % len(ring)
    above = (step - 1) % len(ring) if any_above(ring, step - 1, 1, 0.0) else middle
    below = (step + 1) % len(ring) if any_above(ring, step + 1, 1, 0.0) else middle
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        upper = lower = filled(np.inf)
        left = centre = right = filled(0)
        for offset in range(-1, 2):
            a, b, c = (
                load(ring, above, column + offset),
                load(ring, middle, column + offset),
                load(ring, below, column + offset),
            )
            upper, lower = minimum(upper, minimum(a, b)), minimum(lower, minimum(b, c))
            left, centre, right = centre, right, minimum(minimum(a, b), c)
        whole = minimum(upper, lower)
        narrow = maximum(maximum(upper, lower), minimum(centre, maximum(left, right)))
        store(if_less(0, whole, maximum(whole, _NARROW * narrow), np.nan), out, column)


class BroadModel(NamedTuple):
    """All are rings, except for the scratch `blocks`."""

    pair: Floats
    errors: Floats
    raw: Floats
    scores: Floats
    blocks: Floats


@stage_part
def advance_broadly(model: Bound[BroadModel], matrix: Floats, step: int) -> None:
    pair, errors, raw, scores, blocks = contents(model)
    score_broadly(matrix, pair[step % len(pair)], blocks, errors, step, raw[step % len(raw)])
    erode(raw, step - 1, scores[(step - 1) % len(scores)])


class BroadScale:
    """Scores of a step are in `scores` one step later. An erosion keeps only what is two or more pixels wide.

    For each step, pass `model` and the `equaliser`'s matrix to `advance_broadly` and call `conclude`, or call `skip`.
    """

    def __init__(self, context: Context) -> None:
        pair, width = context.pair, row_width(context.pair.samples)
        self.equaliser = Equaliser(context, context.settings.predictor or "cc", NOISE_FLOOR, blocks=5)
        self._errors, self._raw, self.scores = Ring(REACH + 1, pair.test_rank, width), Ring(3, width), Ring(16, width)
        blocks = zeros(5 * pair.test_rank, LANES)
        self.model = Bound(BroadModel(pair.data, self._errors.data, self._raw.data, self.scores.data, blocks))
        self.tail = Tail(pair.samples, _TAIL, context.starts_cold)

    def conclude(self, step: int) -> None:
        self.tail.learn(self.scores[step - 1])

    def skip(self, step: int) -> None:
        self._errors[step][:] = self._raw[step][:] = 0
        self.scores[step - 1][:] = np.nan
