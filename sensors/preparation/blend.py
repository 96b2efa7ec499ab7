"""Several layers as one raster, worked out window by window."""

from dataclasses import dataclass

import numpy as np

from sensors.preparation.coregistration import LARGEST_SHIFT, ShiftField
from sensors.preparation.layer import Layer
from sensors.preparation.normalising import Normalisation
from stream.arrays import Array, Doubles, Floats
from stream.errors import SwathwatchError
from stream.reference.raster import Raster, RasterInfo

TILE_VALUES = 2_000_000
SAME_BAND_NM = 0.01


@dataclass
class Member:
    """A layer with what brings it into line with the first: its bands, its place and its light."""

    layer: Layer
    bands_of: RasterInfo
    shifts: ShiftField | None = None
    light: Normalisation | None = None

    def __post_init__(self) -> None:
        self._below, self._above, self._share = _band_steps(self.layer.raster.info, self.bands_of)
        self.lacking = np.isnan(self._share)

    def touches(self, places: Doubles) -> bool:
        slack = LARGEST_SHIFT + 1 if self.shifts else 0
        return bool(len(self.layer.touching(places.min(axis=0) - slack, places.max(axis=0) + slack)))

    def sample(self, places: Doubles) -> Floats:
        values = self.layer.sample(places + self.shifts.at(places) if self.shifts else places)
        if not np.array_equal(self._above, np.arange(values.shape[1])) or (self._share > 0).any():
            values = values[:, self._below] * (1 - self._share) + values[:, self._above] * self._share
        values[:, self.lacking] = np.nan
        if self.light:
            values *= self.light.gain
            values += self.light.offset
        return values


class Blend(Raster):
    """Reads float32, with NaN where no member has a value. Closing it closes its members' rasters."""

    def __init__(self, info: RasterInfo, members: list[Member], overlap: str) -> None:
        self.info, self.members, self._overlap = info, members, overlap
        self.tile = int(np.clip(np.sqrt(TILE_VALUES / info.bands), 32, 256))

    def read(self, rows: slice, columns: slice) -> Array:
        window = np.empty((rows.stop - rows.start, columns.stop - columns.start, self.info.bands), np.float32)
        for top in range(0, window.shape[0], self.tile):
            for left in range(0, window.shape[1], self.tile):
                part = window[top : top + self.tile, left : left + self.tile]
                places = np.indices(part.shape[:2], np.float64).reshape(2, -1).T
                part[:] = self.sample(places + np.array([rows.start + top, columns.start + left])).reshape(part.shape)
        return window.transpose(0, 2, 1)

    def sample(self, places: Doubles) -> Floats:
        """Spectra at (n, 2) rows and columns that lie close together."""
        members = [member for member in self.members if member.touches(places)]
        if not members:
            return np.full((len(places), self.info.bands), np.nan, np.float32)
        if self._overlap == "median" and len(members) > 2:
            return _median(np.stack([member.sample(places) for member in members]))
        total = members[0].sample(places)
        count = np.ones_like(total)
        for member in members[1:]:
            values, empty = member.sample(places), np.isnan(total)
            np.copyto(total, values, where=empty)
            if self._overlap in ("mean", "median"):
                adds = ~(empty | np.isnan(values))
                np.add(total, values, out=total, where=adds)
                count += adds
        return total / count

    def close(self) -> None:
        for member in self.members:
            member.layer.close()


def _median(stack: Floats) -> Floats:
    """Along the first axis, of the values present. Sorting puts NaN last."""
    stack.sort(axis=0)
    count = np.isfinite(stack).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(stack, index, 0)[0] for index in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.asarray((lower + upper) / 2, np.float32)


def _band_steps(source: RasterInfo, wanted: RasterInfo) -> tuple[Array, Array, Floats]:
    """For each wanted band, the source's bands on either side and the upper one's share; NaN if it has none there."""
    ours, theirs = source.wavelengths_nm, wanted.wavelengths_nm
    if ours is None or theirs is None or (len(ours) == len(theirs) and np.allclose(ours, theirs, 0, SAME_BAND_NM)):
        if source.bands != wanted.bands:
            raise SwathwatchError(
                f"{source.name} has {source.bands} bands and {wanted.name} has {wanted.bands}; "
                "without wavelengths for both they cannot be combined"
            )
        below = above = np.arange(source.bands)
        share = np.zeros(source.bands)
    else:
        order = np.argsort(ours)
        centres = np.array(ours)[order]
        half_step = np.median(np.diff(centres)) / 2 if len(centres) > 1 else SAME_BAND_NM
        position = np.interp(theirs, centres, np.arange(len(centres))).round(4)
        below, above = order[np.floor(position).astype(int)], order[np.ceil(position).astype(int)]
        covered = np.abs(np.clip(theirs, centres[0], centres[-1]) - theirs) <= half_step
        if not covered.any():
            raise SwathwatchError(f"{source.name} and {wanted.name} have no wavelengths in common")
        share = np.where(covered, position % 1, np.nan)
    share[np.isin(below, source.bad_bands) | np.isin(above, source.bad_bands)] = np.nan
    return below, above, share.astype(np.float32)
