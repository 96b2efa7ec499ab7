"""What every published method declares about itself."""

from abc import abstractmethod
from typing import ClassVar

from stream.detectors.base import Context, Detector
from stream.settings import Settings
from stream.statistics.moments import RunningMoments

LCRA = frozenset({"lcra", "symmetric", "lcra_window", "lcra_subpixel"})
GLRT = frozenset({"glrt", "glrt_sigma", "glrt_exact"})
BAND_SELECTION = frozenset({"band_selection", "band_rule", "band_snr"})
# Between noise-free copies a squared distance is all rounding, and its highest values are no changes.
LEAST_DISTANCE = 1.0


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

    @classmethod
    def surveys_for(cls, settings: Settings) -> int:
        """First passes for `--statistics whole`: statistics of what others produced must wait for those."""
        return 1


class _LaterMoments(RunningMoments):
    """Lets a number of surveys end before the one that counts. The engine empties it at the start of each."""

    def __init__(self, dimensions: int, samples: int, earlier_surveys: int) -> None:
        super().__init__(dimensions, samples, None, False, 0.0)
        self._earlier_surveys = earlier_surveys

    def freeze(self) -> None:
        self._earlier_surveys -= 1
        if self._earlier_surveys < 0:
            super().freeze()


def scene_moments(context: Context, dimensions: int, earlier_surveys: int = 0, robust: bool = True) -> RunningMoments:
    """Running moments keep changes out. Those of a whole recording are the papers' plain ones."""
    if context.settings.statistics == "running":
        pair = context.pair
        of_both = dimensions == pair.reference_rank + pair.test_rank
        return context.new_moments(dimensions, pair.samples, robust, 0.0, pair.reference_rank if of_both else None)
    context.moments.append(_LaterMoments(dimensions, context.pair.samples, earlier_surveys))
    return context.moments[-1]
