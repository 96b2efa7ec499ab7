"""Follows the reference under the test line: an offset for the whole line, and a smooth flow within it.

Both go only as far as the evidence does. Between passes that are nearly the same, each line has its own offset and
each few pixels their own flow. Between unlike passes the same freedom would follow shadows, roofs and the changed
objects themselves, so the offset is averaged over many lines and the flow is held to the broad relief.
"""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import lean_kernel, stage_part
from stream.kernels.lanes import LANES, QUAD
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.kernels.stage import Bound, Stage, contents
from stream.locking.history import Guess
from stream.locking.placement import Fitting, Placement
from stream.pairing import flow
from stream.pairing.flow import (
    best_slip,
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
from stream.pairing.line_offset import COURSE, DRIFT, OffsetFilter, accept, error_of, predict, propose, slot_of
from stream.pairing.monitor import (
    LockMonitor,
    ground_likeness,
    is_bare,
    is_clear,
    is_contradicted,
    is_stray,
    judge,
    likeness,
    observe,
)
from stream.pairing.relief import follow_relief
from stream.reference.interpolation import interpolate, interpolate_with_slopes
from stream.reference.tile_cache import TileCache
from stream.reference.tiles import Tiles, missing_tiles
from stream.schedule import FIRST_STEP, TRACKING_DELAY
from stream.tuning import tuned

_WINDOW_SIGMA = tuned("flow.window_sigma", 3.0, "pixels", "The finest flow that does not swallow small objects.")
_UNLIKE = tuned("flow.unlike", 0.5, "correlation", "Real passes on other days agree this well or less.")
_ALIKE = tuned("flow.alike", 0.75, "correlation", "From here on, what differs between the passes is mostly shift.")
_STIFFNESS = tuned("flow.stiffness", 5.0, "per pixel squared", "Holds the flow between unlike passes to the relief.")
# Neighbouring pixels and components share their errors, and between unlike passes so do neighbouring lines.
_REDUNDANCY_ALIKE = tuned("offset.redundancy_alike", 6.0, "factor", "A line holds this much less than its pixels' sum.")
_REDUNDANCY_UNLIKE = tuned("offset.redundancy_unlike", 30.0, "factor", "The same, where shadows and roofs have moved.")
_WINDOW_RADIUS = 8
_LEVEL_MEMORY_LINES = 24
_FEWEST_PIXELS = 4
_ITERATIONS = 6
_SHAKING_PIXELS = 0.3
_SETTLED_PIXELS = tuned(
    "offset.settled", 0.25, "pixels", "The linear model is good within this, so no more is sampled."
)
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

    offset: Doubles
    moved: Doubles
    places: Doubles
    sampled: Floats
    details: Floats
    terms: Floats
    sums: Doubles
    information: Doubles
    pull: Doubles


class _Track(NamedTuple):
    """What outlasts a line. `first_offsets` and `spread` are rings. `flows` is the expected, settled and relief."""

    offsets: OffsetFilter
    first_offsets: Doubles
    spread: Floats
    flows: Floats
    relief_sums: Doubles
    relief_cells: Doubles
    levels: Doubles
    lines_learnt: Array
    across: Floats
    window: Floats


@lean_kernel
def _looseness(monitor: LockMonitor) -> float:
    """1 between passes that are alike, and 0 between unlike ones."""
    return float(min(max((ground_likeness(monitor) - _UNLIKE) / (_ALIKE - _UNLIKE), 0), 1))


@lean_kernel
def _stiffness(monitor: LockMonitor, spacing: float) -> float:
    """A window covers few pixels of a coarse reference, and is then stiff however alike the passes are."""
    return float(_STIFFNESS * (1 - _looseness(monitor) * min(spacing / 0.7, 1)) ** 4)


@lean_kernel
def _discount(monitor: LockMonitor, information: Doubles, pull: Doubles) -> None:
    redundancy = _REDUNDANCY_UNLIKE + _looseness(monitor) * (_REDUNDANCY_ALIKE - _REDUNDANCY_UNLIKE)
    for i in range(4):
        pull[i] /= redundancy
        for j in range(4):
            information[i, j] /= redundancy


@lean_kernel
def _is_shaking(offsets: OffsetFilter) -> bool:
    return bool(offsets.shake[0] + offsets.shake[1] > (_SHAKING_PIXELS * offsets.spacing) ** 2)


@lean_kernel
def _slide(samples: int, nominal: Doubles, offset: Doubles) -> bool:
    """Move an offset along its line: a shake can throw a line further than its slopes can tell."""
    middle = nominal.shape[1] // 2
    down, aside = nominal[0, middle] - nominal[0, middle - 1], nominal[1, middle] - nominal[1, middle - 1]
    if samples == 0 or not abs(down) + abs(aside) < 4:
        return False
    offset[0] += samples * down
    offset[1] += samples * aside
    return True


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
    offsets, levels, detail, expected = track.offsets, track.levels, now.details[step % 2], track.flows[0]
    if waiting == _NOT_WAITING:
        predict(offsets, step, lines)
        for i in range(4):
            now.offset[i] = offsets.state[slot_of(step) + i]
    weight = 0.0
    for iteration in range(max(waiting, 0), _ITERATIONS):
        displace(nominal, now.offset, track.across, expected, now.places)
        if iteration != waiting and missing_tiles(tiles, now.places):
            return iteration
        interpolate_with_slopes(tiles, now.places, now.sampled)
        keep_detail(test, now.sampled, detail)
        if track.lines_learnt[0] == 0:
            start_levels(detail, levels)
        if iteration == 0 and _is_shaking(offsets) and _slide(best_slip(detail, levels), nominal, now.offset):
            continue
        weight = weigh_terms(detail, levels, now.terms, now.sums)
        line_equations(now.terms, track.across, now.information, now.pull)
        _discount(monitor, now.information, now.pull)
        if propose(offsets, step, now.information, now.pull, now.offset, now.moved) < _SETTLED_PIXELS * offsets.spacing:
            break
    observe(monitor, step, detail, now.details[(step - 1) % 2], levels)
    spread = track.spread[step % len(track.spread)]
    if is_stray(monitor, step):  # It would bend the good lines beside it.
        spread[:] = weight = 0.0
    else:
        if not is_bare(monitor):
            accept(offsets, step)
        spread_terms(now.terms, expected, track.across, now.moved, track.window, spread)
        follow_relief(spread, track.relief_sums, track.relief_cells, track.flows[2])
    for i in range(4):
        track.first_offsets[step % len(track.first_offsets), i] = offsets.state[slot_of(step) + i]
    past = track.window[: _WINDOW_RADIUS + 1]
    solve_flow(
        track.spread, step - _WINDOW_RADIUS, past, track.flows[2], _stiffness(monitor, offsets.spacing), expected
    )
    if weight > _FEWEST_PIXELS:
        track.lines_learnt[0] += 1
        blend_levels(levels, now.sums, weight, min(track.lines_learnt[0] + 1, _LEVEL_MEMORY_LINES))
    return _NOT_WAITING


@lean_kernel
def _settle_offset(offset: Doubles, smoothed: Doubles, looseness: float) -> None:
    """A loose flow has already made up for what later lines taught the offset, which must not count twice."""
    for i in range(4):
        offset[i] += (1 - looseness) * (smoothed[i] - offset[i])


@lean_kernel
def _advance(
    bound: Bound[tuple[_Track, _Comparison, LockMonitor, Tiles]],
    line: tuple[int, int, Doubles, Floats],
    earlier: tuple[Doubles, Doubles, Floats],
    waiting: int,
) -> tuple[int, int, bool, bool, float, float]:
    """Follow `line`, then settle and sample the `earlier` one. Either may have no nominal places, and is passed over.

    `earlier` is its nominal places, and room for its final ones and for the reference there. Returns what `_follow`
    does, what became of `earlier`, the monitor's two verdicts, its likeness, and the error of `earlier`'s offset.
    """
    track, now, monitor, tiles = contents(bound)
    if line[2].size:
        waiting = _follow(track, now, monitor, tiles, line, waiting)
    step, (nominal, places, sampled), outcome = line[0] - TRACKING_DELAY, earlier, _UNPLACED
    if waiting == _NOT_WAITING and nominal.size and judge(monitor, step):
        window, stiffness = track.window[: len(track.spread)], _stiffness(monitor, track.offsets.spacing)
        solve_flow(track.spread, step - _WINDOW_RADIUS, window, track.flows[2], stiffness, track.flows[1])
        offset = track.first_offsets[step % len(track.first_offsets)]
        _settle_offset(offset, track.offsets.state[slot_of(step) :], _looseness(monitor))
        displace(nominal, offset, track.across, track.flows[1], places)
        drop_jitter(nominal, places)
        outcome = _PLACED if missing_tiles(tiles, places) else _SAMPLED
        if outcome == _SAMPLED:
            interpolate(tiles, places, sampled)
    return (
        waiting,
        outcome,
        is_clear(monitor),
        is_contradicted(monitor),
        likeness(monitor),
        error_of(track.offsets, step),
    )


class Tracker:
    """Places are (2, samples) rows and columns of the tile cache.

    Each line is compared once, at the flow expected from the lines before it. Its final places are solved
    TRACKING_DELAY later from the lines on both sides, and only then is the reference sampled for the detector.
    After each step, `error` is that of the line just settled, in the cache's pixels.
    """

    def __init__(self, tiles: TileCache, placement: Placement, samples: int) -> None:
        self._tiles, self.monitor, width = tiles, LockMonitor.new(samples), row_width(samples)
        self._offsets, cells = OffsetFilter.new(placement.spacing, placement.on_map), (width - 2 * MARGIN) // LANES
        self._track = track = _Track(
            offsets=self._offsets,
            first_offsets=np.zeros((TRACKING_DELAY + 1, 4)),
            spread=zeros(_WINDOW_RADIUS + TRACKING_DELAY + 1, flow.TERMS, width),
            flows=zeros(3, 2, width),
            relief_sums=np.zeros((flow.TERMS, cells)),
            relief_cells=np.zeros((2, cells)),
            levels=np.ones((flow.LEVEL_ROWS, QUAD)),
            lines_learnt=np.zeros(1, np.int64),
            across=zeros(width),
            window=(_GAUSSIAN / _GAUSSIAN.sum()).astype(np.float32),
        )
        track.across[MARGIN : MARGIN + samples] = np.linspace(-1, 1, samples)
        self._now = _Comparison(
            offset=np.zeros(4),
            moved=np.zeros(4),
            places=np.zeros((2, samples)),
            sampled=zeros(3 * QUAD + 1, width),
            details=zeros(2, flow.DETAIL_ROWS, width),
            terms=zeros(flow.TERMS, width),
            sums=np.zeros((flow.LEVEL_ROWS, QUAD)),
            information=np.zeros((4, 4)),
            pull=np.zeros(4),
        )
        # The reference under the newest line: QUAD components first, and a mask last.
        self.compared = self._now.sampled
        self.course = self._offsets.state[COURSE : COURSE + 4]
        self._bound = Bound((track, self._now, self.monitor, tiles.tiles))
        self._stage, self._step, self._number = Stage(_advance), FIRST_STEP, 0
        self.is_clear = self.is_contradicted = False
        self.likeness = self.error = 0.0

    def restart(self, guess: Guess, number: int, sigma: float, likeness: float) -> None:
        """From a guess for line `number` that may be `sigma` pixels wrong, with the `likeness` to expect."""
        self._offsets.restart(guess.offset, guess.drift, sigma)
        self._number = number
        self._track.lines_learnt[0] = self._track.flows[:] = self._track.relief_sums[:] = self._track.spread[:] = 0
        self.monitor.restart(likeness)
        self.is_clear = self.is_contradicted = False

    def settle(self, lines: list[PastLine]) -> bool:
        """Follow the lines backwards, to be ready for the first. Returns whether the passes then agree clearly."""
        for number, nominal, test in reversed(lines):
            self.advance((number, nominal), test, None, self._now.sampled)
        return self.monitor.match_of(range(self._step - (len(lines) + 1) // 2 + 1, self._step + 1)) > _CLEAR_MATCH

    def forgive(self) -> None:
        """Forget the lines that have been doubted so far."""
        self.monitor.forgive()
        self.is_contradicted = False

    def nudge(self, shift: complex) -> None:
        self._offsets.nudge(shift, 0.5)

    def expected(self, fitting: Fitting, number: int) -> Guess:
        drift = complex(*self._offsets.state[DRIFT : DRIFT + 2])
        return Guess(fitting, complex(*self.course[:2]) + drift * (number - self._number), drift)

    def newest_offset(self) -> tuple[complex, complex]:
        """Of the last line that was followed: at mid-swath, and its growth from there to the last sample."""
        row, column, row_tilt, column_tilt = self._now.offset.tolist()
        return complex(row, column), complex(row_tilt, column_tilt)

    def advance(
        self, line: tuple[int, Doubles] | None, test: Floats, earlier: Doubles | None, sampled: Floats
    ) -> Doubles | None:
        """Take in a step: its `line`'s number and places before alignment, if it has one, and its components and mask.

        `earlier` is those places for the step TRACKING_DELAY before. Returns its final places, if they can be trusted,
        and fills `sampled` with the reference there.
        """
        number, nominal = line or (self._number, _NOWHERE)
        step = self._step = self._step + 1
        if line is None:
            self._track.spread[step % len(self._track.spread)] = 0
            self.monitor.skip(step)
        earlier = _NOWHERE if earlier is None else earlier
        places, waiting = np.empty(earlier.shape), _NOT_WAITING
        new, old = (step, number - self._number, nominal, test), (earlier, places, sampled)
        self._number = number
        while True:
            waiting, outcome, *verdicts = self._stage.run(self._bound, new, old, waiting)
            if waiting == _NOT_WAITING:
                break
            self._tiles.require(self._now.places)
        self.is_clear, self.is_contradicted, self.likeness, self.error = verdicts
        if outcome == _PLACED:
            self._tiles.sample(places, sampled)
        return None if outcome == _UNPLACED else places
