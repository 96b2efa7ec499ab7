"""What a detector is given, and what it owes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from stream.arrays import Doubles, Floats
from stream.kernels.rings import PairRing
from stream.pairing.misregistration import Misregistration
from stream.remainder.remainders import Remainders
from stream.settings import Settings
from stream.spectra.band_selection import RunningNoise
from stream.spectra.basis import Basis
from stream.statistics.moments import RunningMoments
from stream.statistics.tail import TailFit, TailShape

FULL_EFFORT = 2


@dataclass
class Context:
    """`targets` is (targets, test channels). The engine keeps `misregistration`, `effort` and `tail_fit` up to date.

    `noise` is None unless band selection is on. If the detector `starts_cold`, its first line is scored in earnest.
    `remainders` is None unless the pixels' spectra are kept. `softening` is the variance of the blur that has been
    added to the sharper pass in the `pair`, in pixels squared. `pixel_m` is a pixel's length and width, once known.
    """

    settings: Settings
    pair: PairRing
    reference_basis: Basis
    test_basis: Basis
    targets: Doubles
    noise: RunningNoise | None
    misregistration: Misregistration
    starts_cold: bool = False
    effort: int = FULL_EFFORT
    is_confirmed: bool = True
    softening: float = 0.0
    pixel_m: tuple[float, float] | None = None
    tail_fit: TailFit | None = None
    moments: list[RunningMoments] = field(default_factory=list)
    remainders: Remainders | None = None

    def new_moments(
        self, dimensions: int, samples: int, robust: bool = True, floor: float = 0.0, reference_rank: int | None = None
    ) -> RunningMoments:
        """Moments that follow `--statistics`: the engine freezes them after a survey."""
        memory_lines = None if self.settings.statistics == "whole" else self.settings.memory_lines
        moments = RunningMoments(dimensions, samples, memory_lines, robust, floor, reference_rank, self.starts_cold)
        self.moments.append(moments)
        return moments


class Detector(ABC):
    """Steps count lines as they enter the pair ring. A missing line is a step whose mask is all 0, and at least 16 such
    steps separate any two lines that are not neighbours on the ground, so a detector never has to reset."""

    look_ahead: int
    tail_shape: TailShape = TailShape()
    least_threshold: float = float("-inf")

    @abstractmethod
    def score(self, step: int, out: Floats) -> None:
        """The pair ring has just got `step`. Fill the padded row `out` for `step - look_ahead`, NaN where unscored."""

    def ordinary(self, scores: Floats) -> Floats:
        """The row that the threshold should learn from, given the `scores` just made."""
        return scores

    @property
    def teaches_threshold(self) -> bool:
        """False if the row just made has only its highest scores, and so says nothing of their distribution."""
        return True

    def outlines(self, step: int, threshold: float) -> Floats | None:
        """Two padded rows for the step just scored, in units of score, if objects reach beyond their detections.

        Pixels above the threshold in the first belong to an object; in the second they only join its parts.
        """
        return None

    def scores_at(self, step: int, sample: int) -> dict[str, float]:
        """What each of its scorers gave a pixel of the step just scored, if it has several."""
        return {}
