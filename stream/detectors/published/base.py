"""What every published method declares about itself."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from stream.arrays import Floats
from stream.detectors.base import Context, Detector
from stream.detectors.moments import RunningMoments
from stream.settings import Settings

LCRA = frozenset({"lcra", "symmetric", "lcra_window", "lcra_subpixel"})
GLRT = frozenset({"glrt", "glrt_sigma", "glrt_exact"})
BAND_SELECTION = frozenset({"band_selection", "band_rule", "band_snr"})
# Kernels cap a cost here, so that infinity always means that no pair of pixels was present.
HIGHEST_COST = 1e30


class Published(Detector):
    """`options` are the settings that it takes. With `unequal_bands` the passes need not have the same bands.

    A `one_sided` method misses departures even without a search. One that `needs_noise_units` always gets the reduced
    basis, whose noise is about 1, even at full rank.
    """

    options: ClassVar[frozenset[str]] = frozenset()
    unequal_bands: ClassVar[bool] = False
    one_sided: ClassVar[bool] = False
    needs_noise_units: ClassVar[bool] = False
    needs_targets: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, context: Context) -> None:
        self.look_ahead = self.look_ahead_for(context.settings)

    @staticmethod
    def look_ahead_for(settings: Settings) -> int:
        return 0


def scene_moments(context: Context, dimensions: int) -> RunningMoments:
    """Running moments keep changes out. Those of a whole recording are the papers' plain ones."""
    return context.new_moments(dimensions, context.pair.samples, robust=context.settings.statistics == "running")


def write_scores(costs: Floats, out: Floats) -> None:
    np.copyto(out, costs)
    out[costs == np.inf] = np.nan
