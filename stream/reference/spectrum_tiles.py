"""The kept spectra of the cached tiles, as (slots * TILE * TILE, channels): NaN where absent, and all NaN in slot 0.

A pixel's channels lie together, so that a line which crosses the tiles at any angle reads whole vectors.
"""

from typing import Any

import numpy as np

from stream.arrays import Array, Doubles, Floats
from stream.kernels.compiler import inlined_kernel, lean_kernel
from stream.kernels.lanes import LANES, OCTET, filled, if_less, load, load_octet, prefetch, store, transpose_block
from stream.kernels.rings import MARGIN, unset
from stream.reference.tiles import TILE, TILE_SHIFT
from stream.spectra.kept import members

_Weights = tuple[np.float32, np.float32, np.float32]


def make_spectrum_tiles(slots: int, channels: int) -> Floats:
    spectra = unset(slots * TILE * TILE, channels)
    spectra[: TILE * TILE] = np.nan
    return spectra


@inlined_kernel
def _transpose(source: Floats, out: Floats) -> None:
    """Both sides are OCTET or longer."""
    rows, columns = source.shape
    for row in range(0, rows, OCTET):
        for column in range(0, columns, OCTET):
            transpose_block(source, min(row, rows - OCTET), min(column, columns - OCTET), out)


@lean_kernel
def keep_pixels(channels: Floats, columns: int, block: Floats, out: Floats) -> None:
    """Fill the first `columns` of (pixels, kept) from the rows of `bin_line`. `block` is (kept, LANES) of scratch."""
    for start in range(0, columns if out.shape[1] else 0, LANES):
        sample = min(start, columns - LANES)
        present = load(channels, len(channels) - 1, MARGIN + sample)
        for kept in range(len(block)):
            group, summed = members(channels, kept, len(block)), filled(0)
            for channel in group:
                summed += load(channels, channel, MARGIN + sample)
            store(if_less(0, present, summed * np.float32(1 / len(group)), np.nan), block, kept, 0)
        _transpose(block, out[sample:])


@lean_kernel
def install_spectra(spectra: Floats, slots: Array, strip: Floats) -> None:
    """Copy (TILE, tiles * TILE, channels) to each tile's slot, unless that is 0."""
    for tile, slot in enumerate(slots):
        for row in range(TILE if slot else 0):
            for column in range(0, TILE * strip.shape[2], OCTET):
                store(load_octet(strip, row, tile * TILE, column), spectra, (slot * TILE + row) * TILE, column)


@inlined_kernel
def _index(slots: Array, row: int, column: int) -> int:
    slot = slots[np.uint64(row >> TILE_SHIFT), np.uint64(column >> TILE_SHIFT)]
    return int((slot * TILE + (row & TILE - 1)) * TILE + (column & TILE - 1))


@inlined_kernel
def _taps(place: float, size: int) -> tuple[tuple[int, int, int], _Weights]:
    """On one axis: the three pixels that a width of two around `place` overlaps, and its share of each."""
    middle = int(place + 0.5)
    after = np.float32((place + 0.5 - middle) / 2)
    return (max(middle - 1, 0), middle, min(middle + 1, size - 1)), (np.float32(0.5) - after, np.float32(0.5), after)


@inlined_kernel
def _three(slots: Array, row: int, columns: tuple[int, int, int]) -> tuple[int, int, int]:
    return _index(slots, row, columns[0]), _index(slots, row, columns[1]), _index(slots, row, columns[2])


@inlined_kernel
def _weighed(spectra: Floats, pixels: tuple[int, int, int], weights: _Weights, first: int) -> Any:
    prefetch(spectra, pixels[2] + OCTET, first)
    prefetch(spectra, pixels[2] + OCTET + 1, first)
    summed = weights[0] * load_octet(spectra, pixels[0], first) + weights[1] * load_octet(spectra, pixels[1], first)
    return summed + weights[2] * load_octet(spectra, pixels[2], first)


@lean_kernel
def sample_cells(
    spectra: Floats, slots: Array, shape: tuple[int, int], places: Doubles, start: int, pixels: Floats, out: Floats
) -> None:
    """Fill (channels, LANES) for the cells from `start` on, with the means of 2 x 2 pixels around their places.

    `places` is (2, samples), and `shape` the whole image's. A lane is NaN outside it, or beside an absent pixel.
    `pixels` is (LANES, channels) of scratch.
    """
    channels = spectra.shape[1]
    for lane in range(LANES):
        sample = np.uint64(min(2 * (start + lane), places.shape[1] - 1))
        row, column = places[0, sample], places[1, sample]
        if not (-0.5 <= row < shape[0] - 0.5 and -0.5 <= column < shape[1] - 0.5):
            pixels[lane] = np.nan
            continue
        (rows, down), (columns, across) = _taps(row, shape[0]), _taps(column, shape[1])
        upper, middle = _three(slots, rows[0], columns), _three(slots, rows[1], columns)
        lower = _three(slots, rows[2], columns)
        for octet in range(0, channels, OCTET):
            first = min(octet, channels - OCTET)
            mean = down[0] * _weighed(spectra, upper, across, first) + down[1] * _weighed(
                spectra, middle, across, first
            )
            store(mean + down[2] * _weighed(spectra, lower, across, first), pixels, lane, first)
    _transpose(pixels, out)
