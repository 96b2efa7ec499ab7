"""Interpolation in a log, which may have gaps."""

import numpy as np

from sensors.navigation.geodesy import wrap_degrees
from stream.arrays import Doubles

LONGEST_GAP_STEPS = 10


def resample(
    at: Doubles, values: Doubles, wanted: Doubles, circular: tuple[int, ...] = (), usual: float | None = None
) -> Doubles:
    """Rows of `values`, known `at` some times in any order, at the `wanted` times. `circular` columns are degrees.

    Incomplete rows are passed over. The result is NaN more than one `usual` step beyond the log's ends, and inside a
    gap of more than LONGEST_GAP_STEPS of them. Unless it is given, that step is the median one.
    """
    known = np.isfinite(at) & np.isfinite(values).all(axis=1)
    at, first = np.unique(at[known], return_index=True)
    values = values[known][first]
    if len(at) < 2:
        return np.where(np.isin(wanted, at)[:, None], values.sum(axis=0), np.nan)
    before = np.clip(np.searchsorted(at, wanted, "right") - 1, 0, len(at) - 2)
    step, usual = at[before + 1] - at[before], usual or float(np.median(np.diff(at)))
    change = values[before + 1] - values[before]
    change[:, list(circular)] = wrap_degrees(change[:, list(circular)])
    result: Doubles = values[before] + ((wanted - at[before]) / step)[:, None] * change
    nearest = np.minimum(np.abs(wanted - at[before]), np.abs(wanted - at[before + 1]))
    bridged = (wanted >= at[0]) & (wanted <= at[-1]) & (step <= LONGEST_GAP_STEPS * usual)
    result[~(bridged | (nearest <= usual * 1.001))] = np.nan
    return result
