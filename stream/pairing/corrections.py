"""How far the imagery has had to turn and stretch a flight's lines, which tells the user what setting is wrong."""

import cmath
import math
from collections import deque

import numpy as np

from stream.arrays import Doubles
from stream.locking.placement import Fitting, Placement
from stream.records import Correction
from stream.reference.map_frame import MapFrame

_EVERY_LINES, _KEPT, _FEWEST, _FEWEST_SAMPLES = 8, 128, 4, 32


class Corrections:
    def __init__(self, placement: Placement, frame: MapFrame | None) -> None:
        self._placement = placement
        # On a picture, and on a map with north up, a turn from rows towards columns is anticlockwise.
        self._clockwise = 1 if frame and frame.is_mirrored else -1
        self._seen: deque[tuple[float, float, float]] = deque(maxlen=_KEPT)

    def learn(self, number: int, mapped: Doubles | None, places: Doubles) -> None:
        """From a locked line: where its positions put it, and where it was found."""
        if number % _EVERY_LINES or places.shape[1] < _FEWEST_SAMPLES:
            return
        told = self._placement.fitted(number, mapped, Fitting(self._placement.fitting.heading))
        inset = places.shape[1] // 8
        before, after = (
            [complex(*rows[:, sample].tolist()) for sample in (inset, -1 - inset)] for rows in (told, places)
        )
        if cmath.isfinite(sum(before + after)) and before[0] != before[1]:
            scale, turn = cmath.polar((after[1] - after[0]) / (before[1] - before[0]))
            offset = abs(sum(after) - sum(before)) / 2 / self._placement.spacing
            self._seen.append((self._clockwise * math.degrees(turn), scale, offset))

    def usual(self) -> Correction | None:
        """Over the last thousand locked lines."""
        if len(self._seen) < _FEWEST:
            return None
        turn_deg, scale, offset = np.median(list(self._seen), axis=0).tolist()
        return Correction(turn_deg, scale, offset, self._placement.on_map)
