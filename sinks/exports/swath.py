"""Lays a stored flight on the map, a few lines at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import Transformer

from sinks.exports.formats import HOW_TO_LOCATE
from sinks.folder.reader import StoredFlight
from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError
from stream.records import GROUND_KNOTS

PIECE_LINES = 128
# A longer step between two lines is a jump in the navigation, and the ground in between was not seen.
JUMP_PIXELS = 8
_SURVEYED_LINES = 2000


@dataclass(frozen=True)
class Piece:
    """Consecutive lines. `edges` is (lines + 1, GROUND_KNOTS, 2) metres: the borders before, between and after them.

    `rows` is where they lie in the stored flight.
    """

    scores: Floats
    edges: Doubles
    rows: tuple[int, int]

    def place(self, rows: Array, columns: Array) -> Doubles:
        """East and north, on a last axis, of points in `scores`. Pixel (0, 0) reaches from (0, 0) to (1, 1)."""
        lines, samples = self.scores.shape
        knots = (columns - 0.5) * (GROUND_KNOTS - 1) / max(samples - 1, 1)
        row, knot = np.clip(rows.astype(int), 0, lines - 1), np.clip(knots.astype(int), 0, GROUND_KNOTS - 2)
        down, across = (rows - row)[..., None], (knots - knot)[..., None]
        upper, lower = ((1 - across) * self.edges[r, knot] + across * self.edges[r, knot + 1] for r in (row, row + 1))
        return np.asarray(upper + down * (lower - upper))


class Swath:
    """A flight in the UTM zone, or polar projection, of its middle. `across_m` and `along_m` are a typical pixel's."""

    def __init__(self, stored: StoredFlight) -> None:
        self.stored = stored
        self._scores = stored.scores()
        self._lines, self._ground = stored.ground()
        surveyed = np.unique(np.linspace(0, len(self._lines) - 1, min(_SURVEYED_LINES, len(self._lines))).astype(int))
        known = self._ground[surveyed].reshape(-1, 2)
        known = known[np.isfinite(known).all(axis=1)]
        if not len(known):
            raise SwathwatchError(f"flight {stored.number} is not on a map, as it has no positions: {HOW_TO_LOCATE}")
        self.middle_lon, middle_lat = known[len(known) // 2]
        self.crs = f"EPSG:{_zone(self.middle_lon, middle_lat)}"
        self._projection = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        here = self._metres(self._ground[surveyed])
        ahead = self._metres(self._ground[np.minimum(surveyed + 1, len(self._lines) - 1)])
        knot_samples = max(stored.flight.samples - 1, 1) / (GROUND_KNOTS - 1)
        self.across_m = (_typical_length(np.diff(here, axis=1)) or knot_samples) / knot_samples
        self.along_m = _typical_length(ahead - here) or self.across_m

    def degrees(self, metres: Doubles) -> Doubles:
        return np.stack(self._projection.transform(metres[..., 0], metres[..., 1], direction="INVERSE"), axis=-1)

    def pieces(self) -> Iterator[Piece]:
        """A piece never spans a gap or a jump, and meets its neighbour exactly where there is none."""
        count = int(np.searchsorted(self._lines, self.stored.first_line + len(self._scores)))
        for start in range(0, count, PIECE_LINES):
            stop = min(start + PIECE_LINES, count)
            low, high = max(start - 1, 0), min(stop + 1, count)
            lines, centres = self._lines[low:high], self._metres(self._ground[low:high])
            steps_m = np.fmax.reduce(np.linalg.norm(np.diff(centres, axis=0), axis=-1), axis=1)
            joined = (np.diff(lines) == 1) & (steps_m < JUMP_PIXELS * max(self.across_m, self.along_m))
            for first, last in itertools.pairwise([0, *np.flatnonzero(~joined) + 1, len(lines)]):
                own = range(max(first, start - low), min(last, stop - low))
                if own:
                    edges = self._edges(centres[first:last])[own.start - first : own.stop - first + 1]
                    row = int(lines[own.start]) - self.stored.first_line
                    yield Piece(self._scores[row : row + len(own)], edges, (row, row + len(own)))

    def _edges(self, centres: Doubles) -> Doubles:
        if len(centres) == 1:
            across = np.gradient(centres[0], axis=0)
            with np.errstate(invalid="ignore"):
                step = across[:, ::-1] * (1, -1) * self.along_m / np.linalg.norm(across, axis=-1, keepdims=True)
            return np.stack([centres[0] - step / 2, centres[0] + step / 2])
        padded = np.pad(centres, ((1, 1), (0, 0), (0, 0)), "reflect", reflect_type="odd")
        return (padded[:-1] + padded[1:]) / 2

    def _metres(self, degrees: Doubles) -> Doubles:
        metres = np.stack(self._projection.transform(degrees[..., 0], degrees[..., 1]), axis=-1)
        return np.where(np.isfinite(metres), metres, np.nan)


def _zone(lon: float, lat: float) -> int:
    hemisphere = 32600 if lat >= 0 else 32700
    return hemisphere + (int((lon + 180) % 360 // 6) + 1 if -80 <= lat <= 84 else 61)


def _typical_length(steps: Doubles) -> float:
    lengths = np.linalg.norm(steps, axis=-1)
    return float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 0.0
