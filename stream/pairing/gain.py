"""Brings the test's level near that of the reference under its first lines."""

import numpy as np

from stream.arrays import Doubles
from stream.intake.lines import HeldLine
from stream.intake.spectra import Spectra
from stream.kernels.rings import row_width, zeros
from stream.locking.placement import Placement
from stream.reference.tile_cache import TileCache


def fit_gain(
    spectra: Spectra, tiles: TileCache, placement: Placement, lines: list[HeldLine], level: Doubles, offset: complex = 0
) -> None:
    """`level` is the lines' `level_of`, and `offset` moves their nominal places."""
    sampled, ground = zeros(spectra.reference_basis.rank + 1, row_width(spectra.samples)), []
    for line in lines[::2]:
        tiles.sample(placement.nominal(line) + np.array([[offset.real], [offset.imag]]), sampled)
        ground.append(sampled[:-1, sampled[-1] > 0].T[:: 1 + spectra.samples // 512])
    spectra.fit_gain(level, np.concatenate(ground).astype(np.float64))
