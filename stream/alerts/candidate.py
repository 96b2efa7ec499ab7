"""An object that has passed the threshold and has no id yet, and what a verifier may say of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream.alerts.comparisons import Shading, detail_of, shading_of, window
from stream.alerts.explainer import SPECTRAL_SCORES
from stream.alerts.extent import Extent, extent_of
from stream.alerts.grouping import Blob
from stream.alerts.palette import Palette
from stream.arrays import Doubles, Floats, Mask
from stream.clouds.mask import SkyAt
from stream.kernels.rings import MARGIN, PairRing
from stream.tuning import tuned

PATCH_REACH = 12
_GLARING = tuned("verify.glaring", 20.0, "times the threshold", "A shadow's verdict takes a tenth, and drops no more.")


class Patch(NamedTuple):
    """Both passes around a peak, which is at (PATCH_REACH, PATCH_REACH), as (components, lines, samples)."""

    reference: Floats
    test: Floats
    present: Mask

    def extent(self) -> Extent:
        return extent_of(self.test - self.reference, self.present)


@dataclass
class Candidate:
    """`peaks` has each scorer's score at the blob's peak, on the scale of the threshold.

    `spike_signature(lines, samples)` is for the pixel so far after the peak. It gives what the band that sticks out
    most there adds to the test's components less the reference's. It is None if there are too few bands to tell.
    `pixel_m` is the ground from one line to the next and from one sample to the next, if that is known.
    `softening` is the variance of the blur that the sharper pass was given, in pixels squared.
    The views of the patch are worked out when a verifier first asks for them.
    """

    blob: Blob
    threshold: float
    peaks: Mapping[str, float]
    cut_patch: Callable[[], Patch]
    palette: Palette
    sky: SkyAt
    spike_signature: Callable[[int, int], Doubles] | None = None
    pixel_m: tuple[float, float] | None = None
    softening: float = 0.0

    @cached_property
    def patch(self) -> Patch:
        return self.cut_patch()

    @cached_property
    def passes(self) -> Floats:
        """(2, components, lines, samples): the reference, then the test."""
        return np.array(self.patch[:2], np.float32, order="C")

    @cached_property
    def ground(self) -> Mask:
        """The pixels that are present, and not beside the peak."""
        ground = self.patch.present.copy()
        ground[PATCH_REACH - 2 : PATCH_REACH + 3, PATCH_REACH - 2 : PATCH_REACH + 3] = False
        return ground

    @cached_property
    def raised_by(self) -> set[str]:
        return {name for name, peak in self.peaks.items() if peak > self.threshold}

    @property
    def is_network_alone(self) -> bool:
        """Whether only the object network raised it, which has learnt what shadows, lean and plants look like."""
        return self.raised_by == {"object"}

    @property
    def is_beyond_explaining(self) -> bool:
        """Whether light, a shift and plants need not be tried: it is too strong, or the network has weighed them."""
        return self.blob.score > _GLARING * self.threshold or self.is_network_alone

    @property
    def is_detail_alone(self) -> bool:
        """Whether only local contrast raised it. A large faint object, or camouflage, keeps the ground's detail."""
        return self.raised_by <= {"fine", "medium"}

    @property
    def is_remainder_alone(self) -> bool:
        """Whether only the whole spectrum raised it. The patch then does not show what changed."""
        return bool(self.raised_by) and self.raised_by <= set(SPECTRAL_SCORES)

    def through(self, matrix: Floats) -> Floats:
        """(2, rows, lines, samples) from one of the palette's matrices, and 0 where absent."""
        present, flat = self.patch.present, self.passes.reshape(*self.passes.shape[:2], -1)
        return np.asarray(matrix[:, :-1] @ flat + matrix[:, -1:] * present.ravel()).reshape(2, -1, *present.shape)

    @cached_property
    def shading(self) -> Shading:
        return shading_of(self.through(self.palette.bands), self.patch.present)

    @cached_property
    def most_changed(self) -> tuple[int, int]:
        """The pixel within one of the peak whose brightness changed most. A score can peak on a change's flank."""
        reference, test = window(self.shading.brightness, 1)
        line, sample = divmod(int(np.abs(test - reference).argmax()), 3)
        return PATCH_REACH - 1 + line, PATCH_REACH - 1 + sample

    @cached_property
    def detail(self) -> tuple[Floats, Floats]:
        """`detail_of` the pass that has more of it at the peak, and then of the other."""
        both = detail_of(self.passes, self.patch.present, self.ground)
        richer = int(np.square(window(both, 1)).sum(axis=(1, 2, 3)).argmax())
        return both[richer], both[1 - richer]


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
    rows = ring.data[steps % ring.depth, :, left : left + len(steps)].transpose(1, 0, 2)
    rows[:, ~is_held] = 0
    return Patch(rows[ring.reference_rows], rows[ring.test_rows], np.ascontiguousarray(rows[-1] > 0))
