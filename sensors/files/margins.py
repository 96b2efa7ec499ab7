"""Recognises the margins around a swath in a file that declares no fill value, or the wrong one.

Whatever its value, and however it was scaled band by band, a margin is one spectrum that is repeated exactly and
reaches the image's edge. Measured ground never repeats so.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sensors.files.blanking import Blanked
from sensors.files.file_raster import DerivedRaster, FileRaster
from stream.arrays import Array, Mask
from stream.errors import SwathwatchError

PROBED_LINES = 24
MOST_SPECTRA = 4
# Unpacking lines from all over a larger one would take seconds.
LARGE_CUBE_VALUES = 30_000_000
# A spectrum of fewer bits than this, such as a colour photograph's, recurs on the ground by chance.
TELLING_BITS = 96
# It then counts as margin only in a run this long, which is longer than a white vehicle, or one that ends a line.
LONG_RUN = 16
# The ground beside a margin is at least this share of the image, and this share of its neighbours differ. A drawing of
# a few objects on a flat background has neither.
LEAST_GROUND, LEAST_TEXTURE = 0.02, 0.15


class WithoutMargins(Blanked):
    def __init__(self, source: FileRaster, spectra: list[Array], note: str) -> None:
        super().__init__(source, details=replace(source.details, assumed=(*source.details.assumed, note)))
        self._spectra = spectra
        self._reach = 0 if _is_telling(spectra[0]) else LONG_RUN - 1

    def _read_with_hidden(self, rows: slice, columns: slice) -> tuple[Array, Mask]:
        first, stop = max(columns.start - self._reach, 0), min(columns.stop + self._reach, self.info.samples)
        window = self.source.read(rows, slice(first, stop))
        hidden = np.any([_matches(window, spectrum) for spectrum in self._spectra], axis=0)
        if self._reach and hidden.any():
            hidden = _in_long_runs(hidden)
        wanted = slice(columns.start - first, columns.stop - first)
        return window[:, :, wanted], hidden[:, wanted]


def without_margins(raster: FileRaster, is_packed: bool) -> FileRaster:
    """The raster itself if it has no such margins. Of a large one that `is_packed`, only the edges are looked at."""
    rows = np.unique(np.linspace(0, raster.info.lines - 1, PROBED_LINES).round().astype(int)).tolist()
    suspects = _suspects(raster, rows, is_packed) if min(raster.info.lines, raster.info.samples) > 2 else []
    if not suspects:
        return raster
    counts, ground, pairs, changes = np.zeros(len(suspects)), 0, 0, 0
    lowest = 0.0
    for line in _lines(raster, rows, slice(0, raster.info.samples)):
        matches = np.array([_matches(line[np.newaxis], spectrum)[0] for spectrum in suspects])
        is_ground = ~matches.any(axis=0) & ~_is_absent(line, raster.info.no_data)
        line, side_by_side = np.nan_to_num(line), is_ground[1:] & is_ground[:-1]
        counts += matches.sum(axis=1)
        ground, pairs = ground + int(is_ground.sum()), pairs + int(side_by_side.sum())
        changes += int(((line[:, 1:] != line[:, :-1]).any(axis=0) & side_by_side).sum())
        if is_ground.any():
            lowest = min(lowest, float(line[:, is_ground].min()))
    pixels = len(rows) * raster.info.samples
    if ground < LEAST_GROUND * pixels or changes <= LEAST_TEXTURE * pairs:
        return raster
    # In an image that was enlarged, each pixel of ground comes in a square of copies.
    least = (8 if _is_telling(suspects[0]) else 4 * LONG_RUN) * (pairs / changes) ** 2
    spectra = [spectrum for spectrum, count in zip(suspects, counts, strict=True) if count >= least]
    if not spectra:
        return raster
    note = (
        f"took the pixels that hold {' or '.join(map(_spelled, spectra))} for a margin, about "
        f"{counts[counts >= least].sum() / pixels:.0%} of the image (--no-find-margins keeps them)"
    )
    fill = float(spectra[0][0])
    is_one_value = len(spectra) == 1 and (spectra[0] == fill).all() and _is_telling(spectra[0])
    if is_one_value and raster.info.no_data is None and fill < lowest:
        # As a declared fill value it costs nothing to read, and also counts where only some bands hold it.
        details = replace(raster.details, assumed=(*raster.details.assumed, note))
        return DerivedRaster(raster, replace(raster.info, no_data=fill), details)
    return WithoutMargins(raster, spectra, note)


def _suspects(raster: FileRaster, rows: list[int], is_packed: bool) -> list[Array]:
    """The spectra that end many of the lines, or that are repeated in a corner."""
    info = raster.info
    if is_packed and info.lines * info.samples * info.bands > LARGE_CUBE_VALUES:
        sides = (_lines(raster, rows, slice(first, first + 2)) for first in (0, info.samples - 2))
        edges = [np.concatenate(pair, axis=1) for pair in zip(*sides, strict=False)]
    else:
        # A file that was put on a second map has the first one's margin inside a margin of proper fill.
        lines = ((line, _is_absent(line, info.no_data)) for line in _lines(raster, rows, slice(0, info.samples)))
        edges = [line[:, np.flatnonzero(~absent)[[0, 1, -2, -1]]] for line, absent in lines if (~absent).sum() > 1]
    votes: Counter[bytes] = Counter()
    for index, edge in enumerate(edges):
        is_absent = _is_absent(edge, raster.info.no_data)
        for end, beside in ((0, 1), (3, 2)):
            in_corner = index in (0, len(edges) - 1) and edge[:, end].tobytes() == edge[:, beside].tobytes()
            votes[edge[:, end].tobytes()] += 0 if is_absent[end] else PROBED_LINES if in_corner else 1
    least = max(len(edges) / 4, 4)
    return [np.frombuffer(key, edges[0].dtype) for key, count in votes.most_common(MOST_SPECTRA) if count >= least]


def _lines(raster: FileRaster, rows: list[int], columns: slice) -> Iterator[Array]:
    """As (bands, samples). Damage is left to be reported when the flight reaches it."""
    for row in rows:
        try:
            yield raster.read(slice(row, row + 1), columns)[0]
        except SwathwatchError:
            return


def _is_absent(line: Array, no_data: float | None) -> Mask:
    return np.asarray((~np.isfinite(line) | (line == 0) | (line == (no_data or 0))).all(axis=0))


def _matches(window: Array, spectrum: Array) -> Mask:
    """Which (rows, columns) hold the spectrum. One band rules out nearly all of the ground."""
    band = int(np.abs(np.nan_to_num(spectrum).astype(np.float64)).argmax())
    found: Mask = window[:, band] == spectrum[band]
    if found.any():
        found[found] = ((window.transpose(0, 2, 1)[found] == spectrum) | np.isnan(spectrum)).all(axis=1)
    return found


def _in_long_runs(found: Mask) -> Mask:
    from scipy.ndimage import binary_opening

    padded = np.pad(found, ((0, 0), (LONG_RUN, LONG_RUN)), constant_values=True)
    return np.asarray(binary_opening(padded, np.ones((1, LONG_RUN), bool))[:, LONG_RUN:-LONG_RUN])


def _is_telling(spectrum: Array) -> bool:
    return 8 * spectrum.nbytes >= TELLING_BITS


def _spelled(spectrum: Array) -> str:
    low, high = np.nanmin(spectrum), np.nanmax(spectrum)
    return f"{low:g} in every band" if low == high else f"one spectrum of {low:g} to {high:g}"
