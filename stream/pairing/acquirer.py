"""Takes held lines from no lock to a tracker that is ready for them."""

import math
from dataclasses import replace

import numpy as np

from stream.arrays import Doubles
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra
from stream.locking.history import Guess, History
from stream.locking.placement import Placement
from stream.locking.search import CERTAIN, Found, LockSearch
from stream.pairing.gain import fit_gain
from stream.pairing.tracker import PastLine, Tracker
from stream.pairing.warden import BAR, Warden
from stream.reference.tile_cache import TileCache
from stream.tuning import tuned

_FIRST_BAR = tuned("lock.first_bar", 2.2, "credit", "A flight most likely starts where it is said to.")
_LATER_BAR = tuned("lock.later_bar", 3.4, "credit", "Other ground passes this once in thirty attempts.")
# How far the tracker may move the first line, in samples. Over bare ground only noise would move it.
_SIGMA_FOUND, _SIGMA_ASSUMED, _SIGMA_BARE = 1.0, 2.0, 0.1
_LINES_READ_AHEAD = (12, 24, 36)


class Acquirer:
    """Owns the `tracker` and the `warden` that it starts. If it `settles`, no rehearsal will follow."""

    def __init__(self, tiles: TileCache, placement: Placement, spectra: Spectra, reach: int, settles: bool) -> None:
        self._tiles, self._placement, self._spectra, self._settles = tiles, placement, spectra, settles
        self.history, self.tracker = History(placement, spectra.samples), Tracker(tiles, placement, spectra.samples)
        self.search = LockSearch(tiles, placement, self.history, reach)
        self.warden = Warden(tiles, placement, self.history, self.search, self.tracker)
        self._expected, self._expected_at = Guess(), 0
        self._has_failed = False

    def let_go(self, has_failed: bool) -> None:
        """The chain has ended. The next search starts from where it was, or from where the lines were seen instead."""
        warden, self._has_failed = self.warden, has_failed
        if warden.elsewhere:
            self._expected, self._expected_at = warden.elsewhere, self.history.newest
        elif warden.was_confirmed:
            self._expected, self._expected_at = self.tracker.expected(self._placement.fitting, 0), 0
        if not warden.has_given_up:
            self.history.clear()
        if not warden.ever_locked:
            self.tracker.monitor.forget()

    def acquire(self, lines: list[HeldLine], test_level: Doubles | None, is_early: bool) -> bool:
        """The gain is fitted only with a `test_level`. If it `is_early`, only a clear match will do."""
        last = lines[-1].number
        expected = replace(
            self._expected, offset=self._expected.offset + self._expected.drift * (last - self._expected_at)
        )
        self._placement.fitting = expected.fitting
        if self.history and self.history.newest > last:  # A recording is being flown again.
            self.history.clear()
        is_first = not self.history
        if is_first:
            self._fit_gain(lines, test_level, expected)
        for line in lines:
            self.history.add(line.number, self._placement.mapped(line), self._spectra.project(line).rows)
        found = self._as_expected(lines, expected, is_early)
        if found and is_early:
            return self._begin(lines, expected, found.credit)
        if found is None:
            found = self.search.glance(expected) if is_early else self.search.find(expected, self.warden.ever_locked)
        if is_early and found is None:
            self.history.clear()
            return False
        found = found or Found(expected, 0.0, 0.0, False)
        if not self._will_do(found) or (
            not self.warden.ever_locked and self.search.is_mirrored(expected, found.credit)
        ):
            self._has_failed = True
            return False
        guess = found.guess if found.credit > (BAR if found.is_textured else CERTAIN) else expected
        self._placement.fitting = guess.fitting
        if not is_first or not self.search.is_near(guess, expected):
            self._fit_gain(lines, test_level, guess)
        sigma = _SIGMA_FOUND if found.credit > CERTAIN else _SIGMA_ASSUMED if found.is_textured else _SIGMA_BARE
        self.tracker.restart(guess, last, sigma * self._placement.spacing, min(1.3 * found.correlation, 1))
        if self._settles and not self.tracker.settle(self._past(lines)) and is_early:
            self.history.clear()  # A match in mid-swath says nothing of a turn, which only more lines can show.
            return False
        return self._begin(lines, guess, found.credit)

    def _as_expected(self, lines: list[HeldLine], expected: Guess, is_early: bool) -> Found | None:
        """Passes that are nearly the same need no search where they are expected: even one line shows it."""
        if not (is_early or self.tracker.monitor.were_alike):
            return None
        self.tracker.restart(expected, lines[-1].number, _SIGMA_FOUND, 1.0)
        is_clear = self.tracker.settle(self._past(lines if is_early else lines[-1:]))
        return Found(expected, math.inf, 1.0, True) if is_clear else None

    def _will_do(self, found: Found) -> bool:
        """Ground too bare to tell is taken to be where it is expected, and so at first is a flight with positions."""
        if not self._has_failed:
            return found.credit > _FIRST_BAR or not found.is_textured or self._placement.on_map
        bar = CERTAIN if self.tracker.monitor.were_alike else _LATER_BAR
        return found.credit > bar or (not found.is_textured and found.correlation != 0)

    def _begin(self, lines: list[HeldLine], guess: Guess, credit: float) -> bool:
        self.history.assume(guess)
        self.warden.begin(credit, self._placement.on_map and not self._has_failed)
        if self._settles:
            self._read_ahead(lines, self.tracker.course[:2])
        return True

    def _past(self, lines: list[HeldLine]) -> list[PastLine]:
        return [(line.number, self._placement.nominal(line), self._spectra.project(line).rows) for line in lines]

    def _read_ahead(self, lines: list[HeldLine], offset: Doubles) -> None:
        """The ground between these lines and where the pairer's own read-ahead begins."""
        first, last = (self._placement.nominal(line) + offset[:, None] for line in (lines[0], lines[-1]))
        with np.errstate(invalid="ignore", divide="ignore"):
            for ahead in _LINES_READ_AHEAD:
                self._tiles.read_ahead(last + (last - first) * ahead / (lines[-1].number - lines[0].number))

    def _fit_gain(self, lines: list[HeldLine], test_level: Doubles | None, guess: Guess) -> None:
        if test_level is not None:
            fit_gain(self._spectra, self._tiles, self._placement, lines, test_level, guess.offset)
