"""An object that has passed the threshold and has no id yet, and what a verifier may say of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.alerts.grouping import Blob
from stream.arrays import Doubles, Floats, Mask
from stream.kernels.rings import MARGIN, PairRing

PATCH_REACH = 12


class Patch(NamedTuple):
    """Both passes around a peak, which is at (PATCH_REACH, PATCH_REACH), as (components, lines, samples)."""

    reference: Floats
    test: Floats
    present: Mask


@dataclass
class Candidate:
    """`peaks` has each scorer's score at the blob's peak, on the scale of the threshold.

    `spike_signature(lines, samples)` is for the pixel so far after the peak. It gives what the band that sticks out
    most there adds to the test's components less the reference's. It is None if there are too few bands to tell.
    """

    blob: Blob
    threshold: float
    peaks: Mapping[str, float]
    cut_patch: Callable[[], Patch]
    spike_signature: Callable[[int, int], Doubles] | None = None

    @cached_property
    def patch(self) -> Patch:
        return self.cut_patch()


class Verdict(NamedTuple):
    """Multiplies a candidate's score. If that leaves it under the threshold it is dropped, and counted by `reason`."""

    factor: float
    reason: str


# Returns None to leave the candidate as it is.
Verifier = Callable[[Candidate], Verdict | None]


def cut_patch(ring: PairRing, newest: int, step: int, sample: int) -> Patch:
    """Lines that the ring does not hold, yet or any more, are absent."""
    steps, left = np.arange(step - PATCH_REACH, step + PATCH_REACH + 1), MARGIN + sample - PATCH_REACH
    is_held = (steps <= newest) & (steps > newest - ring.depth)
    rows = ring.data[steps % ring.depth, :, left : left + len(steps)].transpose(1, 0, 2) * is_held[:, None]
    return Patch(rows[ring.reference_rows], rows[ring.test_rows], rows[-1] > 0)
