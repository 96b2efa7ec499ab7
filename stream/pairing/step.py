"""The record of one line's way through the chain."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from stream.arrays import Doubles, Floats
from stream.intake.lines import HeldLine
from stream.pairing.place_error import UNALIGNED, PlaceError
from stream.records import Lock


class Mode(Enum):
    """Only a live line gets a result."""

    LIVE = auto()
    # No line came: the step's mask is all zero.
    BLANK = auto()
    # One of the first lines, run backwards to let the statistics settle.
    REHEARSED = auto()
    # Scored before a flush, and run again at the places it had, so that the next lines have their past.
    REPEATED = auto()


class Entry(NamedTuple):
    """What a step starts from. Only a repeated line has `places`."""

    mode: Mode
    line: HeldLine | None = None
    places: Doubles | None = None


BLANK = Entry(Mode.BLANK)


@dataclass(eq=False, slots=True)
class Step:
    """A slot in the ring of steps. Places are (2, samples) rows and columns of the tile cache."""

    # Written by `Pairer.enter`. `test` is the line's components and mask. `mapped` is where its positions put it, and
    # `nominal` its places before alignment.
    test: Floats
    index: int = 0
    mode: Mode = Mode.BLANK
    line: HeldLine | None = None
    mapped: Doubles | None = None
    nominal: Doubles | None = None
    repeated_places: Doubles | None = None
    # Written by `Pairer.pair`. `places` is None where the line could not be trusted to lie on the reference.
    places: Doubles | None = None
    lock: Lock = "searching"
    error: PlaceError = UNALIGNED
    # Written by the chain when the step is scored.
    cloud_pixels: int = 0
