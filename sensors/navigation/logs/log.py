"""What every log reader returns."""

from dataclasses import dataclass

import numpy as np

from sensors.navigation.settings import LogFormat
from stream.arrays import Doubles

DAY_S, WEEK_S = 86_400, 604_800


@dataclass(frozen=True)
class Log:
    """`poses` is (rows, 6) in the order, units and signs of `Pose`, with NaN for what a row lacks.

    `times_s` is on the log's own clock, which reads 0 at Unix time `epoch_s`. `line_numbers` gives each row's line,
    and `syncs` is (n, 2): lines and their times. In a file of line times, `tick_s` is the length of one unit.
    """

    poses: Doubles
    times_s: Doubles | None = None
    epoch_s: float | None = None
    line_numbers: Doubles | None = None
    syncs: Doubles | None = None
    tick_s: float = 1.0
    kind: LogFormat = "csv"


def unwrap_clock(times_s: Doubles) -> Doubles:
    """Carry a clock on past the end of the day or of the GPS week."""
    times_s = times_s.copy()
    known = np.isfinite(times_s)
    if known.any():
        steps = np.diff(times_s[known], prepend=times_s[known][0])
        for period in (DAY_S, WEEK_S):
            times_s[known] -= period * np.cumsum(np.sign(steps) * (np.abs(np.abs(steps) - period) < 3600))
    return times_s
