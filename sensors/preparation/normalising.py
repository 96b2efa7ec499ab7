"""Matches the light of one date to another's, on pseudo-invariant pixels."""

from dataclasses import dataclass

import numpy as np

from stream.arrays import Array, Doubles, Floats, Mask

INVARIANT_SHARE = 0.4
TRIALS, TRIAL_PIXELS, TRIAL_BANDS = 200, 1500, 24
REFITS = 6
LEAST_CORRELATION = 0.6


@dataclass(frozen=True)
class Normalisation:
    """`gain * value + offset`, by band. `correlation` is the typical band's, over the pixels taken as unchanged."""

    gain: Floats
    offset: Floats
    correlation: float


def fit_normalisation(values: Floats, wanted: Floats) -> Normalisation:
    """Both are (pixels, bands), and NaN where absent. Up to three fifths of the pixels may have changed.

    The start is the line through two pixels that fits the best two fifths most closely. Those pixels' means and spreads
    are then matched, which unlike a regression does not shrink the contrast of a noisy date.
    """
    gain, offset = np.ones(values.shape[1], np.float32), np.zeros(values.shape[1], np.float32)
    both = np.isfinite(values) & np.isfinite(wanted)
    bands = np.flatnonzero(both.sum(axis=0) >= max(1, 0.9 * both.sum(axis=0).max()))
    whole = both[:, bands].all(axis=1)
    if whole.sum() < 10:
        return Normalisation(gain, offset, 0.0)
    x, y = (np.asarray(side[np.ix_(whole, bands)], np.float64) for side in (values, wanted))
    varied = (x.std(axis=0) > 0) & (y.std(axis=0) > 0)
    if not varied.any():
        return Normalisation(gain, offset, 0.0)
    x, y = x[:, varied], y[:, varied]
    scale = y.std(axis=0)
    invariant = _closest(_start(x, y, scale))
    for _ in range(REFITS):
        slope = _ratio(y[invariant].std(axis=0), x[invariant].std(axis=0))
        residual = (x - x[invariant].mean(axis=0)) * slope - (y - y[invariant].mean(axis=0))
        invariant = _closest(np.square(residual / scale).sum(axis=1))
    x, y = (side[invariant] - side[invariant].mean(axis=0) for side in (x, y))
    correlation = float(np.median((x * y).mean(axis=0) / np.maximum(x.std(axis=0) * y.std(axis=0), 1e-300)))

    pixels = np.flatnonzero(whole)[invariant]
    for band in np.flatnonzero(both[pixels].sum(axis=0) >= 4):
        x, y = (np.asarray(side[pixels[both[pixels, band]], band], np.float64) for side in (values, wanted))
        if correlation >= LEAST_CORRELATION:
            gain[band] = _ratio(y.std(), x.std())
        elif x.mean() * y.mean() > 0:
            gain[band] = y.mean() / x.mean()
        offset[band] = y.mean() - gain[band] * x.mean()
    return Normalisation(gain, offset, correlation)


def _start(x: Doubles, y: Doubles, scale: Doubles) -> Doubles:
    """Each pixel's squared distance from the best of the trial lines."""
    bands = slice(None, None, x.shape[1] // TRIAL_BANDS + 1)
    x, y, scale = x[:, bands], y[:, bands], scale[bands]
    rng = np.random.default_rng(0)
    few = rng.integers(0, len(x), TRIAL_PIXELS)

    def distances(first: int, second: int, pixels: Array | slice) -> Doubles:
        slope = _ratio(np.abs(y[first] - y[second]), np.abs(x[first] - x[second]))
        return np.asarray(np.square(((x[pixels] - x[first]) * slope - (y[pixels] - y[first])) / scale).sum(axis=1))

    trials = rng.integers(0, len(x), (TRIALS, 2)).tolist()
    first, second = min(trials, key=lambda pair: float(np.quantile(distances(pair[0], pair[1], few), INVARIANT_SHARE)))
    return distances(first, second, slice(None))


def _closest(distances: Doubles) -> Mask:
    return distances <= np.quantile(distances, INVARIANT_SHARE)


def _ratio(top: Doubles, bottom: Doubles) -> Doubles:
    return np.asarray(np.divide(top, bottom, out=np.ones_like(top), where=(top > 0) & (bottom > 0)))
