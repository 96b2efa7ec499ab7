"""Kernels that tell cloud from ground, a line at a time, from the brightness of both passes.

Brightness is in units of the reference's median ground. A *veil* is a run of samples where one pass is brighter than
the other, and its *core* is where that pass is far brighter. A veil is cloud if it outshines nearly all ground, hides
the ground's detail and thins out gradually. Sunlight amid shade keeps the detail; objects, roofs and fields have edges.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Bytes, Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.rings import MARGIN
from stream.records import LOOK_AHEAD_LINES
from stream.tuning import tuned

CLEAR, VEILED, CLOUD = range(3)
LINES = 3
_VEIL_RATIO = tuned("cloud.veil_ratio", 1.15, "factor", "Clear ground differs by about so much between passes.")
_VEIL_EXCESS = 0.1
CORE_RATIO = tuned("cloud.core_ratio", 1.7, "factor", "Cloud reflects 0.5 or more, and most ground under 0.3.")
_WIDE = tuned("cloud.wide", 20, "pixels", "Wider than the largest object and its blur.")
_BODY = tuned("cloud.body", 0.2, "share of its greatest excess", "A veil's width is measured above this.")
_LEAST_WIDTH, _LEAST_CORE = 8, 3
_STEEPEST_WIDE = tuned("cloud.steepest_wide", 0.38, "share a pixel", "The optics give a sharp edge 0.45 or more.")
_STEEPEST_NARROW = tuned("cloud.steepest_narrow", 0.3, "share a pixel", "An object out of focus must stay steeper.")
MOST_AGREEMENT = tuned("cloud.most_agreement", 0.3, "correlation", "Ground seen twice agrees better, in any light.")
_THIN_REACH = tuned("cloud.thin_reach", 12, "pixels", "A veil further than this from a core may be changed ground.")
_CLEAR_AGREEMENT, _SEEN_THROUGH = 0.7, 0.55
_BLOCK, _GAIN_MEMORY_LINES = 32, 40
_DETAIL_FADING = 0.8
_DARKEST = 0.02
# Rows of `Sky.columns`.
_SQUARED_STEPS, _CUBED_STEPS, _SHARED_DETAIL, _DETAIL, _FROM_CORE, _IS_CLOUD, COLUMN_ROWS = range(7)


class Sky(NamedTuple):
    """The first axis of `brightness`, `detail` and `columns` is the pass: the reference, then the test.

    `weights` (components + 1) give a pixel's brightness from its components and then a 1. `brightness`
    (2, LINES, columns) is a ring of lines, 0 where absent, and `detail` (2, columns) its relative step across.
    `columns` (2, COLUMN_ROWS, columns) is what each sample has shown since its veil began. `marks` (lines, columns) is
    a ring of CLEAR, VEILED or CLOUD. `gain` is the logarithm of test over reference on clear ground, and its weight.
    A core is brighter than `least_brightness`. `reference_sharpness` is under 1 where its pixels are larger
    than the samples, which softens every edge in it.
    """

    weights: Floats
    brightness: Floats
    detail: Floats
    columns: Floats
    marks: Bytes
    gain: Doubles
    least_brightness: float
    reference_sharpness: float


@lean_kernel
def observe(sky: Sky, step: int, reference: Floats, test: Floats, components: int) -> bool:
    """Mark a line, given as padded rows of components, of which the leading ones are read, and a mask last.

    Returns whether it has cloud.
    """
    for which in range(2):
        rows, own, detail = test if which else reference, sky.brightness[which, step % LINES], sky.detail[which]
        own[:] = sky.weights[-1]
        for row in range(components):
            weight = sky.weights[row]
            for column in range(len(own)):
                own[column] += weight * rows[row, column]
        for column in range(len(own)):
            is_present = reference[len(reference) - 1, column] * test[len(test) - 1, column] > 0
            own[column] = max(own[column], np.float32(_DARKEST)) if is_present else np.float32(0)
        left, right = own[:-1], own[1:]
        for column in range(len(left)):
            a, b = left[column], right[column]
            detail[column + 1] = (b - a) / (b + a) if a * b > 0 else np.float32(0)
    _follow_gain(sky, step)
    sky.marks[step % len(sky.marks)] = CLEAR
    in_reference, in_test = _mark_veils(sky, step, 0), _mark_veils(sky, step, 1)
    return in_reference or in_test


@lean_kernel
def _follow_gain(sky: Sky, step: int) -> None:
    """Only blocks whose detail agrees are surely clear in both passes."""
    logarithms, blocks = 0.0, 0
    for start in range(MARGIN, sky.detail.shape[1] - MARGIN, _BLOCK):
        first, second = sky.detail[0, start : start + _BLOCK], sky.detail[1, start : start + _BLOCK]
        shared = energy = reference = test = np.float32(0)
        for i in range(_BLOCK):
            shared, energy = shared + first[i] * second[i], energy + first[i] * first[i] + second[i] * second[i]
            reference += sky.brightness[0, step % LINES, np.uint64(start + i)]
            test += sky.brightness[1, step % LINES, np.uint64(start + i)]
        if 2 * shared > _CLEAR_AGREEMENT * energy:
            logarithms, blocks = logarithms + np.log(test / reference), blocks + 1
    if blocks:
        sky.gain[1] += blocks - sky.gain[1] / _GAIN_MEMORY_LINES
        sky.gain[0] += (logarithms - blocks * sky.gain[0]) / sky.gain[1]


@lean_kernel
def _scales(sky: Sky, which: int) -> tuple[float, float]:
    """What brings a pass, and then the other, to the reference's units."""
    to_reference = np.exp(-sky.gain[0])
    return (to_reference, 1.0) if which else (1.0, to_reference)


@lean_kernel
def _mark_veils(sky: Sky, step: int, which: int) -> bool:
    """An absent pixel keeps its column's evidence, so that a gap in the lines does not end a cloud."""
    own, other, columns = (
        sky.brightness[which, step % LINES],
        sky.brightness[1 - which, step % LINES],
        sky.columns[which],
    )
    own_scale, other_scale = _scales(sky, which)
    has_cloud, start = False, -1
    for column in range(MARGIN, len(own) - MARGIN + 1):
        if own[column] * own_scale > _VEIL_RATIO * other_scale * other[column] + _VEIL_EXCESS:
            start = column if start < 0 else start
            continue
        if start >= 0:
            has_cloud |= _judge_veil(sky, step, which, start, column)
            start = -1
        if own[column] > 0 and columns[_FROM_CORE, column] != 0:
            columns[:, column] = 0
    return has_cloud


@lean_kernel
def _bend(lines: Floats, step: int, column: int) -> float:
    """A pixel of the line before `step` over the four around it, less 1. The slope of a shadow's edge leaves it 0."""
    middle = lines[(step - 1) % LINES]
    ahead, behind = lines[step % LINES, column], lines[(step - 2) % LINES, column]
    left, right = middle[column - 1], middle[column + 1]
    if min(ahead, behind, left, right, middle[column]) == 0:
        return 0.0
    return float(4 * middle[column] / (ahead + behind + left + right) - 1)


@lean_kernel
def _judge_veil(sky: Sky, step: int, which: int, start: int, stop: int) -> bool:
    """Its steepness is sum(g ** 3) / sum(g ** 2) over its greatest excess, for the steps g between its pixels.

    A step counts only as far as both the pass and its excess over the other show it, so the ground's own do not.
    """
    own, other, columns = sky.brightness[which], sky.brightness[1 - which], sky.columns[which]
    own_scale, other_scale = _scales(sky, which)
    now, before, marks = step % LINES, (step - 1) % LINES, sky.marks[step % len(sky.marks)]
    squares = cubes = shared = detail = peak = 0.0
    core, goes_on, from_core = 0, False, np.inf
    for column in range(start, stop):
        value, ground = own_scale * own[now, column], other_scale * other[now, column]
        square = 0.0
        for line, beside in ((before, column), (now, column - 1), (now, stop)):
            if own[line, beside] > 0 and abs(beside - column) <= 1:
                rise = value - own_scale * own[line, beside]
                square += min(rise**2, (rise - ground + other_scale * other[line, beside]) ** 2)
        columns[_SQUARED_STEPS, column] += square
        columns[_CUBED_STEPS, column] += square * np.sqrt(square)
        is_core = value > max(CORE_RATIO * ground, sky.least_brightness)
        first, second = (_bend(own, step, column), _bend(other, step, column)) if is_core else (0.0, 0.0)
        columns[_SHARED_DETAIL, column] = _DETAIL_FADING * columns[_SHARED_DETAIL, column] + 2 * first * second
        columns[_DETAIL, column] = _DETAIL_FADING * columns[_DETAIL, column] + first**2 + second**2
        # 1 in a core, and 0 before the veil.
        earlier = columns[_FROM_CORE, column] if columns[_FROM_CORE, column] else np.inf
        from_core = 1.0 if is_core else min(from_core, earlier) + 1
        columns[_FROM_CORE, column] = from_core
        squares, cubes = squares + columns[_SQUARED_STEPS, column], cubes + columns[_CUBED_STEPS, column]
        shared, detail = shared + columns[_SHARED_DETAIL, column], detail + columns[_DETAIL, column]
        core, peak = core + is_core, max(peak, value - max(ground, min(1.0, value / CORE_RATIO)))
        goes_on |= columns[_IS_CLOUD, column] > 0
    width, is_cut_off = _widest_body(sky, step, which, (start, stop), _BODY * peak)
    steepest = _STEEPEST_WIDE if is_cut_off or width >= _WIDE else _STEEPEST_NARROW
    is_soft = cubes < steepest * (1 if which else sky.reference_sharpness) * peak * squares
    is_new = is_soft and core >= _LEAST_CORE and width >= (_LEAST_CORE if is_cut_off else _LEAST_WIDTH)
    is_cloud = is_new and shared < MOST_AGREEMENT * detail
    is_cloud |= goes_on and (core < _LEAST_WIDTH or shared <= _SEEN_THROUGH * detail)
    has_cloud = False
    for column in range(stop - 1, start - 1, -1):
        from_core = columns[_FROM_CORE, column] = min(from_core + 1, columns[_FROM_CORE, column])
        is_covered = is_cloud and from_core <= _THIN_REACH
        if is_covered and not columns[_IS_CLOUD, column]:
            _mark_leading_edge(sky.marks, step, column)
        columns[_IS_CLOUD, column], marks[column] = is_covered, CLOUD if is_covered else VEILED
        has_cloud |= is_covered
    return has_cloud


@lean_kernel
def _widest_body(sky: Sky, step: int, which: int, veil: tuple[int, int], least: float) -> tuple[int, bool]:
    """The longest run in a veil with an excess over `least`, and whether an absent pixel ends it.

    Haze can veil a whole line of dark water, and must not make a boat on it as wide as a cloud.
    """
    own, other = sky.brightness[which, step % LINES], sky.brightness[1 - which, step % LINES]
    (own_scale, other_scale), run, longest, last = _scales(sky, which), 0, 0, veil[0]
    for column in range(veil[0], veil[1]):
        run = run + 1 if own_scale * own[column] - other_scale * other[column] > least else 0
        if run > longest:
            longest, last = run, column
    return longest, own[last - longest] * own[last + 1] == 0


@lean_kernel
def _mark_leading_edge(marks: Bytes, step: int, column: int) -> None:
    """A cloud is known only some lines after it began, but those lines have not left the chain yet."""
    for line in range(step - 1, step - LOOK_AHEAD_LINES, -1):
        if marks[line % len(marks), column] != VEILED:
            return
        marks[line % len(marks), column] = CLOUD
