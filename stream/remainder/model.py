"""What is usual in each pass's contrast, and how its noise grows with the signal. Refitted in flight."""

from typing import NamedTuple

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.rings import zeros
from stream.spectra.noise import NoiseModel, fit_variances
from stream.tuning import tuned

_MOST_LEADING = tuned("remainder.leading", 9, "components", "The other scorers judge these, and clutter fills them.")
_OUTLIER = tuned("remainder.outlier", 1.5, "times the median distance", "Odd pixels must not come to look usual.")
_LEAST_VARIANCE = tuned("remainder.least_variance", 1.2, "noise variances", "Less is a small sample's accident.")
_NOISE_FLOOR = tuned("remainder.noise_floor", 0.1, "share of the usual variance", "No pixel is free of noise.")
_EDGE_SHARE = tuned("remainder.edge", 0.04, "share of the usual variance", "Keystone and gain err with the contrast.")
_SAMPLE_CELLS, _NOISE_CELLS = 2048, 1024
_FEWEST_FOR_EACH_CHANNEL = 3
_MOST_PER_ROW, _FEWEST_PER_ROW = 512, 8
# The model is fitted again whenever the sample has grown by this factor, and ever more seldom once it is full.
_GROWTH, _LATEST_REFIT_ROWS = 1.1, 256
# Float32 rounds a value by this share, and then some.
_RESOLUTION = 1e-5
# About this share of a pixel's noise variance is left in a cell's contrast.
_CONTRAST_VARIANCE = 0.12
PHOTON, EDGE, FLOOR, LEAST_SIGNAL = range(4)


class Model(NamedTuple):
    """The first axis is the pass: the reference, then the test.

    `whitener` is (2, channels, channels), from a contrast to its remainder. Row c of `spikes` is the unit remainder of
    a contrast in channel c alone, and row t of (2, targets, channels) `targets` that of a target. `noise` is
    (2, 4, channels): a channel's remainder has the variance PHOTON * signal + EDGE * contrast^2 + FLOOR, and counts
    above LEAST_SIGNAL.
    """

    whitener: Floats
    spikes: Floats
    targets: Floats
    noise: Floats


class Sample(NamedTuple):
    """Rings of (2, cells, channels), and the count of all cells ever put in."""

    contrasts: Floats
    levels: Floats
    added: Array


class Learner:
    """`targets` is (2, targets, channels), in each pass's units. `snr_db` is None without band selection."""

    def __init__(self, targets: Doubles, snr_db: float | None) -> None:
        self._targets, self._snr_db, channels = targets, snr_db, targets.shape[2]
        square, sampled = (2, channels, channels), (2, _SAMPLE_CELLS, channels)
        self.model = Model(zeros(*square), zeros(*square), zeros(*targets.shape), zeros(2, 4, channels))
        self.model.noise[:, FLOOR] = 1
        self.sample = Sample(zeros(*sampled), zeros(*sampled), np.zeros(1, np.int64))
        self.is_fitted = False
        self._counted = self._rows = self._due = self._fitted_cells = 0

    @property
    def cells_wanted(self) -> int:
        """Of the next row of cells. Many at first, and then few, so that the sample spans some hundreds of lines."""
        return min(max(2 * _SAMPLE_CELLS // (self._rows + 1), _FEWEST_PER_ROW), _MOST_PER_ROW)

    def follow_sample(self) -> None:
        """Call after each row. Brings `model` up to date, in place, when that is due."""
        count = int(self.sample.added[0])
        if count == self._counted:
            return
        self._counted, self._rows = count, self._rows + 1
        is_due = self._rows >= self._due or min(count, _SAMPLE_CELLS) >= _GROWTH * self._fitted_cells
        if not is_due or count < _FEWEST_FOR_EACH_CHANNEL * self._targets.shape[2]:
            return
        self._due, self._fitted_cells = self._rows + min(self._rows // 2, _LATEST_REFIT_ROWS), count
        for side in range(2):
            self._fit(side, self.sample.contrasts[side, :count].astype(np.float64), self.sample.levels[side, :count])
        self.is_fitted = True

    def _fit(self, side: int, contrasts: Doubles, levels: Floats) -> None:
        stride = -(-len(levels) // _NOISE_CELLS)
        signal = levels[::stride].astype(np.float64)
        resolution = _RESOLUTION * (signal.mean(axis=0) + 0.01 * signal.mean()) + 1e-20
        covariance = robust_covariance(contrasts, resolution)
        whitener, spread = whitener_of(covariance)
        self.model.whitener[side] = whitener
        self.model.spikes[side] = _unit_rows(whitener.T * spread[:, None])
        # An object shows as its spectrum less the ground's, at a brightness that is not known.
        ground = _unit_rows((whitener @ signal.mean(axis=0))[None])
        targets = self._targets[side] @ whitener.T
        self.model.targets[side] = _unit_rows(targets - targets @ ground.T @ ground)
        photon, floor = fit_variances(signal, contrasts[::stride] @ whitener.T)
        floor += _NOISE_FLOOR
        usual = photon * signal.mean(axis=0) + floor
        if self._snr_db is None:
            self.model.noise[side] = 0 * usual, 0 * usual, usual, np.full_like(usual, -np.inf)
        else:
            to_pixel = spread**2 / usual / _CONTRAST_VARIANCE
            least = NoiseModel(photon * to_pixel, floor * to_pixel).signal_at(self._snr_db)
            edge = _EDGE_SHARE * usual / np.diag(covariance)
            self.model.noise[side] = photon, edge, floor, least


def robust_covariance(contrasts: Doubles, resolution: Doubles) -> Doubles:
    """Of (cells, channels) about 0, in which a cell counts the less the further beyond the usual distance it lies."""

    def covariance_of(pixels: Doubles, count: float) -> Doubles:
        scatter = pixels.T @ pixels / count
        return np.asarray(scatter + np.diag(1e-9 * np.diag(scatter) + resolution**2))

    whitened = contrasts @ np.linalg.inv(np.linalg.cholesky(covariance_of(contrasts, len(contrasts)))).T
    distances = np.einsum("ij,ij->i", whitened, whitened) + 1e-3
    weights = np.minimum(_OUTLIER * np.median(distances) / distances, 1)
    return covariance_of(contrasts * weights[:, None], weights @ weights)


def whitener_of(covariance: Doubles) -> tuple[Doubles, Doubles]:
    """The matrix from a contrast to its remainder, and each channel's noise: what the others cannot predict of it.

    In units of that noise the leading components are dropped, and the rest whitened and turned back. So entry c of a
    remainder still belongs to channel c, and can be weighed by that channel's own noise.
    """
    scale = np.sqrt(np.diag(covariance))
    spread = scale / np.sqrt(np.diag(np.linalg.inv(covariance / np.outer(scale, scale))))
    variances, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = len(spread) - min(_MOST_LEADING, len(spread) // 3)
    rest = vectors[:, :kept]
    return rest / np.sqrt(np.maximum(variances[:kept], _LEAST_VARIANCE)) @ rest.T / spread, spread


def _unit_rows(rows: Doubles) -> Doubles:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30))
