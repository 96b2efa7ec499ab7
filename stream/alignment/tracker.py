"""Follows the reference under the test line: an offset for the whole line, and a smooth flow within it."""

import numpy as np

from stream.alignment import flow
from stream.alignment.lock import LockMonitor
from stream.arrays import Doubles, Floats
from stream.kernels.lanes import QUAD
from stream.reference.tile_cache import TileCache
from stream.rings import MARGIN, Ring, row_width, zeros

DELAY_LINES = 7
_WINDOW_SIGMA = 3.0
_WINDOW_RADIUS = 8
_LEVEL_MEMORY_LINES = 24
_DRIFT_MEMORY_LINES = 60
_ITERATIONS = 3
_SETTLED_PIXELS = 0.3
# Neighbouring pixels and components share their errors, so a line holds this much less information than their sum.
_REDUNDANCY = 6.0
_LEAST_JITTER = np.array([0.04, 0.04, 0.03, 0.03]) ** 2
_MOST_JITTER = np.array([0.6, 0.6, 0.2, 0.2]) ** 2


class Tracker:
    """Places are (2, samples) rows and columns of the tile cache.

    An offset is four numbers: rows and columns at mid-swath, and how much each grows from there to the last sample.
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
        self._drift = np.zeros(4)
        self.restart(np.zeros(2), 0)

    def restart(self, offset: Doubles, number: int) -> None:
        """Start from a (row, column) offset found for line `number`."""
        self.offset = np.array([*offset, 0, 0], np.float64)
        self._velocity = self._drift.copy()
        self._jitter = _MOST_JITTER.copy()
        self._number = number
        self._lines_learnt = 0
        self._expected_flow[:] = 0
        self.lock.restart()

    def expected_offset(self, number: int) -> Doubles:
        return np.asarray(self.offset + self._drift * (number - self._number))

    def skip(self, step: int) -> None:
        self._spread_terms[step][:] = 0
        self.lock.skip(step)

    def follow(self, step: int, number: int, nominal: Doubles, test: Floats) -> None:
        """Take in one line: its components and mask, and its places before alignment."""
        lines = number - self._number
        expected = self.offset + self._velocity * lines if abs(lines) == 1 else self.expected_offset(number)
        self.offset, self._number = expected, number
        detail = self._details[step]
        for _ in range(_ITERATIONS):
            weight = self._measure(nominal, test, detail)
            prior = 1 / self._jitter
            information = self._information / _REDUNDANCY + np.diag(prior)
            moved = np.linalg.solve(information, self._pull / _REDUNDANCY + prior * (expected - self.offset))
            moved = moved.clip(-1, 1)
            self.offset = self.offset + moved
            if abs(moved).max() < _SETTLED_PIXELS:
                break
        flow.spread_terms(self._terms, self._expected_flow, self._across, moved, self._window, self._spread_terms[step])
        flow.solve_flow(
            self._spread_terms.data, step - _WINDOW_RADIUS, self._window[: _WINDOW_RADIUS + 1], self._expected_flow
        )
        self._offsets[step][:] = self.offset
        matched = self.lock.observe(step, detail, self._details[step - 1], self._levels)
        self._learn(weight, self.offset - expected, lines, matched)

    def settle(self, step: int, nominal: Doubles, places: Doubles) -> None:
        """The final `places` of a step, DELAY_LINES after it was followed."""
        window = self._window[: _WINDOW_RADIUS + DELAY_LINES + 1]
        flow.solve_flow(self._spread_terms.data, step - _WINDOW_RADIUS, window, self._flow)
        flow.displace(nominal, self._offsets[step], self._across, self._flow, places)

    def _measure(self, nominal: Doubles, test: Floats, detail: Floats) -> float:
        flow.displace(nominal, self.offset, self._across, self._expected_flow, self._places)
        self._tiles.sample(self._places, self._sampled, slopes=True)
        flow.keep_detail(test, self._sampled, detail)
        if self._lines_learnt == 0 and (count := detail[-1].sum()):
            squares = (detail[:-1].astype(np.float64) ** 2).sum(axis=1).reshape(4, QUAD) / count + 1e-9
            self._levels[:2], self._levels[2] = squares[:2], 0.5
            self._levels[3] = ((squares[2] + squares[3]) / squares[1]).sum() / 0.5
        weight = flow.weigh_terms(detail, self._levels, self._terms, self._sums)
        flow.line_equations(self._terms, self._across, self._information, self._pull)
        return weight

    def _learn(self, weight: float, surprise: Doubles, lines: int, matched: bool) -> None:
        if weight > 4:
            self._lines_learnt += 1
            self._levels += (self._sums / weight + 1e-9 - self._levels) / min(
                self._lines_learnt + 1, _LEVEL_MEMORY_LINES
            )
            np.maximum(self._levels[2], 1e-3, out=self._levels[2])
        if matched and abs(lines) == 1:
            self._jitter = (0.9 * self._jitter + 0.15 * surprise**2).clip(_LEAST_JITTER, _MOST_JITTER)
            self._drift[:2] += (self._velocity + surprise * lines - self._drift)[:2] / _DRIFT_MEMORY_LINES
            self._velocity[:2] += 0.3 * surprise[:2] * lines
        self._velocity += 0.15 * (self._drift - self._velocity)
