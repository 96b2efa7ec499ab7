"""Whether a changed object arrived or left."""

import numpy as np

from stream.arrays import Array, Floats
from stream.kernels.compiler import brief_allocating_kernel
from stream.kernels.rings import MARGIN, PairRing
from stream.kernels.whitening import whiten
from stream.records import Kind

_GUARD = 1
_SURROUND = 5
_COMPONENTS = 12
_FEWEST_PIXELS = 6
_SHRINKAGE = 0.02


def direction_of(pair: PairRing, newest: int, steps: range, samples: range, peak: Floats) -> Kind | None:
    """The object is in the pass where its `peak`, a column of the pair ring, is further from the ground around it.

    That ground is taken beside and behind the object, since it may yet grow ahead. None if too little of it is known.
    """
    lines = max(steps.start - _GUARD - _SURROUND, newest - pair.depth + 1), steps.start, steps.stop
    distances = []
    for rows in (pair.reference_rows, pair.test_rows):
        chosen = np.arange(rows.start, rows.stop, max((rows.stop - rows.start) // _COMPONENTS, 1))
        distances.append(_distance_from_ground(pair.data, chosen, lines, (samples.start, samples.stop), peak))
    return None if distances[0] < 0 else "arrival" if distances[1] >= distances[0] else "departure"


@brief_allocating_kernel
def _distance_from_ground(
    ring: Floats, rows: Array, steps: tuple[int, int, int], samples: tuple[int, int], peak: Floats
) -> float:
    """Squared, or -1 for too little ground. `steps` are the ground's first, the object's first, and the end of both."""
    size, count = len(rows), 0
    offset, mean, scatter = np.empty(size), np.zeros(size), np.zeros((size, size))
    for step in range(steps[0], steps[2]):
        entry = ring[step % len(ring)]
        for sample in range(samples[0] - _GUARD - _SURROUND, samples[1] + _GUARD + _SURROUND):
            is_guard = step >= steps[1] - _GUARD and samples[0] - _GUARD <= sample < samples[1] + _GUARD
            if is_guard or not entry[-1, MARGIN + sample] > 0:
                continue
            count += 1
            for i in range(size):
                offset[i] = entry[rows[i], MARGIN + sample] - mean[i]
                mean[i] += offset[i] / count
            for i in range(size):
                for j in range(size):
                    scatter[i, j] += offset[i] * offset[j] * (1 - 1 / count)
    if count < _FEWEST_PIXELS:
        return -1
    level = distance = 0.0
    for i in range(size):
        level += mean[i] ** 2
    for i in range(size):
        scatter[i, i] += _SHRINKAGE * scatter[i, i] + count * (1e-12 * level + 1e-30)
    whitener = np.empty((size, size))
    whiten(scatter, whitener)
    for i in range(size):
        value = 0.0
        for j in range(size):
            value += whitener[i, j] * (peak[rows[j]] - mean[j])
        distance += count * value**2
    return distance
