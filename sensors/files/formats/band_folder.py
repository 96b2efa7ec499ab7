"""Stacks a folder with one file for each band, bringing coarser bands to the finest grid."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.files.corrections import alike
from sensors.files.file_raster import FileRaster
from sensors.files.wavelengths import from_band_names
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

# The nominal centres, which Sentinel-2A and 2B each meet within a few nanometres.
_SENTINEL_2_NM = {
    **{"1": 443.0, "2": 490.0, "3": 560.0, "4": 665.0, "5": 705.0, "6": 740.0, "7": 783.0},
    **{"8": 842.0, "8A": 865.0, "9": 945.0, "10": 1375.0, "11": 1610.0, "12": 2190.0},
}
_SENTINEL_2_NAME = re.compile(r"^S2[A-D]_|(?<![A-Z])T\d\d[A-Z]{3}_|B8A", re.IGNORECASE)
_BAND_LABEL = re.compile(r"(?<![A-Z0-9])B(?:AND)?[ _-]?0*(\d{1,4}A?)(?![A-Z0-9])")


class StackedRaster(FileRaster):
    """Each fine pixel takes the value of the coarse pixel that holds its centre, so fill values stay exact."""

    def __init__(self, folder: Path, rasters: list[FileRaster]) -> None:
        chosen = _one_for_each_band(folder, rasters)
        self._opened, self._bands = rasters, alike(list(chosen.values()))
        finest = max(self._bands, key=_pixels)
        self._indices = [_nearest(band, finest.info) for band in self._bands]
        assumed = list(dict.fromkeys(note for band in self._bands for note in band.details.assumed))
        if coarse := [name for name, index in zip(chosen, self._indices, strict=True) if index is not None]:
            assumed.append(f"brought the bands {', '.join(coarse)} to the finest grid by nearest neighbour")
        self.info = replace(
            finest.info,
            name=folder.absolute().name,
            bands=len(chosen),
            wavelengths_nm=_wavelengths(chosen, assumed),
            bad_bands=tuple(index for index, band in enumerate(self._bands) if band.info.bad_bands),
        )
        self.details = replace(
            finest.details,
            format=f"folder of {finest.details.format} bands",
            files=tuple(file for band in self._bands for file in band.details.files),
            dtype=np.result_type(*(band.details.dtype for band in self._bands)),
            band_names=tuple(chosen),
            assumed=tuple(assumed),
        )

    def read(self, rows: slice, columns: slice) -> Array:
        planes = []
        for band, indices in zip(self._bands, self._indices, strict=True):
            if indices is None:
                planes.append(band.read(rows, columns)[:, 0])
                continue
            down, across = indices[0][rows], indices[1][columns]
            coarse = band.read(slice(int(down[0]), int(down[-1]) + 1), slice(int(across[0]), int(across[-1]) + 1))
            planes.append(coarse[:, 0][np.ix_(down - down[0], across - across[0])])
        return np.stack(planes, axis=1)

    def close(self) -> None:
        for raster in self._opened:
            raster.close()


def band_label(path: Path) -> str | None:
    """8A for a name such as T31UDQ_B8A.tif."""
    return next(reversed(_BAND_LABEL.findall(path.stem.upper())), None)


def _pixels(raster: FileRaster) -> int:
    return raster.info.lines * raster.info.samples


def _one_for_each_band(folder: Path, rasters: list[FileRaster]) -> dict[str, FileRaster]:
    labelled = [(label, raster) for raster in rasters if (label := band_label(raster.details.files[-1]))]
    if len(labelled) < len(rasters):
        return {raster.details.files[-1].name: raster for raster in rasters}
    chosen: dict[str, FileRaster] = {}
    for label, raster in sorted(labelled, key=lambda item: (int(item[0].rstrip("A")), item[0], -_pixels(item[1]))):
        finest = chosen.setdefault(f"B{label}", raster)
        if finest is not raster and _pixels(finest) == _pixels(raster):
            names = " and ".join(twin.details.files[-1].name for twin in (finest, raster))
            raise SwathwatchError(f"{folder}: {names} are both band {label}; keep one date in each folder")
    return chosen


def _nearest(band: FileRaster, finest: RasterInfo) -> tuple[Array, Array] | None:
    """The band's row for each fine row and its column for each fine column, or None if they are the same."""
    info, fault = band.info, f"{band.details.files[-1]}: does not cover the same ground as {finest.name}"
    scale, shift = np.array([info.samples / finest.samples, info.lines / finest.lines]), np.zeros(2)
    if info.grid and finest.grid:
        own, fine = (np.reshape([*grid.transform, 0, 0, 1], (3, 3)) for grid in (info.grid, finest.grid))
        to_own = np.linalg.solve(own, fine)
        scale, shift = to_own.diagonal()[:2], to_own[:2, 2]
        if info.grid.crs != finest.grid.crs or abs(to_own[0, 1]) + abs(to_own[1, 0]) > 1e-9:
            raise SwathwatchError(f"{fault}: its coordinate system or rotation differs")
    elif abs(scale[0] * finest.lines - info.lines) > 1 + scale[0] * finest.lines / info.samples:
        raise SwathwatchError(f"{fault}: it is {info.lines} x {info.samples}, not {finest.lines} x {finest.samples}")
    indices = []
    for axis, fine_size, size in ((1, finest.lines, info.lines), (0, finest.samples, info.samples)):
        centres = (np.arange(fine_size) + 0.5) * scale[axis] + shift[axis]
        if scale[axis] <= 0 or centres[0] < -1 or centres[-1] > size + 1:
            raise SwathwatchError(fault)
        indices.append(np.clip(centres.astype(np.intp), 0, size - 1))
    same = all(np.array_equal(index, np.arange(len(index))) for index in indices)
    return None if same else (indices[0], indices[1])


def _wavelengths(bands: dict[str, FileRaster], assumed: list[str]) -> tuple[float, ...] | None:
    own = tuple(band.info.wavelengths_nm[0] for band in bands.values() if band.info.wavelengths_nm)
    if len(own) == len(bands):
        return own
    stems = [band.details.files[-1].stem for band in bands.values()]
    if any(map(_SENTINEL_2_NAME.search, stems)) and all(name[1:] in _SENTINEL_2_NM for name in bands):
        assumed.append("took Sentinel-2's nominal wavelengths, from the files' names")
        return tuple(_SENTINEL_2_NM[name[1:]] for name in bands)
    return from_band_names([stem.replace("_", " ") for stem in stems])
