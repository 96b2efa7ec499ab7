"""A stretch of scored lines, and whether it searched a place and saw nothing there."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from sinks.folder import layout
from sinks.folder.layout import LineState
from sinks.folder.reader import StoredFlight
from sinks.objects.spots import METRES_PER_DEGREE, Box, Spot
from stream.arrays import Array, Doubles
from stream.records import GROUND_KNOTS, ScoredLine

# Lines kept on each side of those that a stretch answers for, so that it sees all around a place.
MARGIN_LINES = 32
# What lies this close along the track belongs to one pass, in which the detector has already told things apart.
PASS_PIXELS = 16
_MAX_PASS_LINES = 256
# A score that comes this close to the threshold is not "nothing": a faint thing would come and go by chance.
_DOUBT_SHARE = 0.2
# Of the ground around a place. The pixels within its error must all have been searched.
_SEARCHED_SHARE = 0.75
_NOWHERE = np.full((GROUND_KNOTS, 2), np.nan)


class Stretch:
    """`ground` is (lines, GROUND_KNOTS, 2) degrees. A line that was scored with less than full care has a NaN
    threshold. The stretch answers only for places that lie under its `own` lines.
    """

    def __init__(
        self, numbers: Array, ground: Doubles, scores: Sequence[Array] | Array, thresholds: Doubles, own: range
    ) -> None:
        self.own = own
        self.lines = range(int(numbers[0]), int(numbers[-1]) + 1)
        self._numbers, self._ground, self._scores, self._thresholds = numbers, ground, scores, thresholds

    @classmethod
    def of(cls, lines: Sequence[ScoredLine], own: range) -> Self:
        return cls(
            np.array([line.number for line in lines]),
            np.array([_NOWHERE if line.ground is None else line.ground for line in lines]),
            [line.scores for line in lines],
            np.array([np.nan if line.degraded or line.lock == "searching" else line.threshold for line in lines]),
            own,
        )

    @classmethod
    def stored(cls, flight: StoredFlight, own: range) -> Self | None:
        """None if the lines have not reached the run folder."""
        scores, (numbers, ground) = flight.scores(), flight.ground()
        ends = own.start - MARGIN_LINES, min(own.stop + MARGIN_LINES, flight.first_line + len(scores))
        part = slice(*(bisect_left(numbers, line) for line in ends))
        if part.stop - part.start < 2:
            return None
        rows = numbers[part] - flight.first_line
        records = flight.lines()[rows]
        careful = (records["state"] == LineState.SCORED) & (records["lock"] != layout.LOCKS.index("searching"))
        thresholds = np.where(careful, records["threshold"], np.nan)
        return cls(numbers[part], ground[part], [scores[row] for row in rows], thresholds, own)

    @cached_property
    def box(self) -> Box | None:
        """Around the ground under its own lines. None if they have no place."""
        first, stop = np.searchsorted(self._numbers, (self.own.start - 1, self.own.stop + 1))
        lon, lat = self._ground[first:stop].reshape(-1, 2).T
        if math.isnan(origin := float(np.fmax.reduce(lon, initial=np.nan))):
            return None
        lon = (lon - origin + 180) % 360 - 180
        west, east, south, north = (float(end.reduce(axis)) for axis in (lon, lat) for end in (np.fmin, np.fmax))
        return Box(origin + (west + east) / 2, (south + north) / 2, (east - west) / 2, (north - south) / 2)

    @cached_property
    def pixel_m(self) -> tuple[float, float]:
        """A typical pixel's size along and across the track, or zeros."""
        if self.box is None:
            return 0.0, 0.0
        middle = self._metres[:, GROUND_KNOTS // 2 : GROUND_KNOTS // 2 + 2]
        along, across = (_typical(np.abs(steps)) for steps in (np.diff(middle[:, 0]), middle[:, 1] - middle[:, 0]))
        return along, across * (GROUND_KNOTS - 1) / max(len(self._scores[0]) - 1, 1)

    @property
    def pass_lines(self) -> int:
        """Lines that lie no further apart than this belong to one pass of the swath over a place."""
        along_m, across_m = self.pixel_m
        return min(round(PASS_PIXELS * max(across_m / along_m if along_m else 1, 1)), _MAX_PASS_LINES)

    def empty_passes(self, spot: Spot) -> list[int]:
        """A line over the spot for each pass that searched all around it, and had no score near the threshold."""
        if not all(self.pixel_m):
            return []
        return [int(self._numbers[row]) for row, sample in self._passes(spot) if self._is_empty(row, sample, spot)]

    def _is_empty(self, row: int, sample: int, spot: Spot) -> bool:
        error_m = Spot.tolerance_m(spot.error_m, max(spot.pixel_m, self.pixel_m[1])) / 2
        around = self._over_threshold(row, sample, spot.radius_m + 2 * error_m)
        if np.isfinite(around).mean() < _SEARCHED_SHARE or np.nanmax(around) >= -_DOUBT_SHARE:
            return False
        return bool(np.isfinite(self._over_threshold(row, sample, error_m)).all())

    def _passes(self, spot: Spot) -> Iterator[tuple[int, int]]:
        """The row and sample nearest to the spot, each time that the stretch's own lines pass over it."""
        starts, steps = self._metres[:, :-1], np.diff(self._metres)
        offsets = self._in_metres(np.array(spot[:2])) - starts
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.clip((offsets / steps).real, 0, 1)
        away = np.abs(offsets - shares * steps)
        nearest = np.fmin.reduce(away, axis=1)
        over = np.flatnonzero(nearest <= 1.5 * max(self.pixel_m))
        for rows in np.split(over, np.flatnonzero(np.diff(over) > self.pass_lines) + 1) if len(over) else ():
            row = int(rows[nearest[rows].argmin()])
            knot = int(np.nanargmin(away[row]))
            if int(self._numbers[row]) in self.own:
                yield row, round((knot + shares[row, knot]) * (len(self._scores[0]) - 1) / (GROUND_KNOTS - 1))

    def _over_threshold(self, row: int, sample: int, radius_m: float) -> Doubles:
        """The scores in an ellipse, less the threshold and as shares of it. NaN for whatever was not searched."""
        along_m, across_m = self.pixel_m
        lines, samples = min(max(round(radius_m / along_m), 1), MARGIN_LINES), max(round(radius_m / across_m), 1)
        samples = min(samples, len(self._scores[0]))
        window = np.full((2 * lines + 1, 2 * samples + 1), np.nan)
        first = max(sample - samples, 0)
        for other in range(max(row - lines, 0), min(row + lines + 1, len(self._numbers))):
            if abs(down := int(self._numbers[other] - self._numbers[row])) <= lines:
                scores, threshold = self._scores[other][first : sample + samples + 1], self._thresholds[other]
                left = first - sample + samples
                with np.errstate(invalid="ignore"):
                    window[lines + down, left : left + len(scores)] = (scores - threshold) / (abs(threshold) or 1)
        rows, columns = np.ogrid[-lines : lines + 1, -samples : samples + 1]
        return np.asarray(window[np.hypot(rows / (lines + 0.5), columns / (samples + 0.5)) <= 1])

    @cached_property
    def _metres(self) -> Array:
        return self._in_metres(self._ground)

    def _in_metres(self, degrees: Doubles) -> Array:
        """East and north of the box's middle, as complex numbers."""
        assert self.box
        east = ((degrees[..., 0] - self.box.lon + 180) % 360 - 180) * math.cos(math.radians(self.box.lat))
        return np.asarray(METRES_PER_DEGREE * (east + 1j * (degrees[..., 1] - self.box.lat)))


def _typical(lengths: Doubles) -> float:
    lengths = lengths[lengths > 0]
    return float(np.median(lengths)) if len(lengths) else 0.0
