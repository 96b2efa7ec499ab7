"""How the aircraft moved during some lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stream.arrays import Doubles
from stream.reference.map_frame import distance_m

_PIECES = 8
_STANDING_M, _STANDING_M_PER_S = 0.5, 0.5


@dataclass(frozen=True)
class Motion:
    """`travelled_m` is along the track. `speed_m_per_s` is the usual one, and None if the lines have no rate."""

    travelled_m: float
    speed_m_per_s: float | None

    @property
    def is_standing(self) -> bool:
        speed = self.speed_m_per_s
        return self.travelled_m < _STANDING_M if speed is None else speed < _STANDING_M_PER_S


def motion_of(numbers: Sequence[int], places: Doubles, line_rate: float | None) -> Motion | None:
    """From the (lines, 2) longitudes and latitudes of numbered lines. None unless two of them are known.

    It is measured over a few long pieces, in which the jitter of single fixes counts for little.
    """
    known = np.flatnonzero(np.isfinite(places).all(axis=1))
    if len(known) < 2:
        return None
    ends = np.unique(known[np.linspace(0, len(known) - 1, _PIECES + 1).astype(int)])
    metres = np.array([distance_m(places[a], places[b]) for a, b in pairwise(ends)])
    speed = float(np.median(metres / np.diff(np.array(numbers)[ends])) * line_rate) if line_rate else None
    return Motion(float(metres.sum()), speed)
