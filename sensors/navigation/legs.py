"""Tells a flight's straight legs from its turns, and its wild fixes from both, by where its lines lie."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from sensors.navigation.geodesy import EQUATOR_RADIUS_M, wrap_degrees
from sensors.navigation.logs.fixes import stray_fixes
from stream.arrays import Array, Doubles, Mask

# A leg's lines all point within half this of one direction, however the aircraft yaws.
LEG_SPAN_DEG, SPAN_STEP_DEG = 25.0, 5.0
# From its first third to its last, a part of a steady turn swings by two thirds of that span.
LARGEST_DRIFT_DEG = 12.0
SHORTEST_LEG_SWATHS, SHORTEST_LEG_LINES = 0.5, 16
# A leg ends where heading or roll leave their usual range for good. That range is at least so wide to each side.
LEAST_YAW_DEG, LEAST_ROLL_DEG = 2.0, 3.0
# An excursion begins and ends with a jump of so many swaths, and holds at most this share of the lines.
JUMP_SWATHS, LONGEST_EXCURSION_SHARE = 2.0, 0.1


@dataclass(frozen=True)
class Outline:
    """For each line, in metres as east + i north: its `middle`, and the way `across` from there to its last sample.

    Both are NaN for a line without positions. `origin` is the longitude and latitude of 0.
    """

    origin: Doubles
    middle: Array
    across: Array

    @classmethod
    def of(cls, quarters: Doubles) -> "Outline":
        """From the longitude and latitude a quarter, half and three quarters along each line, (lines, 3, 2)."""
        known = np.asarray(np.isfinite(quarters).all(axis=(1, 2)))
        origin = quarters[known][known.sum() // 2, 1] if known.any() else np.zeros(2)
        points = np.where(known[:, None], wrap_degrees(quarters - origin) * metres_per_degree(origin) @ (1, 1j), np.nan)
        return cls(origin, points[:, 1], points[:, 2] - points[:, 0])

    @property
    def known(self) -> Array:
        return np.flatnonzero(np.isfinite(self.middle))

    @property
    def swath_m(self) -> float:
        return 2 * float(np.median(np.abs(self.across[self.known]))) if len(self.known) else 0.0

    def degrees(self, side: float = 0.0) -> Doubles:
        """Each line's longitude and latitude, from -1 at its first sample to 1 at its last."""
        points = self.middle + side * self.across
        return np.asarray(self.origin + np.column_stack([points.real, points.imag]) / metres_per_degree(self.origin))

    def directions_deg(self) -> Doubles:
        """Of the `known` lines, without a break at 360."""
        return np.degrees(np.unwrap(np.angle(self.across[self.known])))

    def sideways_jumps(self) -> Array:
        """The indices among the `known` lines of those that do not carry on from the one before."""
        middle, across = self.middle[self.known], self.across[self.known]
        return np.flatnonzero(np.abs((np.diff(middle) * across[1:].conj()).real) > np.abs(across[1:]) ** 2 / 2) + 1


def metres_per_degree(lonlat: Doubles) -> Doubles:
    """Of longitude and of latitude, to within a percent."""
    return np.radians([EQUATOR_RADIUS_M * np.cos(np.radians(lonlat[1])), EQUATOR_RADIUS_M])


def find_legs(outline: Outline, roll_deg: Doubles | None = None) -> list[range]:
    """The rows of each leg, in order. A flight that never turns is one leg, from its first row to its last."""
    rows, directions, jumps = outline.known, outline.directions_deg(), outline.sideways_jumps().tolist()
    if not len(rows):
        return []
    directions = ndimage.median_filter(directions, min(9, len(rows)), mode="nearest")
    if np.ptp(directions) <= LEG_SPAN_DEG and not jumps:
        return [range(len(outline.middle))]
    legs, taken, shortest_m = [], np.zeros(len(rows), bool), SHORTEST_LEG_SWATHS * outline.swath_m
    for first, stop in _steady_runs(directions, jumps):
        if taken[first:stop].any() or _drift(directions[first:stop]) > LARGEST_DRIFT_DEG:
            continue
        usual = _is_usual(directions[first:stop], LEAST_YAW_DEG)
        if roll_deg is not None:
            usual &= _is_usual(np.nan_to_num(roll_deg[rows[first:stop]]), LEAST_ROLL_DEG)
        kept = rows[first:stop][usual]
        if len(kept) >= SHORTEST_LEG_LINES and abs(outline.middle[kept[-1]] - outline.middle[kept[0]]) >= shortest_m:
            legs.append(range(int(kept[0]), int(kept[-1]) + 1))
            taken[first:stop] = (rows[first:stop] >= kept[0]) & (rows[first:stop] <= kept[-1])
    return sorted(legs, key=lambda leg: leg.start)


def wild_lines(outline: Outline) -> Mask:
    """Lines that a bad position or attitude put off the track: a few in a row, or a longer excursion far away."""
    wild, swath_m = np.zeros(len(outline.middle), bool), outline.swath_m
    for side in (-1, 1):
        wild |= stray_fixes(np.arange(len(wild), dtype=np.float64), outline.degrees(side))
    rows = np.setdiff1d(outline.known, np.flatnonzero(wild))
    if len(rows) < SHORTEST_LEG_LINES:
        return wild
    middle = outline.middle[rows]
    step_m = float(np.median(np.abs(np.diff(middle)) / np.diff(rows)))

    def jumps(before: Array | int, after: Array | int) -> Mask:
        flown_m = 2 * step_m * (rows[after] - rows[before])
        return np.asarray(np.abs(middle[after] - middle[before]) > JUMP_SWATHS * swath_m + flown_m)

    order = np.arange(len(rows))
    for first, stop in pairwise([0, *order[1:][jumps(order[:-1], order[1:])].tolist(), len(rows)]):
        at_an_end = first == 0 or stop == len(rows)
        is_brief = stop - first <= (SHORTEST_LEG_LINES if at_an_end else LONGEST_EXCURSION_SHARE * len(rows))
        if is_brief and 2 * (stop - first) < len(rows) and (at_an_end or not jumps(first - 1, stop)):
            wild[rows[first:stop]] = True
    return wild


def _steady_runs(directions: Doubles, jumps: list[int]) -> list[tuple[int, int]]:
    """The start and stop of each run that keeps within the span of some direction, the longest first."""
    runs = set()
    for first, stop in pairwise([0, *jumps, len(directions)]):
        part = directions[first:stop]
        for centre in np.unique(np.rint(part / SPAN_STEP_DEG)) * SPAN_STEP_DEG:
            edges = np.flatnonzero(np.diff(np.abs(part - centre) <= LEG_SPAN_DEG / 2, prepend=False, append=False))
            runs |= {(a, b) for a, b in (first + edges.reshape(-1, 2)).tolist() if b - a >= SHORTEST_LEG_LINES}
    return sorted(runs, key=lambda run: (run[0] - run[1], run))


def _drift(directions: Doubles) -> float:
    first, _, last = np.array_split(directions, 3)
    return abs(float(np.median(last) - np.median(first)))


def _is_usual(angles: Doubles, least_deg: float) -> Mask:
    departures = np.abs(angles - np.median(angles))
    return np.asarray(departures <= max(5 * float(np.median(departures)), least_deg))
