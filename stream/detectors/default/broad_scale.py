"""Objects too large for a local window, which they would teach to expect them."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context
from stream.detectors.default.local_scale import NOISE_FLOOR
from stream.detectors.default.merging import any_above
from stream.detectors.default.scorer import Merging, Scorer
from stream.detectors.equaliser import Equaliser
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, load_streaming, maximum, minimum, store
from stream.kernels.products import multiply_lanes
from stream.kernels.rings import MARGIN, Ring, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.statistics.tail import Tail, TailShape
from stream.tuning import tuned

REACH = tuned("broad.reach", 18, "pixels", "Further than the largest object and its blur.")
_BRIGHTNESS_SIGMA = tuned("broad.brightness_sigma", 0.5, "share of the signal", "Cloud shadow takes about half.")
_COLOUR_SIGMA = tuned("broad.colour_sigma", 0.2, "share of the signal", "Shadow is bluer than sunlight by so much.")
_HEAVY_TAIL = tuned("broad.heavy_tail", 10.0, "degrees of freedom", "Forgives ground that is odd in both passes.")
_NARROW = tuned("broad.narrow", 0.3, "factor", "A misaligned edge is narrow too, so narrow objects count for less.")
_SHARE = tuned("broad.share", 0.1, "false alarms for each fine one", "More would cost objects under a pixel.")
_PEAK_REACH = 4
_TAIL = TailShape(usual_steepness=4.0, change_over_median=(6, 60), least_median=0.1)


@lean_kernel
def score_broadly(matrix: Floats, pair: Floats, blocks: Floats, errors: Floats, step: int, out: Floats) -> None:
    """From an `Equaliser`'s `matrix`, keep in the ring `errors` what other light cannot explain, and score it.

    The score is its least squared distance from zero and from the errors REACH pixels to the left, to the right and
    behind, so that a shadow, a stripe or a step in gain, which goes on in one of those directions, scores low.

    `matrix` is (5 * rank, 2 * rank + 1), `pair` (2 * rank + 1, columns), `errors` (REACH + 1, rank, columns), and the
    scratch `blocks` (5 * rank, LANES). With e the whitened error, and b and c its change with the light's brightness
    and colour, what is kept is e - p b - q c for the p and q that minimise its square plus their priors.
    """
    rank, now, behind = errors.shape[1], step % len(errors), (step - REACH) % len(errors)
    for column in range(MARGIN, len(out) - MARGIN, LANES):
        multiply_lanes(matrix, pair, column, blocks, 0)
        by_brightness, by_both, by_colour = filled(_BRIGHTNESS_SIGMA**-2), filled(0), filled(_COLOUR_SIGMA**-2)
        brightness_pull = colour_pull = reference = test = filled(0)
        for i in range(rank):
            e, b, c = load(blocks, i, 0), load(blocks, rank + i, 0), load(blocks, 2 * rank + i, 0)
            by_brightness, by_both, by_colour = by_brightness + b * b, by_both + b * c, by_colour + c * c
            brightness_pull, colour_pull = brightness_pull + b * e, colour_pull + c * e
            x, y = load(blocks, 3 * rank + i, 0), load(blocks, 4 * rank + i, 0)
            reference, test = reference + x * x, test + y * y
        slant = by_both / by_brightness
        colour = (colour_pull - slant * brightness_pull) / (by_colour * 1.00001 - slant * by_both)
        brightness = brightness_pull / by_brightness - slant * colour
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


@lean_kernel
def _advance(model: Bound[BroadModel], matrix: Floats, step: int) -> None:
    pair, errors, raw, scores, blocks = contents(model)
    score_broadly(matrix, pair[step % len(pair)], blocks, errors, step, raw[step % len(raw)])
    erode(raw, step - 1, scores[(step - 1) % len(scores)])


class BroadScale(Scorer):
    """An erosion keeps only what is two or more pixels wide."""

    name = "broad"
    look_ahead = 1 + _PEAK_REACH
    merging = Merging(peak_reach=(_PEAK_REACH, _PEAK_REACH), share=_SHARE, outlines=True)

    def __init__(self, context: Context) -> None:
        pair, width = context.pair, row_width(context.pair.samples)
        self._equaliser = Equaliser(context, context.settings.predictor or "cc", NOISE_FLOOR, blocks=5)
        self.uneroded, self.scores = Ring(16, width), Ring(16, width)
        errors, blocks = zeros(REACH + 1, pair.test_rank, width), zeros(5 * pair.test_rank, LANES)
        self._model = Bound(BroadModel(pair.data, errors, self.uneroded.data, self.scores.data, blocks))
        self.tail = Tail(pair.samples, _TAIL, context.starts_cold)
        self._stage = Stage(_advance)

    def score(self, step: int) -> None:
        self._stage.run(self._model, self._equaliser.matrix_for(step), step)
        self.tail.learn(self.scores[step - 1])
