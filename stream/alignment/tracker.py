"""Follows the reference under the test line: an offset for the whole line, and a smooth flow within it."""

import numpy as np

from stream.alignment import flow, line_offset
from stream.alignment.flow import displace, drop_jitter, solve_flow, spread_terms
from stream.alignment.lock import LockMonitor
from stream.arrays import Doubles, Floats
from stream.kernels.compiler import lean_kernel
from stream.kernels.lanes import QUAD
from stream.reference.tile_cache import TileCache
from stream.rings import MARGIN, Ring, row_width, zeros

DELAY_LINES = 7
_WINDOW_SIGMA = 3.0
_WINDOW_RADIUS = 8
_LEVEL_MEMORY_LINES = 24
_FEWEST_PIXELS = 4
_ITERATIONS = 3
_SETTLED_PIXELS = 0.3


# Several kernels are joined in one call, because between them the interpreter would run from a cold cache.
@lean_kernel
def _expect_flow(
    terms: Floats, across: Floats, moved: Doubles, window: Floats, ring: Floats, step: int, expected: Floats
) -> None:
    spread_terms(terms, expected, across, moved, window, ring[step % len(ring)])
    solve_flow(ring, step - _WINDOW_RADIUS, window[: _WINDOW_RADIUS + 1], expected)


@lean_kernel
def _settle(
    ring: Floats,
    step: int,
    window: Floats,
    offset: Doubles,
    across: Floats,
    nominal: Doubles,
    settled: Floats,
    places: Doubles,
) -> None:
    solve_flow(ring, step - _WINDOW_RADIUS, window[: len(ring)], settled)
    displace(nominal, offset, across, settled, places)
    drop_jitter(nominal, places)


class Tracker:
    """Places are (2, samples) rows and columns of the tile cache.

    Each line is compared once, at the flow expected from the lines before it. Its final flow is solved DELAY_LINES
    later from the terms of the lines on both sides, and only then is the reference sampled for the detector.
    """

    def __init__(self, tiles: TileCache, samples: int) -> None:
        self._tiles = tiles
        self.lock = LockMonitor(samples)
        width = row_width(samples)
        window = np.exp(-0.5 * (np.arange(-_WINDOW_RADIUS, _WINDOW_RADIUS + 1) / _WINDOW_SIGMA) ** 2)
        self._window = (window / window.sum()).astype(np.float32)
        self._across = zeros(width)
        self._across[MARGIN : MARGIN + samples] = np.linspace(-1, 1, samples)
        self._sampled = zeros(3 * QUAD + 1, width)
        self._details = Ring(2, flow.DETAIL_ROWS, width)
        self._terms = zeros(flow.TERMS, width)
        self._spread_terms = Ring(_WINDOW_RADIUS + DELAY_LINES + 1, flow.TERMS, width)
        self._offsets = Ring(DELAY_LINES + 1, 4, dtype=np.float64)
        self._expected_flow, self._flow = zeros(2, width), zeros(2, width)
        self._places = np.zeros((2, samples))
        self._levels, self._sums = np.ones((flow.LEVEL_ROWS, QUAD)), np.zeros((flow.LEVEL_ROWS, QUAD))
        self._information, self._pull = np.zeros((4, 4)), np.zeros(4)
        self._state = np.zeros((line_offset.STATE_ROWS, 4))
        self.offset, self._moved = self._state[line_offset.OFFSET], self._state[line_offset.MOVED]
        self.restart(np.zeros(2), 0)

    def restart(self, offset: Doubles, number: int) -> None:
        """Start from a (row, column) offset found for line `number`."""
        self.offset[:] = *offset, 0, 0
        self._state[line_offset.VELOCITY] = self._state[line_offset.DRIFT]
        self._state[line_offset.JITTER] = line_offset.MOST_JITTER
        self._number = number
        self._lines_learnt = 0
        self._expected_flow[:] = 0
        self.lock.restart()

    def expected_offset(self, number: int) -> Doubles:
        return np.asarray(self.offset + self._state[line_offset.DRIFT] * (number - self._number))[:2]

    def skip(self, step: int) -> None:
        self._spread_terms[step][:] = 0
        self.lock.skip(step)

    def follow(self, step: int, number: int, nominal: Doubles, test: Floats) -> None:
        """Take in one line: its components and mask, and its places before alignment."""
        lines, self._number, detail = number - self._number, number, self._details[step]
        line_offset.predict(self._state, lines)
        for _ in range(_ITERATIONS):
            weight = self._measure(nominal, test, detail)
            if line_offset.correct(self._state, self._information, self._pull) < _SETTLED_PIXELS:
                break
        _expect_flow(
            self._terms, self._across, self._moved, self._window, self._spread_terms.data, step, self._expected_flow
        )
        self._offsets[step][:] = self.offset
        line_offset.adapt(self._state, lines, self.lock.observe(step, detail, self._details[step - 1], self._levels))
        if weight > _FEWEST_PIXELS:
            self._lines_learnt += 1
            flow.blend_levels(self._levels, self._sums, weight, min(self._lines_learnt + 1, _LEVEL_MEMORY_LINES))

    def settle(self, step: int, nominal: Doubles) -> Doubles:
        """The final places of a step, DELAY_LINES after it was followed."""
        places = np.empty_like(nominal)
        _settle(
            self._spread_terms.data, step, self._window, self._offsets[step], self._across, nominal, self._flow, places
        )
        return places

    def _measure(self, nominal: Doubles, test: Floats, detail: Floats) -> float:
        displace(nominal, self.offset, self._across, self._expected_flow, self._places)
        self._tiles.sample(self._places, self._sampled, slopes=True)
        flow.keep_detail(test, self._sampled, detail)
        if self._lines_learnt == 0 and (count := detail[-1].sum()):
            squares = (detail[:-1].astype(np.float64) ** 2).sum(axis=1).reshape(4, QUAD) / count + 1e-9
            self._levels[:2], self._levels[2] = squares[:2], 0.5
            self._levels[3] = ((squares[2] + squares[3]) / squares[1]).sum() / 0.5
        weight = flow.weigh_terms(detail, self._levels, self._terms, self._sums)
        flow.line_equations(self._terms, self._across, self._information, self._pull)
        return weight
