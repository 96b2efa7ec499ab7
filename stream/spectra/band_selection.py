"""Per-pixel noise-adaptive band selection (after Resta 2012, section 4.2), for lines in a reduced basis."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Floats
from stream.background import Background
from stream.kernels.compiler import kernel
from stream.kernels.lanes import LANES, filled, if_less, load, store, total
from stream.rings import MARGIN, zeros
from stream.spectra.basis import Basis
from stream.spectra.noise import RUN_LENGTH, NoiseModel, estimate_noise, whole_runs

_KEPT_RUNS = 256
_RUNS_PER_LINE = 2
_REFIT_LINES = 512
_REFIT_DELAY_LINES = 64


class RunningNoise:
    """The test pass's noise model, refitted off the path of a line from a rolling sample of its pixels."""

    def __init__(self, first_runs: np.ndarray, background: Background) -> None:
        chosen = np.linspace(0, len(first_runs) - 1, min(len(first_runs), _KEPT_RUNS)).astype(int)
        self.model = estimate_noise(first_runs[chosen])
        self._runs = np.full((_KEPT_RUNS, *first_runs.shape[1:]), np.nan)
        self._refit = background.slot(estimate_noise, _REFIT_DELAY_LINES)
        self._lines = 0

    def learn(self, channels: Floats, samples: int) -> None:
        """Take the rows that `bin_line` filled for one line."""
        self._lines += 1
        if self._lines % _RUNS_PER_LINE == 0 and samples >= RUN_LENGTH:
            turn = self._lines // _RUNS_PER_LINE
            start = MARGIN + turn * 97 % (samples - RUN_LENGTH + 1)
            run = channels[:, start : start + RUN_LENGTH]
            self._runs[turn % _KEPT_RUNS] = run[:-2].T if run[-1].all() else np.nan
        if self._lines % _REFIT_LINES == 0:
            runs = whole_runs(self._runs.reshape(-1, self._runs.shape[-1]))
            if len(runs) > _KEPT_RUNS // 2:
                self._refit.start(runs)
        self.model = self._refit.tick() or self.model


@dataclass
class BandSelection:
    """Takes out of a line's change whatever lies in channels where both passes are below the noise.

    The number of components stays the same, so scores over different sets of bands remain comparable.
    """

    basis: Basis
    noise: RunningNoise
    snr_db: float

    def __post_init__(self) -> None:
        self._reconstruction = np.ascontiguousarray(self.basis.reconstruction, np.float32)
        self._projection = np.ascontiguousarray(self.basis.projection.T, np.float32)
        self._change = zeros(self.basis.rank, LANES)
        self._model: NoiseModel | None = None

    def apply(self, pair: Floats, predictor: Floats, contrast: Floats, averaged_pixels: int = 1) -> None:
        """Edit the test's rows of `contrast`, judging brightness by `pair`. Both are laid out as in a `PairRing`."""
        if self._model is not self.noise.model:
            self._model = self.noise.model
            self._levels: dict[int, Floats] = {}
        if averaged_pixels not in self._levels:
            level = self.noise.model.signal_at(self.snr_db - 10 * np.log10(averaged_pixels))
            self._levels[averaged_pixels] = (level - self.basis.offset).astype(np.float32)
        levels = self._levels[averaged_pixels]
        drop_dark_channels(pair, levels, self._reconstruction, self._projection, predictor, self._change, contrast)


@kernel
def drop_dark_channels(
    pair: Floats,
    levels: Floats,
    reconstruction: Floats,
    projection: Floats,
    predictor: Floats,
    change: Floats,
    contrast: Floats,
) -> None:
    """y -= sum over dark channels c of projection[c] * (reconstruction[c] . (y - predictor @ x)).

    x and y are the reference's and the test's rows of `contrast`. Channel c is dark at a pixel if reconstruction[c]
    gives less than levels[c] for both passes in `pair`. `change` is scratch.
    """
    channels, rank = reconstruction.shape
    for column in range(MARGIN, pair.shape[1] - MARGIN, LANES):
        present = load(pair, 2 * rank, column)
        have_change = False
        for c in range(channels):
            level = filled(0)
            for i in range(rank):
                level += reconstruction[c, i] * load(pair, rank + i, column)
            dark = if_less(level, levels[c], present, 0)
            if total(dark) == 0:
                continue
            if not have_change:
                have_change = True
                for i in range(rank):
                    value = load(contrast, rank + i, column)
                    for j in range(rank):
                        value -= predictor[i, j] * load(contrast, j, column)
                    store(value, change, i, 0)
            level, dropped = filled(0), filled(0)
            for i in range(rank):
                level += reconstruction[c, i] * load(pair, i, column)
                dropped += reconstruction[c, i] * load(change, i, 0)
            dropped *= if_less(level, levels[c], dark, 0)
            for i in range(rank):
                store(load(contrast, rank + i, column) - projection[c, i] * dropped, contrast, rank + i, column)
