"""What every log reader returns."""

from dataclasses import dataclass

from sensors.navigation.logs.clocks import Scale
from sensors.navigation.settings import LogFormat
from stream.arrays import Doubles


@dataclass(frozen=True)
class Log:
    """`poses` is (rows, 6) in the order, units and signs of `Pose`, with NaN for what a row lacks.

    `times_s` is on the log's own clock, which reads 0 at Unix time `epoch_s`. `line_numbers` gives each row's line,
    and `syncs` is (n, 2): lines and their times. In a file of line times, `tick_s` is the length of one unit.
    `scale` says whether the clock keeps UTC or GPS time, if the log names one.
    """

    poses: Doubles
    times_s: Doubles | None = None
    epoch_s: float | None = None
    line_numbers: Doubles | None = None
    syncs: Doubles | None = None
    tick_s: float = 1.0
    scale: Scale | None = None
    kind: LogFormat = "csv"
