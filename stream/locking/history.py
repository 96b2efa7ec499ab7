"""The last few dozen lines, kept small, as evidence of where the flight is."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream.arrays import Doubles, Floats
from stream.kernels.compiler import brief_kernel
from stream.kernels.rings import MARGIN, Ring, copy_row
from stream.locking.features import COMPONENTS
from stream.locking.placement import Fitting, Placement
from stream.locking.view import Block

HISTORY_LINES = 64


@dataclass(frozen=True)
class Guess:
    """Where lines may lie: as `fitting` places them, moved by `offset` at the newest and by `drift` for each line."""

    fitting: Fitting = field(default_factory=Fitting)
    offset: complex = 0
    drift: complex = 0


class _Kept(NamedTuple):
    number: int
    mapped: Doubles | None
    rows: Floats
    tracked: tuple[complex, complex]


@brief_kernel
def _keep_leading(rows: Floats, out: Floats) -> None:
    for component in range(min(len(rows) - 1, COMPONENTS)):
        copy_row(rows[component, MARGIN:], out[component])
    copy_row(rows[len(rows) - 1, MARGIN:], out[COMPONENTS])


class History:
    def __init__(self, placement: Placement, samples: int) -> None:
        self._placement, self.samples = placement, samples
        self._rows, self._added = Ring(HISTORY_LINES, COMPONENTS + 1, samples), 0
        self._lines: deque[_Kept] = deque(maxlen=HISTORY_LINES)

    def add(self, number: int, mapped: Doubles | None, rows: Floats, tracked: tuple[complex, complex] = (0, 0)) -> None:
        """`mapped` is from `Placement.mapped`, and `tracked` is the line's offset and tilt, if it was followed."""
        if self._lines and number <= self.newest:
            return
        self._added += 1
        _keep_leading(rows, self._rows[self._added])
        self._lines.append(_Kept(number, mapped, self._rows[self._added], tracked))

    def assume(self, guess: Guess) -> None:
        """Take the lines to have been followed along `guess`."""
        for i, kept in enumerate(list(self._lines)):
            self._lines[i] = kept._replace(tracked=(guess.offset - (self.newest - kept.number) * guess.drift, 0))

    def shift(self, offset: complex) -> None:
        for i, kept in enumerate(list(self._lines)):
            self._lines[i] = kept._replace(tracked=(kept.tracked[0] + offset, kept.tracked[1]))

    def __len__(self) -> int:
        return len(self._lines)

    def clear(self) -> None:
        self._lines.clear()

    @property
    def newest(self) -> int:
        return self._lines[-1].number

    def span(self, most: int) -> int:
        """The lines from the oldest among the last `most` to the newest, missing ones included."""
        return next((self.newest - n + 1 for n, *_ in self._lines if self.newest - n < most), 0)

    def block(self, guess: Guess, most_lines: int, chunk: slice, as_tracked: bool = False) -> Block:
        """If `as_tracked`, each line is moved by its own offset and tilt as well."""
        span, across = self.span(most_lines), np.linspace(-1, 1, self.samples)[chunk]
        image = np.zeros((span, len(across), COMPONENTS + 1), np.float32)
        places = np.full((span, len(across)), np.nan, np.complex128)
        for number, mapped, rows, (offset, tilt) in self._lines:
            if (age := self.newest - number) < span:
                image[-1 - age] = rows[:, chunk].T
                places[-1 - age].real, places[-1 - age].imag = self._placement.fitted(number, mapped, guess.fitting)[
                    :, chunk
                ]
                places[-1 - age] += guess.offset - age * guess.drift + (offset + tilt * across if as_tracked else 0)
        return Block(image, places)
