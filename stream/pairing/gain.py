"""Brings the test's level near that of the reference under its first lines."""

import numpy as np

from stream.arrays import Doubles
from stream.clouds.first_lines import clear_of_cloud
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra, level_of
from stream.kernels.rings import MARGIN, row_width, zeros
from stream.locking.placement import Placement
from stream.reference.tile_cache import TileCache
from stream.spectra.projection import present_channels


def fit_gain(
    spectra: Spectra, tiles: TileCache, placement: Placement, lines: list[HeldLine], level: Doubles, offset: complex = 0
) -> None:
    """`level` is the lines' `level_of`, and `offset` moves their nominal places."""
    sampled, ground = zeros(spectra.reference_basis.rank + 1, row_width(spectra.samples)), []
    for line in lines[::2]:
        tiles.sample(placement.nominal(line) + np.array([[offset.real], [offset.imag]]), sampled)
        ground.append(sampled[:-1, sampled[-1] > 0].T[:: 1 + spectra.samples // 512])
    spectra.fit_gain(level, np.concatenate(ground).astype(np.float64))
    if spectra.match.common:
        _refit_without_cloud(spectra, tiles, placement, lines, offset)


def _refit_without_cloud(
    spectra: Spectra, tiles: TileCache, placement: Placement, lines: list[HeldLine], offset: complex
) -> None:
    """If a few of the lines show cloud in either pass, fit the gain again to their clear pixels."""
    basis, tests, grounds = spectra.reference_basis, [], []
    sampled = zeros(basis.rank + 1, row_width(spectra.samples))
    for line in lines[:: 4 + spectra.samples // 256]:
        tiles.sample(placement.nominal(line) + np.array([[offset.real], [offset.imag]]), sampled)
        test, ground = present_channels(line.raw, spectra.test_binning), sampled[:, MARGIN : MARGIN + spectra.samples]
        test = test[: spectra.samples]
        is_present = np.isfinite(test[:, 0]) & (ground[-1] > 0)
        tests.append(test[is_present])
        grounds.append(ground[:-1, is_present].T)
    test, ground = np.concatenate(tests), np.concatenate(grounds, dtype=np.float64)
    brightness = np.array([ground @ basis.reconstruction.sum(axis=0) + basis.offset.sum(), test.sum(axis=1)])
    if (is_clear := clear_of_cloud(brightness)) is not None:
        spectra.fit_gain(level_of(test[is_clear]), ground[is_clear])
