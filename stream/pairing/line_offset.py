"""A Kalman filter for the offset of a whole line, which roll and navigation errors move from one line to the next.

An offset is four numbers: rows and columns at mid-swath, and how much each grows from there to the last sample.
"""

from stream.arrays import Doubles
from stream.kernels.compiler import lean_kernel

# Rows of the filter's (STATE_ROWS, 4) state. Velocity is per line, and drift is its slow average.
OFFSET, EXPECTED, MOVED, VELOCITY, DRIFT, JITTER, STATE_ROWS = range(7)
MOST_JITTER = (0.6**2, 0.6**2, 0.2**2, 0.2**2)
_LEAST_JITTER = (0.04**2, 0.04**2, 0.03**2, 0.03**2)
_DRIFT_MEMORY_LINES = 60
# Neighbouring pixels and components share their errors, so a line holds this much less information than their sum.
_REDUNDANCY = 6.0


@lean_kernel
def predict(state: Doubles, lines: int) -> None:
    for i in range(4):
        state[OFFSET, i] += state[VELOCITY if abs(lines) == 1 else DRIFT, i] * lines
        state[EXPECTED, i] = state[OFFSET, i]


@lean_kernel
def correct(state: Doubles, information: Doubles, pull: Doubles) -> float:
    """Move the offset, by a pixel at most, as one line's equations ask. Spoils those, and returns the largest move."""
    for i in range(4):
        prior = _REDUNDANCY / state[JITTER, i]
        information[i, i] = information[i, i] * 1.0001 + prior
        pull[i] += prior * (state[EXPECTED, i] - state[OFFSET, i])
    for i in range(4):
        for row in range(4):
            if row != i:
                share = information[row, i] / information[i, i]
                pull[row] -= share * pull[i]
                for j in range(4):
                    information[row, j] -= share * information[i, j]
    largest = 0.0
    for i in range(4):
        move = pull[i] / information[i, i]
        state[MOVED, i] = min(max(move, -1), 1) if abs(move) < 1e9 else 0
        state[OFFSET, i] += state[MOVED, i]
        largest = max(largest, abs(state[MOVED, i]))
    return largest


@lean_kernel
def adapt(state: Doubles, lines: int, matched: bool) -> None:
    """Learn how far and which way the offset moves, from lines that matched the reference."""
    for i in range(4):
        surprise = state[OFFSET, i] - state[EXPECTED, i]
        if matched and abs(lines) == 1:
            state[JITTER, i] = min(max(0.9 * state[JITTER, i] + 0.15 * surprise**2, _LEAST_JITTER[i]), MOST_JITTER[i])
            if i < 2:
                state[DRIFT, i] += (state[VELOCITY, i] + surprise * lines - state[DRIFT, i]) / _DRIFT_MEMORY_LINES
                state[VELOCITY, i] += 0.3 * surprise * lines
        state[VELOCITY, i] += 0.15 * (state[DRIFT, i] - state[VELOCITY, i])
