"""Drops what is clearly smaller or larger than the user's objects, where the size of a pixel is known."""

from dataclasses import dataclass

from stream.alerts.candidate import Candidate, Verdict

# Blur and a threshold move an object's ends by up to this much together.
_DOUBT_PIXELS = 1.5


@dataclass(frozen=True)
class WrongSize:
    """The limits are on an object's longer side, in metres."""

    least_m: float
    most_m: float

    def __call__(self, candidate: Candidate) -> Verdict | None:
        if candidate.pixel_m is None:
            return None
        extent, (line_m, sample_m) = candidate.patch.extent(), candidate.pixel_m
        sides = (extent.bottom - extent.top + 1, line_m), (extent.right - extent.left + 1, sample_m)
        # A box is measured along and across the track, and an object that lies askew is longer than its sides.
        diagonal_m = sum(((pixels + _DOUBT_PIXELS) * metres) ** 2 for pixels, metres in sides) ** 0.5
        is_small = extent.is_whole and diagonal_m < self.least_m
        is_large = any((pixels - _DOUBT_PIXELS) * metres > self.most_m for pixels, metres in sides)
        return Verdict(0, "size") if is_small or is_large else None
