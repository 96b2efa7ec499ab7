"""Where to look for lines that have no lock, and in which order."""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stream.arrays import Doubles
from stream.locking.history import HISTORY_LINES, Guess, History
from stream.locking.placement import HEADINGS, Fitting, Placement
from stream.locking.view import Match, View, Warp, view_of
from stream.records import LOOK_AHEAD_LINES
from stream.reference.tile_cache import TileCache
from stream.tuning import tuned

CERTAIN = tuned("lock.certain", 4.5, "credit", "Other ground reaches this in about one search of a hundred.")
_CONVINCING = tuned("lock.convincing", 8.0, "credit", "No other place will do better, so the search ends.")
_UNEXPECTED_COST = tuned("lock.unexpected_cost", 1.5, "credit", "For another heading, a turn or a stretch.")
_SWEEP_COST, _CREDIT_FOR_LEAD = 3.0, 2.0
_LARGEST_TURN_DEG, _LEAST_SCALE, _LARGEST_SCALE = 15, 0.65, 1.5
_SHORT_LINES = LOOK_AHEAD_LINES + 1
_CHUNK_SAMPLES, _WARPED_SAMPLES = 256, 128
# A step between trial warps moves the end of their chunk by 2 of its coarse pixels.
_WARP_STEP = 8 / _WARPED_SAMPLES
_WARPS_REFINED = 3
_REFINING_REACH, _MOST_CLIMBS = 12, 12
_WORTHWHILE_GAIN = tuned("lock.worthwhile_gain", 1.15, "factor", "A warp that gains less correlation fits only noise.")
_LINES_TO_FIT_DRIFT = 40
_STRAIGHT_CORRELATION = 0.75
_FAR_REACHES = 4
_SWEEP_ROWS, _FIRST_SWEEPS = 96, 6
_LONGEST_PAUSE = 16


@dataclass(frozen=True)
class Found:
    """`is_textured` is False where either pass is too bare to tell."""

    guess: Guess
    credit: float
    correlation: float
    is_textured: bool


def _trial_warps(on_map: bool) -> list[Warp]:
    """A wrong heading or height moves only the samples of a line. A turned or rescaled image moves its lines too."""
    turns = _WARP_STEP * np.arange(-(most := round(math.radians(_LARGEST_TURN_DEG) / _WARP_STEP)), most + 1)
    scales = _WARP_STEP * np.arange(
        round(math.log(_LEAST_SCALE) / _WARP_STEP), math.log(_LARGEST_SCALE) / _WARP_STEP + 0.5
    )
    factors = [cmath.exp(complex(scale, turn)) for scale, turn in itertools.product(scales, turns)]
    speeds = [] if on_map else [Warp(1, math.exp(scale)) for scale in scales[::2]]
    return [Warp(factor, along) for factor in factors for along in {1, factor}] + speeds


class LockSearch:
    """Each attempt looks around the expected place: at the newest lines, and then at all that are kept.

    The dearer stages, which look far away and try turns and stretches, run on the first attempts and then ever more
    rarely, so that a flight over other ground can still keep up.
    """

    def __init__(self, tiles: TileCache, placement: Placement, history: History, reach: int) -> None:
        self._tiles, self._placement, self._history, self._reach = tiles, placement, history, reach
        self._whole = slice(0, history.samples)
        self._attempts = self._sweeps = 0

    def anticipate(self, nominal: Doubles) -> None:
        """Start to read the ground that the first attempt looks at, around a line's places."""
        chunk = self._around(self._history.samples // 2, _CHUNK_SAMPLES)
        for rows, columns in itertools.product((-self._reach, self._reach), repeat=2):
            self._tiles.read_ahead(nominal[:, chunk] + [[rows], [columns]])

    def start_afresh(self) -> None:
        self._attempts = self._sweeps = 0

    def glance(self, expected: Guess) -> Found | None:
        """One look around the expected place, if it leaves no doubt."""
        found = self._look(expected, _SHORT_LINES, self._chunk(expected, _CHUNK_SAMPLES), (self._reach, self._reach))
        return found if found and found.credit > _CONVINCING else None

    def find(self, expected: Guess, heading_known: bool) -> Found | None:
        """The most credible place. One away from the `expected` is offered only if it is certain."""
        self._attempts += 1
        tried: list[Found] = []
        for found in self._stages(expected, heading_known):
            tried += [found] if found else []
            if found and (found.credit > _CONVINCING or not (found.is_textured or tried[1:])):
                break
        best = max(tried, key=lambda found: found.credit, default=None)
        if best and best.credit > CERTAIN:
            return replace(best, guess=self._straightened(best))
        near = [found for found in tried if self.is_near(found.guess, expected)]
        if near or not tried:
            return max(near, key=lambda found: found.credit, default=None)
        return Found(expected, 0.0, 0.0, tried[0].is_textured)

    def is_mirrored(self, expected: Guess, credit: float) -> bool:
        """Whether lines with positions match far better from right to left than they did, with `credit`, as given.

        The middle of a mirrored swath still lies on its own ground, which can pass for a faint match of it all.
        """
        if credit > _CONVINCING or not self._placement.on_map:
            return False
        mirrored = Guess(Fitting(factor=-1))
        found = self._look(mirrored, HISTORY_LINES, self._chunk(expected, _CHUNK_SAMPLES), (self._reach, self._reach))
        return found is not None and found.credit > max(credit, CERTAIN) + _UNEXPECTED_COST

    def is_near(self, guess: Guess, expected: Guess) -> bool:
        return guess.fitting == expected.fitting and abs(guess.offset - expected.offset) < 6 * self._placement.spacing

    def _stages(self, expected: Guess, heading_known: bool) -> Iterator[Found | None]:
        near, chunk = (self._reach, self._reach), self._chunk(expected, _CHUNK_SAMPLES)
        yield self._look(expected, _SHORT_LINES, chunk, near)
        if chunk != self._whole or self._history.span(HISTORY_LINES) > _SHORT_LINES:
            yield self._look(expected, HISTORY_LINES, self._whole, near)
        is_thorough = self._attempts in (1, 2, 4) or self._attempts % _LONGEST_PAUSE == 0
        on_map, heading = self._placement.on_map, expected.fitting.heading
        if not self.is_near(expected, home := Guess(Fitting(heading))):
            yield self._look(home, HISTORY_LINES, self._chunk(home, _CHUNK_SAMPLES), near, _UNEXPECTED_COST)
        for other in HEADINGS if is_thorough and not (on_map or heading_known) else ():
            if other != heading:
                yield self._look(Guess(Fitting(other)), HISTORY_LINES, chunk, near, _UNEXPECTED_COST)
        if is_thorough:
            yield self._look_far(expected, chunk)
        if not on_map:
            yield from self._sweep(expected, chunk, heading_known)
        if is_thorough:
            yield from self._warped(expected)

    def _look(self, guess: Guess, lines: int, chunk: slice, reach: tuple[int, int], cost: float = 0.0) -> Found | None:
        if view := view_of(self._tiles, self._history.block(guess, lines, chunk), reach):
            match = view.match()
            moved = self._moved(guess, view, match, lines, chunk)
            credit = match.credit - cost
            if cost or not self.is_near(moved, guess):  # A road or a field's edge matches all along itself.
                credit = min(credit, _CREDIT_FOR_LEAD * match.lead)
            return Found(moved, credit, match.correlation, view.is_textured)
        return None

    def _moved(self, guess: Guess, view: View, match: Match, lines: int, chunk: slice) -> Guess:
        """A match is about the centre of its block, and a guess about the middle of the newest line."""
        aside = (self._history.samples // 2 - (chunk.start + chunk.stop - 1) / 2) * view.frame.across
        drift = (match.warp.along - 1) * view.frame.along
        offset = match.offset + (match.warp.across - 1) * aside + drift * (self._history.span(lines) - 1) / 2
        fitting = replace(guess.fitting, factor=guess.fitting.factor * match.warp.across)
        return Guess(fitting, guess.offset + offset, guess.drift + drift)

    def _look_far(self, expected: Guess, chunk: slice) -> Found | None:
        """Coarsely, and then finely around the best. From the fourth attempt on it looks twice as far."""
        far = _FAR_REACHES * self._reach * (1 if self._attempts < 4 else 2)
        view = view_of(self._tiles, self._history.block(expected, HISTORY_LINES, chunk), (far, far), shrink=2)
        if view is None:
            return None
        match = view.match()
        guess = self._moved(expected, view, match, HISTORY_LINES, chunk)
        return self._look(guess, HISTORY_LINES, chunk, (_REFINING_REACH,) * 2, match.prominence - match.credit)

    def _sweep(self, expected: Guess, chunk: slice, heading_known: bool) -> Iterator[Found | None]:
        """Without positions: more stretches of the reference, further out each time."""
        rows, number = self._tiles.shape[0], self._history.newest
        for _ in range(_FIRST_SWEEPS if self._attempts == 1 else 1):
            self._sweeps += 1
            jump = (self._sweeps // 2) * (-1) ** self._sweeps * 2 * _SWEEP_ROWS
            if abs(jump) > rows / 2 + _SWEEP_ROWS:
                self._sweeps = 0
                return
            ahead = (number + jump + _SWEEP_ROWS) % (rows + _SWEEP_ROWS) - _SWEEP_ROWS - number
            for heading in [expected.fitting.heading] if heading_known else HEADINGS[:2]:
                guess = Guess(replace(expected.fitting, heading=heading), -ahead if heading.upward else ahead)
                yield self._look(guess, 2 * _SHORT_LINES, chunk, (_SWEEP_ROWS, 2 * self._reach), _SWEEP_COST)

    def _warped(self, expected: Guess) -> Iterator[Found | None]:
        """Every turn and stretch coarsely on a narrow chunk, and then the best few finely on a wider one."""
        narrow, reach = self._chunk(expected, _WARPED_SAMPLES), (2 * self._reach,) * 2
        view = view_of(self._tiles, self._history.block(expected, HISTORY_LINES, narrow), reach, 2, _LARGEST_SCALE - 1)
        if view is None or not view.is_textured:
            return
        plain = view.match()
        chance = plain.correlation / plain.prominence if plain.prominence else 1.0
        matches = sorted(
            (view.match(warp, chance) for warp in _trial_warps(self._placement.on_map)), key=lambda m: -m.credit
        )
        for match in matches[:_WARPS_REFINED]:
            guess = self._moved(expected, view, match, HISTORY_LINES, narrow)
            chunk = self._around((narrow.start + narrow.stop) // 2, _CHUNK_SAMPLES)
            guess = self._climb(self._climb(guess, narrow, 1.0), chunk, 1.0)
            cost = _UNEXPECTED_COST + match.prominence - match.credit
            yield self._look(guess, HISTORY_LINES, chunk, (2 * _REFINING_REACH,) * 2, cost)

    def _straightened(self, found: Found) -> Guess:
        """A turn too small to spoil the match in mid-swath can still misplace the ends by many pixels."""
        guess, chunk = found.guess, self._chunk(found.guess, _CHUNK_SAMPLES)
        if found.correlation < _STRAIGHT_CORRELATION:
            guess = self._climb(guess, chunk, _WORTHWHILE_GAIN)
        return guess if chunk == self._whole else self._climb(guess, self._whole, _WORTHWHILE_GAIN, shrink=2)

    def _climb(self, guess: Guess, chunk: slice, least_gain: float, shrink: int = 1) -> Guess:
        """Turn and stretch by small steps while the correlation rises."""
        block, lines = self._history.block(guess, HISTORY_LINES, chunk), HISTORY_LINES
        if (view := view_of(self._tiles, block, (_REFINING_REACH // 2 * shrink,) * 2, shrink, slack=0.06)) is None:
            return guess
        first = best = view.match(chance=1e-3)
        moves = [(2 * way / view.samples, 0j) for way in (1, -1, 1j, -1j)]
        if view.lines * shrink >= _LINES_TO_FIT_DRIFT or guess.drift:
            moves += [(0j, 2 * way / view.lines) for way in (1, -1, 1j, -1j)]
        for size in 2.0, 1.0, 0.5:
            for _ in range(_MOST_CLIMBS):
                warps = (Warp(best.warp.across + size * a, best.warp.along + size * b) for a, b in moves)
                better = next((m for warp in warps if (m := view.match(warp, 1e-3)).credit > 1.01 * best.credit), None)
                if better is None:
                    break
                best = better
        return (
            self._moved(guess, view, best, lines, chunk) if best.correlation > least_gain * first.correlation else guess
        )

    def _chunk(self, guess: Guess, samples: int) -> slice:
        """Amid the samples that lie over the reference."""
        places, size = self._history.block(guess, 1, self._whole).places[0], self._tiles.shape
        inside = np.flatnonzero(
            (places.real > 0) & (places.real < size[0]) & (places.imag > 0) & (places.imag < size[1])
        )
        return self._around(int(np.median(inside)) if len(inside) else len(places) // 2, samples)

    def _around(self, middle: int, samples: int) -> slice:
        start = max(min(middle - samples // 2, self._history.samples - samples), 0)
        return slice(start, min(start + samples, self._history.samples))
