"""Follows the reference under the test line: an offset for the whole line, and a smooth flow within it."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import lean_kernel, stage_part
from stream.kernels.lanes import QUAD
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.pairing import flow, line_offset
from stream.pairing.flow import (
    blend_levels,
    displace,
    drop_jitter,
    keep_detail,
    line_equations,
    solve_flow,
    spread_terms,
    start_levels,
    weigh_terms,
)
from stream.pairing.line_offset import MOVED, OFFSET, adapt, correct, predict
from stream.pairing.monitor import LockMonitor, is_stray, observe, standing, trusts
from stream.reference.interpolation import interpolate, interpolate_with_slopes
from stream.reference.tile_cache import TileCache
from stream.reference.tiles import Tiles, missing_tiles
from stream.schedule import ALIGNMENT_DELAY

_WINDOW_SIGMA = 3.0
_WINDOW_RADIUS = 8
_LEVEL_MEMORY_LINES = 24
_FEWEST_PIXELS = 4
_ITERATIONS = 3
_SETTLED_PIXELS = 0.3
# On smooth ground the passes can agree by a half while they are still pixels apart.
_CLEAR_MATCH = 0.6
_NOT_WAITING = -1
_UNPLACED, _PLACED, _SAMPLED = range(3)
_NOWHERE = np.zeros((2, 0))

_GAUSSIAN = np.exp(-0.5 * (np.arange(-_WINDOW_RADIUS, _WINDOW_RADIUS + 1) / _WINDOW_SIGMA) ** 2)

# A line's number, its places before alignment, and its components and mask.
PastLine = tuple[int, Doubles, Floats]


class _Comparison(NamedTuple):
    """Where the newest line is compared with the reference, and what that gives. `details` is a ring of two."""

    places: Doubles
    sampled: Floats
    details: Floats
    terms: Floats
    sums: Doubles
    information: Doubles
    pull: Doubles


class _Track(NamedTuple):
    """What outlasts a line. `offsets` and `spread` are rings; `flows` has the expected flow and the settled one."""

    state: Doubles
    offsets: Doubles
    spread: Floats
    flows: Floats
    levels: Doubles
    lines_learnt: Array
    across: Floats
    window: Floats


@stage_part
def _follow(
    track: _Track,
    now: _Comparison,
    monitor: LockMonitor,
    tiles: Tiles,
    line: tuple[int, int, Doubles, Floats],
    waiting: int,
) -> int:
    """`line` is its step, the lines since the last, its nominal places and its components.

    Returns the iteration that is waiting for tiles at `now.places`, to be passed back once they are loaded.
    """
    step, lines, nominal, test = line
    state, levels, detail, expected = track.state, track.levels, now.details[step % 2], track.flows[0]
    if waiting == _NOT_WAITING:
        predict(state, lines)
    weight = 0.0
    for iteration in range(max(waiting, 0), _ITERATIONS):
        displace(nominal, state[OFFSET], track.across, expected, now.places)
        if iteration != waiting and missing_tiles(tiles, now.places):
            return iteration
        interpolate_with_slopes(tiles, now.places, now.sampled)
        keep_detail(test, now.sampled, detail)
        if track.lines_learnt[0] == 0:
            start_levels(detail, levels)
        weight = weigh_terms(detail, levels, now.terms, now.sums)
        line_equations(now.terms, track.across, now.information, now.pull)
        if correct(state, now.information, now.pull) < _SETTLED_PIXELS:
            break
    matched = observe(monitor, step, detail, now.details[(step - 1) % 2], levels)
    spread = track.spread[step % len(track.spread)]
    spread_terms(now.terms, expected, track.across, state[MOVED], track.window, spread)
    if is_stray(monitor, step):  # It would bend the flow of the good lines beside it.
        spread[:] = weight = 0.0
    solve_flow(track.spread, step - _WINDOW_RADIUS, track.window[: _WINDOW_RADIUS + 1], expected)
    for i in range(4):
        track.offsets[step % len(track.offsets), i] = state[OFFSET, i]
    adapt(state, lines, matched)
    if weight > _FEWEST_PIXELS:
        track.lines_learnt[0] += 1
        blend_levels(levels, now.sums, weight, min(track.lines_learnt[0] + 1, _LEVEL_MEMORY_LINES))
    return _NOT_WAITING


@lean_kernel
def _advance(
    bound: Bound[tuple[_Track, _Comparison, LockMonitor, Tiles]],
    line: tuple[int, int, Doubles, Floats],
    earlier: tuple[Doubles, Doubles, Floats],
    waiting: int,
) -> tuple[int, int, bool, bool]:
    """Follow `line`, then settle and sample the `earlier` one. Either may have no nominal places, and is passed over.

    `earlier` is its nominal places, and room for its final ones and for the reference there. Returns what `_follow`
    does, what became of `earlier`, and the lock's `standing`.
    """
    track, now, monitor, tiles = contents(bound)
    if line[2].size:
        waiting = _follow(track, now, monitor, tiles, line, waiting)
    step, (nominal, places, sampled), outcome = line[0] - ALIGNMENT_DELAY, earlier, _UNPLACED
    if waiting == _NOT_WAITING and nominal.size and trusts(monitor, step):
        solve_flow(track.spread, step - _WINDOW_RADIUS, track.window[: len(track.spread)], track.flows[1])
        displace(nominal, track.offsets[step % len(track.offsets)], track.across, track.flows[1], places)
        drop_jitter(nominal, places)
        outcome = _PLACED if missing_tiles(tiles, places) else _SAMPLED
        if outcome == _SAMPLED:
            interpolate(tiles, places, sampled)
    confirmed, lost = standing(monitor)
    return waiting, outcome, confirmed, lost


class Tracker:
    """Places are (2, samples) rows and columns of the tile cache.

    Each line is compared once, at the flow expected from the lines before it. Its final flow is solved ALIGNMENT_DELAY
    later from the terms of the lines on both sides, and only then is the reference sampled for the detector.
    """

    def __init__(self, tiles: TileCache, samples: int) -> None:
        self._tiles, self._monitor, width = tiles, LockMonitor.new(samples), row_width(samples)
        self._track = track = _Track(
            state=np.zeros((line_offset.STATE_ROWS, 4)),
            offsets=np.zeros((ALIGNMENT_DELAY + 1, 4)),
            spread=zeros(_WINDOW_RADIUS + ALIGNMENT_DELAY + 1, flow.TERMS, width),
            flows=zeros(2, 2, width),
            levels=np.ones((flow.LEVEL_ROWS, QUAD)),
            lines_learnt=np.zeros(1, np.int64),
            across=zeros(width),
            window=(_GAUSSIAN / _GAUSSIAN.sum()).astype(np.float32),
        )
        track.across[MARGIN : MARGIN + samples] = np.linspace(-1, 1, samples)
        self._now = _Comparison(
            places=np.zeros((2, samples)),
            sampled=zeros(3 * QUAD + 1, width),
            details=zeros(2, flow.DETAIL_ROWS, width),
            terms=zeros(flow.TERMS, width),
            sums=np.zeros((flow.LEVEL_ROWS, QUAD)),
            information=np.zeros((4, 4)),
            pull=np.zeros(4),
        )
        self.offset = track.state[OFFSET]
        self._bound = Bound((track, self._now, self._monitor, tiles.tiles))
        self._stage, self._step = Stage(_advance), 64
        self.restart(np.zeros(2), 0)

    def restart(self, offset: Doubles, number: int) -> None:
        """Start from a (row, column) offset found for line `number`."""
        state = self._track.state
        self.offset[:] = *offset, 0, 0
        state[line_offset.VELOCITY] = state[line_offset.DRIFT]
        state[line_offset.JITTER] = line_offset.MOST_JITTER
        self._number = number
        self._track.lines_learnt[0] = self._track.flows[0] = 0
        self._monitor.restart()
        self.confirmed = self.lost = False

    def settle(self, offset: Doubles, lines: list[PastLine]) -> None:
        """Start from the last line's offset and follow the lines backwards, to be ready for the first."""
        self.restart(offset, lines[-1][0])
        self._track.spread[:] = 0
        for number, nominal, test in reversed(lines):
            self.advance((number, nominal), test, None, self._now.sampled)

    def settles_clearly(self, offset: Doubles, lines: list[PastLine]) -> bool:
        """`settle` from a guess, if the passes then agree so well that no search is needed."""
        state, number = self._track.state.copy(), self._number
        self.settle(offset, lines)
        if self._monitor.match_of(range(self._step - len(lines) // 2 + 1, self._step + 1)) > _CLEAR_MATCH:
            return True
        self._track.state[:], self._number = state, number
        return False

    def forgive(self) -> None:
        """Forget the lines that have been doubted so far."""
        self._monitor.forgive()
        self.lost = False

    def expected_offset(self, number: int) -> Doubles:
        return np.asarray(self.offset + self._track.state[line_offset.DRIFT] * (number - self._number))[:2]

    def advance(
        self, line: tuple[int, Doubles] | None, test: Floats, earlier: Doubles | None, sampled: Floats
    ) -> Doubles | None:
        """Take in a step: its `line`'s number and places before alignment, if it has one, and its components and mask.

        `earlier` is those places for the step ALIGNMENT_DELAY before. Returns its final places, if they can be trusted,
        and fills `sampled` with the reference there.
        """
        number, nominal = line or (self._number, _NOWHERE)
        step = self._step = self._step + 1
        if line is None:
            self._track.spread[step % len(self._track.spread)] = 0
            self._monitor.skip(step)
        earlier = _NOWHERE if earlier is None else earlier
        places, waiting = np.empty(earlier.shape), _NOT_WAITING
        new, old = (step, number - self._number, nominal, test), (earlier, places, sampled)
        self._number = number
        while True:
            waiting, outcome, self.confirmed, self.lost = self._stage.run(self._bound, new, old, waiting)
            if waiting == _NOT_WAITING:
                break
            self._tiles.require(self._now.places)
        if outcome == _PLACED:
            self._tiles.sample(places, sampled)
        return None if outcome == _UNPLACED else places
