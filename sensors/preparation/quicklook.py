"""A raster in a few channels and at a coarser scale, which is all that matching by the imagery needs."""

from dataclasses import replace

import numpy as np

from sensors.orthophotos import pair_bands
from sensors.preparation.layer import WINDOW_VALUES
from stream.arrays import Array, Floats
from stream.errors import SwathwatchError
from stream.records import Flight
from stream.reference.raster import MapGrid, Raster, RasterInfo

CHANNELS, BANDS_PER_CHANNEL = 4, 6
# A reference's band is compared only if the flight has one this near.
NEAREST_BAND_NM = 60.0

Channels = list[Array]


class Quicklook(Raster):
    """Each channel is the mean of some bands over `binning` lines and samples. It reads float32, with NaN if absent."""

    def __init__(
        self, raster: Raster, channels: Channels, binning: tuple[int, int], saturation: float | None = None
    ) -> None:
        self._raster, self._channels, self._saturation = raster, channels, saturation or np.inf
        self.binning, info = binning, raster.info
        grid = info.grid
        if grid:
            a, b, c, d, e, f = grid.transform
            grid = MapGrid(grid.crs, (a * binning[1], b * binning[0], c, d * binning[1], e * binning[0], f))
        self.info = RasterInfo(
            info.name, info.lines // binning[0], info.samples // binning[1], len(channels), grid=grid
        )

    def read(self, rows: slice, columns: slice) -> Array:
        down, across = self.binning
        columns = slice(columns.start * across, columns.stop * across)
        step = max(1, WINDOW_VALUES // (down * (columns.stop - columns.start) * self._raster.info.bands))
        tops = range(rows.start, rows.stop, step)
        return np.concatenate([self._binned(slice(t * down, min(t + step, rows.stop) * down), columns) for t in tops])

    def _binned(self, rows: slice, columns: slice) -> Floats:
        """Saturated values are kept, at the ceiling: a bright roof is good to match by."""
        stored, means = self._raster.read(rows, columns), []
        is_fill = np.ones((len(stored), stored.shape[2]), bool)
        for bands in self._channels:
            values = stored[:, bands].astype(np.float32)
            is_fill &= ~values.any(axis=1)
            values[~np.isfinite(values) | (stored[:, bands] == self._raster.info.no_data)] = np.nan
            means.append(np.minimum(values, self._saturation).mean(axis=1))
        whole = np.where(is_fill[:, None], np.nan, np.stack(means, axis=1))
        down, across = self.binning
        return np.asarray(whole.reshape(-1, down, len(means), whole.shape[2] // across, across).mean(axis=(1, 4)))


def own_channels(raster: Raster) -> Channels:
    return _grouped(_good_bands(raster))


def shared_channels(reference: Raster, flight: Raster) -> tuple[Channels, Channels]:
    """The bands of each that see the same colours. Where that cannot be told, each is taken in grey."""
    theirs, ours, info = _good_bands(reference), _good_bands(flight), reference.info
    their_nm, our_nm = info.wavelengths_nm or info.colours_nm, flight.info.wavelengths_nm
    if pairing := pair_bands(info, Flight("", 1, flight.info.bands, our_nm)):
        their_nm, our_nm = pairing.reference_nm, pairing.flight_nm
    elif their_nm is None and info.bands != flight.info.bands:
        guess = pair_bands(replace(info, wavelengths_nm=None), Flight("", 1, 2 * info.bands))
        their_nm = guess.reference_nm if guess else None
    if their_nm and our_nm:
        apart = np.abs(np.subtract.outer(np.take(their_nm, theirs), np.take(our_nm, ours)))
        if (shared := np.flatnonzero(apart.min(axis=1) <= NEAREST_BAND_NM)).size:
            groups = _grouped(shared)
            return [theirs[group] for group in groups], [ours[apart[group].argmin(axis=1)] for group in groups]
    elif info.bands == flight.info.bands and (both := np.intersect1d(theirs, ours)).size:
        return _grouped(both), _grouped(both)
    return [np.concatenate(_grouped(theirs))], [np.concatenate(_grouped(ours))]


def _grouped(bands: Array) -> Channels:
    groups = np.array_split(bands, min(CHANNELS, len(bands)))
    return [group[:: -(-len(group) // BANDS_PER_CHANNEL)] for group in groups]


def _good_bands(raster: Raster) -> Array:
    """Those that are not listed as bad, and that hold more than one value in some lines from all over the raster."""
    info = raster.info
    columns = slice(max(info.samples // 2 - 512, 0), min(info.samples // 2 + 512, info.samples))
    rows = np.unique(np.linspace(0, info.lines - 1, 16).astype(int)).tolist()
    probe = np.concatenate([raster.read(slice(row, row + 1), columns)[0] for row in rows], axis=1)
    values = np.where(np.isfinite(probe) & (probe != info.no_data), probe, np.nan)
    counts = np.isfinite(values).sum(axis=1)
    varies = (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)) & (2 * counts > counts.max())
    bands = np.setdiff1d(np.flatnonzero(varies) if varies.any() else np.arange(info.bands), info.bad_bands)
    if not len(bands):
        raise SwathwatchError(f"{info.name}: every band is bad or blank, so there is nothing to match by")
    return bands
