"""The engine's two phases, and what ends the second."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from stream.chain.chain import Chain
from stream.pairing.pairer import Pairer


@dataclass
class Searching:
    """Lines are held until they are found in the reference.

    `kept` is a chain that may go on where it broke, or a pairer that has not found its first lock yet.
    """

    kept: Chain | Pairer | None = None

    @property
    def pairer(self) -> Pairer | None:
        return self.kept.pairer if isinstance(self.kept, Chain) else self.kept


@dataclass(frozen=True)
class Tracking:
    """Each line goes straight into the chain."""

    chain: Chain

    @property
    def pairer(self) -> Pairer:
        return self.chain.pairer


class Break(Enum):
    """Why a chain ends."""

    LOST_LOCK = auto()
    NEVER_LOCKED = auto()
    LOST_BAND = auto()
    GAINED_POSITIONS = auto()
    GAINED_SIGNAL = auto()
    END_OF_SURVEY = auto()


# What the next search starts with: the whole chain, only its pairer with the lines that it has seen, or nothing.
KEEPS: dict[Break, Callable[[Chain], Chain | Pairer | None]] = {
    Break.LOST_LOCK: lambda chain: chain,
    Break.NEVER_LOCKED: lambda chain: chain.pairer,  # Statistics of other ground, or of a closed shutter, are harmful.
    Break.LOST_BAND: lambda _: None,  # The basis must be made without that band.
    Break.GAINED_POSITIONS: lambda _: None,  # The reference may be needed at another scale.
    Break.GAINED_SIGNAL: lambda _: None,  # The gain and the noise were fitted to lines that showed no ground.
    Break.END_OF_SURVEY: lambda chain: chain,
}
