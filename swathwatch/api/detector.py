"""The engine for NumPy arrays, without sockets or a run folder."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stream.errors import SwathwatchError
from stream.records import Flight, ScanLine, ScoredLine
from stream.reference.raster import ArrayRaster
from stream.settings import Settings
from swathwatch.engines import Engines

if TYPE_CHECKING:
    from stream.engine import Engine

ReferenceLike = ArrayLike | str | os.PathLike[str]


class Detector:
    """Scores one flight, a line at a time.

    `reference` is a file, or a (lines, samples, bands) array with the flight's bands. `wavelengths_nm`, `no_data`,
    `saturation` and `bad_bands` describe the flight. Other keywords are the detection settings, named as their flags.
    """

    def __init__(
        self,
        reference: ReferenceLike,
        *,
        wavelengths_nm: Iterable[float] | None = None,
        no_data: float | None = None,
        saturation: float | None = None,
        bad_bands: Iterable[int] = (),
        flight: str = "flight",
        **settings: Any,
    ) -> None:
        wavelengths = None if wavelengths_nm is None else tuple(map(float, wavelengths_nm))
        self._facts = (flight, wavelengths, no_data, saturation, tuple(map(int, bad_bands)))
        self._files = [Path(reference)] if isinstance(reference, str | os.PathLike) else []
        if self._files:
            self._engines = Engines(self._files, Settings(**settings))
        else:
            cube = np.asarray(reference)
            if wavelengths and cube.shape[-1:] != (len(wavelengths),):
                raise SwathwatchError(f"there are {len(wavelengths)} wavelengths for a reference of {cube.shape}")
            self._engines = Engines(ArrayRaster(cube, wavelengths, no_data, name="reference"), Settings(**settings))
        self._engines.compile()
        self._engine: Engine | None = None
        self._shape: tuple[int, ...] = ()
        self._next_number = 0
        self._surveys_left = self._engines.surveys
        self._finished = False

    def push(
        self, values: ArrayLike, *, positions: ArrayLike | None = None, number: int | None = None, time_ns: int = 0
    ) -> list[ScoredLine]:
        """Take a (samples, bands) line, and return the earlier lines that now have their look-ahead.

        `positions` is (samples, 2) longitude and latitude. A skipped `number` is a missing line.
        """
        if self._surveys_left:
            raise SwathwatchError("statistics='whole' needs the whole flight first: give it to swathwatch.detect")
        number = self._next_number if number is None else int(number)
        if self._finished or number < self._next_number:
            reason = "the flight is finished" if self._finished else f"line {self._next_number} or later is due"
            raise SwathwatchError(f"line {number} cannot be taken: {reason}")
        engine, line = self._admit(number, values, positions, time_ns)
        self._next_number = number + 1
        return engine.push(line)

    def finish(self) -> list[ScoredLine]:
        """End the flight, and return its last lines."""
        if self._finished:
            return []
        self._finished = True
        with self._engines:
            return self._engine.finish() if self._engine else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def _survey(self, pairs: Iterable[tuple[ArrayLike, ArrayLike | None]]) -> None:
        lines = (self._admit(number, values, positions, 0) for number, (values, positions) in enumerate(pairs))
        for engine, first in itertools.islice(lines, 1):
            engine.survey(itertools.chain([first], (line for _, line in lines)))
        self._surveys_left -= 1

    def _admit(
        self, number: int, values: ArrayLike, positions: ArrayLike | None, time_ns: int
    ) -> tuple["Engine", ScanLine]:
        line = np.asarray(values)
        if line.ndim != 2 or line.dtype.kind not in "iuf" or not line.size or line.shape != (self._shape or line.shape):
            wanted = self._shape or "(samples, bands)"
            raise SwathwatchError(f"line {number} must be {wanted} real numbers, not {line.shape} of {line.dtype}")
        places = None if positions is None else np.array(positions, np.float64)
        if places is not None and places.shape != (len(line), 2):
            raise SwathwatchError(f"line {number}: positions must have the shape {(len(line), 2)}, not {places.shape}")
        if self._engine is None:
            name, wavelengths, no_data, saturation, bad_bands = self._facts
            samples, bands = line.shape
            if wavelengths and len(wavelengths) != bands:
                raise SwathwatchError(f"there are {len(wavelengths)} wavelengths for lines of {bands} bands")
            flight = Flight(name, samples, bands, wavelengths, None, no_data, saturation, bad_bands)
            if places is None and self._engines.is_resampled:  # Line n then lies over the file's own line n.
                self._engines.close()
                self._engines = Engines(self._files, self._engines.settings, with_positions=False)
            self._engine, self._shape = self._engines.new(flight), line.shape
        return self._engine, ScanLine(number, line.T, time_ns, places)


def detect(
    lines: Iterable[ArrayLike],
    reference: ReferenceLike,
    *,
    positions: Iterable[ArrayLike] | None = None,
    **options: Any,
) -> Iterator[ScoredLine]:
    """Yield the scores and alerts of each (samples, bands) line, in order. A (lines, samples, bands) array will do.

    `positions` has a (samples, 2) array for each line. Other keywords are those of `Detector`.
    """
    with Detector(reference, **options) as detector:
        while detector._surveys_left:
            if isinstance(lines, Iterator) or isinstance(positions, Iterator):
                raise SwathwatchError("statistics='whole' reads the lines at least twice: give an array or a list")
            detector._survey(_paired(lines, positions))
        for values, places in _paired(lines, positions):
            yield from detector.push(values, positions=places)
        yield from detector.finish()


def _paired(
    lines: Iterable[ArrayLike], positions: Iterable[ArrayLike] | None
) -> Iterator[tuple[ArrayLike, ArrayLike | None]]:
    places = None if positions is None else iter(positions)
    for number, values in enumerate(lines):
        place = None if places is None else next(places, None)
        if places is not None and place is None:
            raise SwathwatchError(f"there are no positions for line {number}")
        yield values, place
