"""Tells when the camera shows no ground: a lens cap, a closed shutter, a dead detector, or cloud without features.

A whole line is judged at once, so a field that changed, however bare, never makes it blind. A pass's *detail* is the
step in brightness over a few samples. The test's *motion* is the change of that over two lines, which a detector's
fixed stripes lack. Ground makes neighbouring samples of either alike, and noise does not.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.intake.spectra import Spectra
from stream.kernels.compiler import brief_kernel
from stream.kernels.lanes import LANES, filled, if_less, load, store, total
from stream.kernels.rings import MARGIN, PairRing, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.records import LOOK_AHEAD_LINES
from stream.tuning import tuned

STEP_SAMPLES, STEP_LINES = 4, 2
_NOISE_COHERENCE = tuned("sight.noise", 0.2, "correlation", "Noise gives 0, and ground in deep shade 0.4 or more.")
_STILL_NOISE_COHERENCE, _GROUND_COHERENCE = 0.3, 0.4
_LEAST_DETAIL = tuned("sight.least_detail", 0.015, "share of usual brightness", "Calm water has less.")
_FAINTEST = tuned("sight.faintest", 0.03, "share of the reference's detail", "Shade and bare soil leave more.")
_DARKEST = tuned("sight.darkest", 0.05, "share of the reference's brightness", "Deep shade leaves a tenth or more.")
_STRONG = tuned("sight.strong", 0.3, "share of the reference's detail", "Fields along the track hardly move.")
# Stripes agree with the reference by chance for many lines on end, which noise does not.
_AGREEMENT_OF_NOISE, _AGREEMENT_OF_STRIPES, _AGREEMENT_DEVIATIONS = 0.12, 0.35, 4.0
_WIDESPREAD = tuned("sight.widespread", 0.35, "share of a line", "Less may be a boat that has left calm water.")
_LONGEST_OBJECT_LINES = 16
# Where the reference is bare too, a camera is taken to stay blind while its brightness holds, but not for ever.
_SAME_BRIGHTNESS, _CARRIED_PER_LINE, _MOST_CARRIED_LINES = 0.05, 2, 1000
_WINDOW_LINES, _FEWEST_VALUES, _DEPTH = 6, 48, 32
# Columns of `_Evidence.motion`, of which the last two are also the reference's entries in `_Evidence.tally`.
_COUNT, _ENERGY, _COHERENT = range(3)
# The rest of `tally` is about the run of lines that have looked featureless: sums of the passes' detail, the lines that
# lacked texture which the reference has, the lines for which blindness may be carried on, and its brightness.
_RUN_COUNT, _RUN_TEST, _RUN_REFERENCE, _RUN_TOGETHER, _LACKING, _CARRIED, _BLIND_BRIGHTNESS, _TALLIES = range(3, 11)


class _Evidence(NamedTuple):
    """`test` is a ring of brightness, NaN where absent, and `motion` a ring of its sums. `rows` is scratch.

    With `has_dark`, a brightness of 0 means no light, which is not so for standardised bands.
    """

    pair: Floats
    reference_weights: Floats
    test_weights: Floats
    test: Floats
    motion: Doubles
    rows: Floats
    tally: Doubles
    has_dark: bool


@brief_kernel
def _take_brightness(rows: Floats, weights: Floats, out: Floats) -> None:
    """From the first rows of an entry whose last is its mask."""
    for column in range(MARGIN, rows.shape[1] - MARGIN, LANES):
        value = filled(0)
        for row in range(len(weights)):
            value += weights[row] * load(rows, row, column)
        store(if_less(0, load(rows, len(rows) - 1, column), value, np.nan), out, column)


@brief_kernel
def _products(first: Floats, second: Floats, lag: int) -> tuple[float, float, float, float]:
    """With a and b the detail of two rows, b taken `lag` samples on: the count, and the sums of aa, bb and ab."""
    count, aa, bb, ab = filled(0), filled(0), filled(0), filled(0)
    for column in range(MARGIN, len(first) - MARGIN, LANES):
        a = load(first, column) - load(first, column + STEP_SAMPLES)
        b = load(second, column + lag) - load(second, column + lag + STEP_SAMPLES)
        size = a * a + b * b
        a, b = if_less(size, np.inf, a, 0), if_less(size, np.inf, b, 0)
        count, aa, bb, ab = count + if_less(size, np.inf, 1, 0), aa + a * a, bb + b * b, ab + a * b
    return total(count), total(aa), total(bb), total(ab)


@brief_kernel
def _count_detailed(row: Floats) -> float:
    count = filled(0)
    for column in range(MARGIN, len(row) - MARGIN, LANES):
        detail = load(row, column) - load(row, column + STEP_SAMPLES)
        count += if_less(_LEAST_DETAIL**2, detail * detail, 1, 0)
    return total(count)


@brief_kernel
def _means(first: Floats, second: Floats) -> tuple[float, float]:
    count, firsts, seconds = filled(1e-9), filled(0), filled(0)
    for column in range(MARGIN, len(first) - MARGIN, LANES):
        a, b = load(first, column), load(second, column)
        count += if_less(a + b, np.inf, 1, 0)
        firsts, seconds = firsts + if_less(a + b, np.inf, a, 0), seconds + if_less(a + b, np.inf, b, 0)
    return total(firsts) / total(count), total(seconds) / total(count)


@brief_kernel
def _coherence(motion: Doubles, last: int) -> float:
    """Over the window that ends with step `last`. NaN if that holds too little, and 0 if nothing moves at all."""
    count = energy = coherent = 0.0
    for step in range(last - _WINDOW_LINES + 1, last + 1):
        sums = motion[step % _DEPTH]
        count, energy, coherent = count + sums[_COUNT], energy + sums[_ENERGY], coherent + sums[_COHERENT]
    return coherent / (energy + 1e-30) if count >= _FEWEST_VALUES else np.nan


@brief_kernel
def _is_blind(seen: _Evidence, newest: int, paired: int) -> bool:
    """A window with any ground in it is ruled by that ground, so a line is tried with those after it and before it."""
    tally, reference, test = seen.tally, seen.rows[1], seen.test[paired % _DEPTH]
    _take_brightness(seen.pair[paired % len(seen.pair)], seen.reference_weights, reference)
    pairs, energy, _, coherent = _products(reference, reference, 1)
    tally[_ENERGY] += energy - tally[_ENERGY] / _WINDOW_LINES
    tally[_COHERENT] += coherent - tally[_COHERENT] / _WINDOW_LINES
    count, own, expected, together = _products(test, reference, 0)
    was_blind = not np.isnan(tally[_BLIND_BRIGHTNESS])
    if count < 2 * STEP_SAMPLES:
        return was_blind and count > 0
    least, limit = _LEAST_DETAIL**2, _STILL_NOISE_COHERENCE if was_blind else _NOISE_COHERENCE
    is_noise = _coherence(seen.motion, newest) < limit or _coherence(seen.motion, paired) < limit
    _, own_energy, _, own_coherent = _products(test, test, 1)
    is_noise &= own_coherent < _GROUND_COHERENCE * own_energy or own < _STRONG**2 * expected
    is_faint = own < _FAINTEST**2 * expected and expected > least * count
    if not (is_noise or is_faint):
        tally[_RUN_COUNT:_BLIND_BRIGHTNESS], tally[_BLIND_BRIGHTNESS] = 0, np.nan
        return False
    for entry, value in ((_RUN_COUNT, count), (_RUN_TEST, own), (_RUN_REFERENCE, expected), (_RUN_TOGETHER, together)):
        tally[entry] += value - tally[entry] / _WINDOW_LINES
    agreement = tally[_RUN_TOGETHER] / np.sqrt(tally[_RUN_TEST] * tally[_RUN_REFERENCE] + 1e-60)
    moved = seen.motion[paired % _DEPTH]
    is_striped = own * moved[_COUNT] > moved[_ENERGY] * count
    chance = _AGREEMENT_OF_STRIPES if is_striped else _AGREEMENT_OF_NOISE
    agrees = agreement > max(chance, _AGREEMENT_DEVIATIONS / np.sqrt(tally[_RUN_COUNT]))
    has_texture = coherent > max(_GROUND_COHERENCE * energy, least * pairs)
    is_lacking = is_faint or (has_texture and tally[_COHERENT] > _GROUND_COHERENCE * tally[_ENERGY])
    tally[_LACKING] = min(max(tally[_LACKING] + (1 if is_lacking else -1), 0), 2 * _LONGEST_OBJECT_LINES)
    is_no_object = tally[_LACKING] > _LONGEST_OBJECT_LINES or _count_detailed(reference) > _WIDESPREAD * count
    brightness, usual = _means(test, reference)
    is_dark = seen.has_dark and abs(brightness) < _DARKEST * usual
    is_proven = is_dark or (is_lacking and is_no_object)
    is_same = abs(brightness - tally[_BLIND_BRIGHTNESS]) < _SAME_BRIGHTNESS * max(abs(brightness), usual)
    is_blind = not agrees and (is_proven or (is_same and tally[_CARRIED] > 0))
    carried = tally[_CARRIED] + (_CARRIED_PER_LINE if is_proven else -1)
    tally[_CARRIED] = min(carried, _MOST_CARRIED_LINES) if is_blind else 0
    tally[_BLIND_BRIGHTNESS] = brightness if is_blind else np.nan
    return bool(is_blind)


@brief_kernel
def _advance(bound: Bound[_Evidence], newest: int, test: Floats, paired: int) -> tuple[bool, float]:
    """Take in the `newest` step's `test`, and blank the `paired` entry of the ring if it is blind.

    Returns whether it is, and the coherence of the newest lines.
    """
    seen = contents(bound)
    now, before, moved = seen.test[newest % _DEPTH], seen.test[(newest - STEP_LINES) % _DEPTH], seen.rows[0]
    _take_brightness(test, seen.test_weights, now)
    for column in range(MARGIN, len(now) - MARGIN, LANES):
        store(load(now, column) - load(before, column), moved, column)
    sums = seen.motion[newest % _DEPTH]
    sums[_COUNT], sums[_ENERGY], _, sums[_COHERENT] = _products(moved, moved, 1)
    is_blind = _is_blind(seen, newest, paired)
    if is_blind:
        seen.pair[paired % len(seen.pair)] = 0
    return is_blind, _coherence(seen.motion, newest)


class Sight:
    """Call `advance` for every step, between pairing and scoring, so that nothing is learnt from a blind line."""

    def __init__(self, spectra: Spectra, pair: PairRing) -> None:
        pixels, width = spectra.reference_pixels, row_width(pair.samples)
        levels = np.sqrt(np.square(pixels).mean(axis=0))
        shares = 1 / (levels + levels.mean() + 1e-20)
        shares /= shares @ levels + 1e-20
        channels = len(spectra.gain)
        test_shares = shares if spectra.match.common else np.full(channels, 1 / (channels * levels.mean() + 1e-20))
        self._evidence = _Evidence(
            pair.data,
            (shares @ spectra.reference_basis.reconstruction).astype(np.float32),
            (test_shares / spectra.gain @ spectra.test_basis.reconstruction).astype(np.float32),
            zeros(_DEPTH, width),
            np.zeros((_DEPTH, 3)),
            zeros(2, width),
            np.zeros(_TALLIES),
            bool(shares @ pixels.mean(axis=0) > 0.5),
        )
        self._evidence.test[:] = self._evidence.rows[:] = self._evidence.tally[_BLIND_BRIGHTNESS] = np.nan
        self._bound, self._stage = Bound(self._evidence), Stage(_advance)
        self._blind = [False] * _DEPTH
        self._blind_lines = self._seen_lines = 0
        self._coherence = 0.0

    def advance(self, newest: int, test: Floats, paired: int, has_line: bool) -> None:
        """`has_line` is whether the `paired` step has one."""
        is_blind, self._coherence = self._stage.run(self._bound, newest, test, paired)
        self._blind[paired % _DEPTH] = is_blind
        self._blind_lines += is_blind
        self._seen_lines += has_line and not is_blind

    def was_blind(self, step: int) -> bool:
        return self._blind[step % _DEPTH]

    def is_featureless(self, step: int) -> bool:
        """Whether a step that has been scored shows only noise, whatever the reference has there."""
        motion = self._evidence.motion
        around = _coherence(motion, step), _coherence(motion, step + _WINDOW_LINES + STEP_LINES - 1)
        return any(coherence < _NOISE_COHERENCE for coherence in around)

    @property
    def has_first_signal(self) -> bool:
        """Whether ground has just come into view, after a start without any."""
        began_blind = self._seen_lines < min(self._blind_lines, LOOK_AHEAD_LINES)
        return began_blind and self._coherence > _GROUND_COHERENCE
