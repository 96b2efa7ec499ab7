"""Decides, from long evidence, whether lines that are being followed still lie on the ground that they are given.

Most lines prove that by themselves. Where they do not, blocks of past lines are matched every so often, and what each
is worth over or under a bar is added to the *trust*. The lock is lost when that runs out, so it coasts through changed
fields, forest and cloud for as long as the evidence before them was worth.
"""

from stream.locking.history import HISTORY_LINES, Guess, History
from stream.locking.placement import Placement
from stream.locking.search import CERTAIN, Found, LockSearch
from stream.locking.view import Match, view_of
from stream.pairing.tracker import Tracker
from stream.reference.tile_cache import TileCache
from stream.tuning import tuned

BAR = tuned("lock.bar", 3.1, "credit", "Other ground gives about 2, and fields that changed over years about 4.")
_MOST_TRUST = tuned("lock.most_trust", 8.0, "credit", "Other ground uses this up in about 130 lines.")
_NAVIGATION_TRUST = tuned("lock.navigation_trust", 4.0, "credit", "Positions are believed for about 80 lines unaided.")
_CONFIRMING_TRUST = CERTAIN - BAR
_CHECK_LINES, _CALM_CHECK_LINES, _NEWEST_LINES = 16, 48, 24
_REACH = 16
_LEAST_NUDGE_PIXELS = 1.5
_LEAST_GAIN = tuned("lock.least_gain", 4.0, "deviations", "Along a road, one place matches about as well as the next.")


class Warden:
    """`is_locked` while the imagery confirms the place. Otherwise lines coast, until the lock `is_lost`."""

    def __init__(
        self, tiles: TileCache, placement: Placement, history: History, search: LockSearch, tracker: Tracker
    ) -> None:
        self._tiles, self._placement, self._history = tiles, placement, history
        self._search, self._tracker = search, tracker
        self._trust, self._due = 0.0, 0
        self._most_trust = _MOST_TRUST + _NAVIGATION_TRUST * placement.on_map
        self.is_locked = self.has_given_up = self.was_confirmed = self.ever_locked = False
        self.elsewhere: Guess | None = None

    @property
    def is_lost(self) -> bool:
        return self.has_given_up or self._tracker.is_contradicted

    def begin(self, credit: float, trusts_navigation: bool) -> None:
        """Lines have been found with this `credit`, and the newest of them is in the history."""
        self._trust = min(max(credit - BAR, 0) + _NAVIGATION_TRUST * trusts_navigation, self._most_trust)
        self._due, self.has_given_up, self.elsewhere = self._history.newest + _CHECK_LINES, False, None
        self.is_locked = self.was_confirmed = credit > CERTAIN
        self.ever_locked |= self.is_locked

    def watch(self, number: int) -> None:
        """Line `number` has been followed, and is in the history."""
        if self._tracker.is_contradicted:
            self.is_locked = False
        elif self._tracker.is_clear:
            self._trust, self._due = self._most_trust, max(self._due, number + _CHECK_LINES // 2)
            self._confirm()
        elif number >= self._due:
            self._due = number + _CHECK_LINES
            self._check(number)

    def _check(self, number: int) -> None:
        match = self._match(_NEWEST_LINES)
        if match and match.credit > CERTAIN + 2:
            self._due = number + _CALM_CHECK_LINES
        else:
            match = self._match(HISTORY_LINES)
        if match is None:
            self.is_locked = False
            return
        self._trust = min(self._trust + match.credit - BAR, self._most_trust)
        if (
            match.credit > CERTAIN
            and match.gain > _LEAST_GAIN
            and abs(match.offset) > _LEAST_NUDGE_PIXELS * max(self._placement.spacing, 0.7)
        ):
            self._tracker.nudge(match.offset)
            self._history.shift(match.offset)
            self._due = number + _CHECK_LINES
        if match.credit > BAR and (
            self.was_confirmed or self._trust > _CONFIRMING_TRUST + _NAVIGATION_TRUST * self._placement.on_map
        ):
            self._confirm()
            return
        self.is_locked = False
        self.has_given_up = self._is_found_elsewhere(number) or self._trust < 0

    def _match(self, lines: int) -> Match | None:
        """Around the places that the lines were given. None where either pass is too bare to tell."""
        block = self._history.block(Guess(self._placement.fitting), lines, slice(None), as_tracked=True)
        reach = round(_REACH / min(self._placement.spacing / 0.7, 1))
        view = view_of(self._tiles, block, (reach, reach))
        return view.match() if view and view.is_textured else None

    def _is_found_elsewhere(self, number: int) -> bool:
        expected, search = self._tracker.expected(self._placement.fitting, number), self._search
        found: Found | None = search.glance(expected) if self.was_confirmed else search.find(expected, self.ever_locked)
        if found and found.credit > CERTAIN + 1 and not search.is_near(found.guess, expected):
            self.elsewhere = found.guess
        return self.elsewhere is not None

    def _confirm(self) -> None:
        self.is_locked = self.was_confirmed = self.ever_locked = True
        self._search.start_afresh()
