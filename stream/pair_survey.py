"""The misregistration and the noise of a recorded pair, measured with the engine's own stages."""

import itertools
from collections.abc import Iterable

import numpy as np

from stream.arrays import Doubles, Floats, Mask
from stream.detectors.base import Context, Detector
from stream.detectors.catalogue import Plan
from stream.engine import Engine
from stream.pairing.misregistration import Misregistration, match_features, summarise
from stream.records import Flight, ScanLine
from stream.reference.reference import Reference
from stream.settings import Settings
from stream.spectra.noise import NoiseModel, estimate_noise, whole_runs
from stream.spectra.projection import make_binning, present_channels, saturation_of
from stream.stages import Stages

_COMPONENTS = 4
_TILE = 128
_FEWEST_LINES = 16
_MOST_PIXELS = 1_000_000


class _FeatureMatcher(Detector):
    """Scores nothing, and matches features in tiles of the pair instead."""

    look_ahead = 0

    def __init__(self, context: Context) -> None:
        self._pair = context.pair
        self._lines: list[Floats] = []
        self.displacements: list[Doubles] = []

    def score(self, step: int, out: Floats) -> None:
        out[:] = np.nan
        present = self._pair[step][-1].any()
        if present:
            self._lines.append(self._pair[step][:, self._pair.columns].T.copy())
        if len(self._lines) == _TILE or not present:
            strip, self._lines = np.array(self._lines), []
            for tile in (
                np.array_split(strip, -(-strip.shape[1] // _TILE), axis=1) if len(strip) > _FEWEST_LINES + 1 else ()
            ):
                reference, test = tile[..., self._pair.reference_rows], tile[..., self._pair.test_rows]
                self.displacements.append(match_features(reference, test, tile[..., -1] > 0))


def measure_misregistration(
    reference: Reference, flight: Flight, lines: Iterable[ScanLine], align: bool
) -> Misregistration | None:
    """Over the first million pixels, where the lines are placed or where they are aligned. None if too few match."""
    matchers: list[_FeatureMatcher] = []

    def build(context: Context) -> Detector:
        matchers.append(_FeatureMatcher(context))
        return matchers[-1]

    engine = Engine(reference, flight, Settings(), plan=Plan(build, Stages(_COMPONENTS, None, align)))
    for line in itertools.islice(lines, max(_MOST_PIXELS // flight.samples, _TILE)):
        engine.push(line)
    engine.finish()
    return summarise(np.concatenate([np.zeros((0, 2)), *(found for m in matchers for found in m.displacements)]))


def measure_noise(cube: Reference) -> tuple[Mask, Doubles, NoiseModel]:
    """Which bands are usable, and their median signal and noise model, from a cube's sample."""
    usable = cube.usable_bands
    binning = make_binning(np.eye(len(usable))[usable], cube.info.no_data, saturation_of(cube.sample.dtype, None))
    pixels = present_channels(cube.sample, binning)
    present = pixels[np.isfinite(pixels[:, 0])]
    signal = np.median(present, axis=0) if len(present) else np.zeros(pixels.shape[1])
    return usable, signal, estimate_noise(whole_runs(pixels))
