"""The faintest contrast that could have been found, as a run folder keeps it: a coarse row for each few lines."""

from bisect import bisect_left

import numpy as np

from stream.arrays import Array, Floats
from stream.records import FAINTEST_LINES, FAINTEST_SAMPLES


def at_pixels(records: Array, first_line: int, scores: Floats) -> Floats:
    """For consecutive lines, from the nearest record. NaN where a pixel was not searched, or no record is near."""
    lines, reach = first_line + np.arange(len(scores)), (-FAINTEST_LINES, len(scores) + FAINTEST_LINES)
    records = records[slice(*(bisect_left(records["line"], first_line + row) for row in reach))]
    contrasts = np.full(scores.shape, np.nan, np.float32)
    if not len(records):
        return contrasts
    after = np.searchsorted(records["line"], lines)
    around = np.stack([after - 1, after]).clip(0, len(records) - 1)
    away = np.abs(records["line"][around] - lines)
    cells = np.arange(scores.shape[1]) // FAINTEST_SAMPLES
    # The nearer record may lack a cell, as beside cloud, and the farther one then serves.
    for side in np.argsort(away, axis=0, kind="stable"):
        rows = np.arange(len(lines))
        is_near = away[side, rows] < FAINTEST_LINES
        values = records["contrast"][around[side, rows]][:, cells]
        contrasts = np.where(np.isnan(contrasts) & is_near[:, None], values, contrasts)
    return np.where(np.isnan(scores) | np.isinf(contrasts), np.float32(np.nan), contrasts)
