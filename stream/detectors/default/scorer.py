"""One of the default chain's ways to score every pixel."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from stream.detectors.base import Context
from stream.kernels.rings import Ring
from stream.statistics.tail import Tail


class Merging(NamedTuple):
    """How a scorer's scores join those of the first in the table.

    A score covers 2 ** `pixel_shift` pixels each way. Only the highest within `peak_reach` (scores ahead; behind and
    aside) counts in full. `share` is the false alarms that it may have for each of the first scorer's. With
    `outlines`, its scores also give objects their extent.
    """

    pixel_shift: int = 0
    peak_reach: tuple[int, int] = (0, 0)
    share: float = 1.0
    outlines: bool = False


class Scorer(ABC):
    """Reads the pair ring and writes only `scores`, a ring of padded rows that are NaN where it has no score.

    A step's row is ready, and can be merged, `look_ahead` steps later. It runs while the effort is `least_effort` or
    more, and is built only for a flight that it `suits`: as a rule, one with `least_channels` or more.
    """

    name: ClassVar[str]
    look_ahead: ClassVar[int]
    least_effort: ClassVar[int] = 0
    least_channels: ClassVar[int] = 1
    merging: ClassVar[Merging] = Merging()
    scores: Ring
    tail: Tail

    @classmethod
    def suits(cls, context: Context) -> bool:
        return len(context.test_basis.offset) >= cls.least_channels

    @abstractmethod
    def __init__(self, context: Context) -> None: ...

    @abstractmethod
    def score(self, step: int) -> None:
        """The pair ring has just got `step`."""

    @property
    def share(self) -> float:
        """The false alarms that it may have at present for each of the first scorer's."""
        return self.merging.share

    def rest(self, step: int) -> None:  # noqa: B027
        """Called instead of `score` while the effort is too low."""

    def has_scored(self, step: int) -> bool:
        """False while its row for a step is stale, because it rested."""
        return True
