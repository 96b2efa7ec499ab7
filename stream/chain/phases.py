"""The engine's two phases, and what ends the second."""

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
    END_OF_SURVEY = auto()


# Whether the chain, with its basis and statistics, is kept for the next lock.
KEEPS_CHAIN = {
    Break.LOST_LOCK: True,
    Break.NEVER_LOCKED: False,  # What it learnt, perhaps behind a closed shutter, is worth nothing.
    Break.LOST_BAND: False,  # The basis must be made without that band.
    Break.GAINED_POSITIONS: False,  # The reference may be needed at another scale.
    Break.END_OF_SURVEY: True,
}
