"""Per-pixel noise-adaptive band selection (after Resta 2012, section 4.2), for lines in a reduced basis."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.background import Background
from stream.kernels.compiler import brief_kernel, lean_kernel
from stream.kernels.lanes import LANES, filled, highest, if_less, load, lowest, maximum, minimum, store, total
from stream.kernels.rings import MARGIN, zeros
from stream.spectra.basis import Basis
from stream.spectra.noise import MOST_RUNS, RUN_LENGTH, NoiseModel, estimate_noise, whole_runs
from stream.spectra.projection import Binning

_LINES_PER_RUN = 2
_REFIT_LINES = 512
_REFIT_DELAY_LINES = 64


@brief_kernel
def _keep_run(raw: Array, binning: Binning, present: Floats, start: int, run: Doubles) -> None:
    """Fill (RUN_LENGTH, channels) from sample `start` on, NaN where the padded mask is 0."""
    for channel in range(run.shape[1]):
        for pixel in range(RUN_LENGTH):
            run[pixel, channel] = 0 if present[MARGIN + start + pixel] else np.nan
        for entry in range(binning.starts[channel], binning.starts[channel + 1]):
            weight, values = binning.weights[entry], raw[binning.bands[entry], start:]
            for pixel in range(RUN_LENGTH):
                run[pixel, channel] += weight * values[pixel]


def _refit(pixels: Doubles) -> Iterator[NoiseModel | None]:
    runs = whole_runs(pixels)
    yield estimate_noise(runs) if len(runs) > MOST_RUNS // 2 else None


class RunningNoise:
    """The test pass's noise model, refitted off the path of a line from a rolling sample of its pixels."""

    def __init__(self, first_model: NoiseModel, background: Background) -> None:
        self.model = first_model
        self._runs = np.full((MOST_RUNS, RUN_LENGTH, len(first_model.floor)), np.nan)
        self._refit = background.slot(_refit, _REFIT_DELAY_LINES)
        self._lines = 0

    def learn(self, raw: Array, binning: Binning, components: Floats, samples: int) -> None:
        """Take one line, and the rows that `project_line` made of it."""
        self._lines += 1
        if self._lines % _LINES_PER_RUN == 0 and samples >= RUN_LENGTH:
            turn = self._lines // _LINES_PER_RUN
            _keep_run(
                raw, binning, components[-1], turn * 97 % (samples - RUN_LENGTH + 1), self._runs[turn % MOST_RUNS]
            )
        if self._lines % _REFIT_LINES == 0:
            self._refit.start(self._runs.reshape(-1, self._runs.shape[-1]).copy())
        self.model = self._refit.tick() or self.model


class Darkness(NamedTuple):
    """What `drop_dark_channels` needs. With no channels it does nothing. The last two are scratch.

    `by_component` is the transpose of `reconstruction`, in whole vectors.
    """

    levels: Floats
    reconstruction: Floats
    projection: Floats
    by_component: Floats
    least: Floats
    dropped: Floats


NEVER_DARK = Darkness(*np.zeros((6, 0, 0), np.float32))


class BandSelection:
    """Takes out of both passes' contrast whatever lies in channels where both are below the noise.

    The number of components stays the same, so scores over different sets of bands remain comparable.
    """

    def __init__(self, basis: Basis, noise: RunningNoise, snr_db: float) -> None:
        self._offset, self._noise, self._snr_db = basis.offset, noise, snr_db
        by_component = zeros(basis.rank, -(-len(basis.offset) // LANES) * LANES)
        by_component[:, : len(basis.offset)] = basis.reconstruction.T
        self.darkness = Darkness(
            levels=zeros(2, len(basis.offset)),
            reconstruction=np.ascontiguousarray(basis.reconstruction, np.float32),
            projection=np.ascontiguousarray(basis.projection.T, np.float32),
            by_component=by_component,
            least=zeros(1, by_component.shape[1]),
            dropped=zeros(2 * basis.rank, LANES),
        )
        self._model: NoiseModel | None = None
        self.follow_noise()

    def follow_noise(self) -> None:
        """Bring `darkness` up to date, in place."""
        if self._model is not self._noise.model:
            self._model = self._noise.model
            level = self._model.signal_at(self._snr_db)
            self.darkness.levels[:] = level - self._offset, level


@lean_kernel
def _channel(reconstruction: Floats, channel: int, rows: Floats, first_row: int, column: int) -> Any:
    value = filled(0)
    for i in range(reconstruction.shape[1]):
        value += reconstruction[channel, i] * load(rows, first_row + i, column)
    return value


@lean_kernel
def _bound_channels(pair: Floats, column: int, by_component: Floats, least: Floats) -> None:
    """No pixel of the test in the lanes at `column` has less than `least` in a channel. That rules out most."""
    for i in range(len(by_component)):
        values = load(pair, len(pair) // 2 + i, column)
        low, high = lowest(values), highest(values)
        for channel in range(0, least.shape[1], LANES):
            slope = load(by_component, i, channel)
            store(minimum(slope * low, slope * high) + (load(least, 0, channel) if i else filled(0)), least, 0, channel)


@lean_kernel
def drop_dark_channels(pair: Floats, darkness: Darkness, contrast: Floats) -> None:
    """In each pass, contrast -= sum over dark channels c of projection[c] * (reconstruction[c] . contrast).

    Channel c is dark at a pixel if, in both passes, reconstruction[c] . pair is under levels[0, c], and
    reconstruction[c] . contrast is within levels[1, c], which keeps the dark side of a bright edge.
    Both are laid out as an entry of a `PairRing`, and `pair` may have more components.
    """
    levels, reconstruction, projection, by_component, least, dropped = darkness
    channels, rank = reconstruction.shape
    for column in range(MARGIN, pair.shape[1] - MARGIN if channels else 0, LANES):
        present, found = load(pair, len(pair) - 1, column), False
        if not total(present):
            continue
        _bound_channels(pair, column, by_component, least)
        for c in range(channels):
            if least[0, c] > levels[0, c]:
                continue
            dark = if_less(_channel(reconstruction, c, pair, len(pair) // 2, column), levels[0, c], present, 0)
            if total(dark) == 0:
                continue
            dark = if_less(_channel(reconstruction, c, pair, 0, column), levels[0, c], dark, 0)
            x, y = _channel(reconstruction, c, contrast, 0, column), _channel(reconstruction, c, contrast, rank, column)
            dark = if_less(maximum(x * x, y * y), levels[1, c] ** 2, dark, 0)
            x, y = x * dark, y * dark
            for i in range(rank):
                store(projection[c, i] * x + (load(dropped, i, 0) if found else filled(0)), dropped, i, 0)
                store(projection[c, i] * y + (load(dropped, rank + i, 0) if found else filled(0)), dropped, rank + i, 0)
            found = True
        for row in range(2 * rank if found else 0):
            store(load(contrast, row, column) - load(dropped, row, 0), contrast, row, column)
