"""Whether a changed object arrived or left."""

import numpy as np

from stream.arrays import Floats
from stream.records import Kind
from stream.rings import MARGIN, PairRing

_GUARD = 1
_SURROUND = 5
_COMPONENTS = 12
_FEWEST_PIXELS = 6
_SHRINKAGE = 0.02


def direction_of(pair: PairRing, newest: int, steps: range, samples: range, peak: Floats) -> Kind | None:
    """The object is in the pass where its `peak`, a column of the pair ring, is further from the ground around it.

    That ground is taken beside and behind the object, since it may yet grow ahead. None if too little of it is known.
    """
    reach = _GUARD + _SURROUND
    lines = np.arange(max(steps.start - reach, newest - pair.depth + 1), steps.stop)
    columns = np.arange(samples.start - reach, samples.stop + reach)
    window = pair.data[lines % pair.depth, :, MARGIN + columns[0] : MARGIN + columns[-1] + 1]
    beside = (columns < samples.start - _GUARD) | (columns >= samples.stop + _GUARD)
    ground = window.transpose(0, 2, 1)[((lines < steps.start - _GUARD)[:, None] | beside) & (window[:, -1] > 0)]
    if len(ground) < _FEWEST_PIXELS:
        return None
    distances = []
    for rows in (pair.reference_rows, pair.test_rows):
        chosen = slice(rows.start, rows.stop, max((rows.stop - rows.start) // _COMPONENTS, 1))
        values = ground[:, chosen].astype(np.float64)
        mean = values.mean(axis=0)
        covariance = (values - mean).T @ (values - mean) / len(values)
        covariance += np.diag(_SHRINKAGE * np.diag(covariance) + 1e-12 * (mean @ mean) + 1e-30)
        distances.append((peak[chosen] - mean) @ np.linalg.solve(covariance, peak[chosen] - mean))
    return "arrival" if distances[1] >= distances[0] else "departure"
