"""How far a change reaches around its peak. Some scorers mark one pixel of an object, whatever its size."""

from typing import NamedTuple

import cv2
import numpy as np

from stream.arrays import Floats, Mask
from stream.tuning import tuned

_LEVEL = tuned("extent.level", 0.45, "share of the peak's change", "A blurred edge passes a half at its true place.")
_LEVEL_AMID_CHANGES = 0.7
_LEAST_SPREAD = tuned("extent.least_spread", 0.1, "share of the widest", "A quiet component holds mostly noise.")
_AROUND = np.ones((3, 3), np.uint8)


class Extent(NamedTuple):
    """Lines and samples from the peak, ends included. Unless it `is_whole`, the change may go on out of sight."""

    top: int
    bottom: int
    left: int
    right: int
    is_whole: bool


def extent_of(change: Floats, present: Mask) -> Extent:
    """From the test less the reference, as (components, lines, samples) with the peak in the middle.

    Each component's change is taken from its median over the patch, in units of its spread there.
    """
    middle = len(present) // 2
    usual = np.sort(change[:, ::3, ::3][:, present[::3, ::3]])
    if usual.size:
        low, median, high = (usual[:, usual.shape[1] * quarter // 4, None, None] for quarter in (1, 2, 3))
        change = (change - median) / (high - low + _LEAST_SPREAD * (high - low).max() + 1e-20)
    size = np.sqrt(np.square(change).sum(axis=0)) * present
    near = size[middle - 1 : middle + 2, middle - 1 : middle + 2]
    line, sample = (middle - 1 + int(index) for index in divmod(near.argmax(), 3))
    is_outermost = cv2.erode(present.view(np.uint8), _AROUND, borderValue=(0,)) == 0
    for level in (_LEVEL, _LEVEL_AMID_CHANGES):
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(
            (size >= level * near.max()).view(np.uint8), None, None, None, 4
        )
        if is_whole := not (is_outermost & (labels == labels[line, sample])).any():
            break
    left, top, samples, lines = (int(value) for value in boxes[labels[line, sample], :4])
    return Extent(top - middle, top + lines - 1 - middle, left - middle, left + samples - 1 - middle, is_whole)
