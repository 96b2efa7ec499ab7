"""Opens the cube of a file that describes itself, or the positions of its pixels."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from sensors.files.corrections import alike, with_own_gains
from sensors.files.described import prisma
from sensors.files.described.axes import find_axes
from sensors.files.described.choice import Chosen, choose_cube
from sensors.files.described.places import Place, Positions, coordinate_values, find_place, is_by_gdal, position_images
from sensors.files.described.rasters import JoinedBands, SlicedRaster, UpsideDown
from sensors.files.described.spectral import band_names, read_bands
from sensors.files.described.variables import FILL_KEYS, Container, Variable
from sensors.files.file_raster import DerivedRaster, Details, FileRaster, OwnPositions, check_size, stored_fill
from sensors.files.settings import Reading
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

Opener = Callable[[], Container]


class _Owning(DerivedRaster):
    """Closes the file with the raster."""

    def __init__(self, source: FileRaster, file: Container, has_dear_reads: bool) -> None:
        super().__init__(source)
        self._file, self.has_dear_reads = file, has_dear_reads

    def close(self) -> None:
        super().close()
        self._file.close()


def open_cube(opener: Opener, reading: Reading, flat: bool) -> FileRaster:
    """`flat` picks a mask, not the cube, from a file of several arrays."""
    with ExitStack() as on_failure:
        file = opener()
        on_failure.callback(file.close)
        assumed: list[str] = []
        chosen = choose_cube(file, reading.dataset, flat, assumed)
        first = chosen.parts[0]
        axes = find_axes(file, first, reading, assumed)
        notes: list[str] = []
        parts = [_part(file, part, axes, chosen, reading, notes) for part in chosen.parts]
        stored = parts[0] if len(parts) == 1 else _joined(file, chosen, parts)
        if not stored.info.wavelengths_nm and any(part.info.wavelengths_nm for part in parts):
            notes = ["only some of its bands have a wavelength, so none is used"]
        assumed += notes
        info = stored.info
        place = _north_up(file, find_place(file, first, axes, assumed), info.lines, reading)
        if place.is_upside_down:
            assumed.append("its rows are stored from the bottom up: line 0 is the last of them, as in GDAL")
        positions = None
        if found := place.positions:
            names = first.dimensions[axes.index("l")], first.dimensions[axes.index("s")]
            positions = OwnPositions(f"{found.x.name} and {found.y.name}", lambda: _located(opener, found, info, names))
        details = replace(stored.details, dataset=chosen.name, positions=positions, assumed=(*dict.fromkeys(assumed),))
        raster = (UpsideDown if place.is_upside_down else DerivedRaster)(
            stored, replace(info, grid=place.grid), details
        )
        on_failure.pop_all()
        return _Owning(raster, file, stored.has_dear_reads)


def open_position_images(opener: Opener) -> FileRaster | None:
    """A file's longitudes and latitudes, or its eastings and northings, whether or not it has a cube."""
    file = opener()
    try:
        found = position_images(file, None, None)
        if found is None:
            return None
        axes = find_axes(file, found.x, Reading(), [])
        if not found.crs:
            from sensors.files.described.systems import find_crs

            found = replace(found, crs=find_crs(file, found.x, []))
    finally:
        file.close()
    lines, samples = (found.x.shape[axes.index(axis)] for axis in "ls")
    names = found.x.dimensions[axes.index("l")], found.x.dimensions[axes.index("s")]
    return _located(opener, found, RasterInfo(file.path.stem, lines, samples, 2), names)


def _part(
    file: Container, variable: Variable, axes: str, chosen: Chosen, reading: Reading, assumed: list[str]
) -> FileRaster:
    axis = axes.index("b") if "b" in axes else None
    if axis is not None and len(chosen.parts) > 1 and variable.shape[axis] == 1:
        axis = None
    centres, bad = read_bands(file, variable, axis, reading.wavelength_units, assumed)
    info, details = _stored(file, variable, axes)
    if prisma.is_cube(variable):
        gain, offset = prisma.gain_and_offset(file, variable)
        details = replace(details, gains=(gain,) * info.bands, offsets=(offset,) * info.bands)
    info = replace(
        info,
        wavelengths_nm=None if centres is None else tuple(centres.tolist()),
        bad_bands=tuple(np.flatnonzero(bad).tolist()),
    )
    details = replace(details, band_names=tuple(band_names(file, variable, axis)))
    return file.raster(variable, axes, chosen.index, info, details, len(chosen.parts))


def _stored(file: Container, variable: Variable, axes: str) -> tuple[RasterInfo, Details]:
    """A variable's size, type, fill value and packing."""
    lines, samples, bands = (variable.shape[axes.index(axis)] if axis in axes else 1 for axis in "lsb")
    dtype: np.dtype[Any] = np.dtype(np.uint8) if variable.dtype.kind == "b" else variable.dtype
    check_size(file.path, lines, samples, bands, dtype)
    fill = variable.attributes.number(*FILL_KEYS)
    # Classic NetCDF has no unsigned types.
    if dtype.kind == "i" and variable.attributes.text("unsigned").lower() == "true":
        dtype = np.dtype(dtype.str.replace("i", "u"))
        fill = None if fill is None else fill % (1 << 8 * dtype.itemsize)
    gains, offsets = (_for_each_band(file, variable, name, bands) for name in ("scale_factor", "add_offset"))
    units = variable.attributes.text("units") or None
    details = Details(file.format, (file.path,), dtype, gains=gains, offsets=offsets, value_units=units)
    return RasterInfo(file.path.stem, lines, samples, bands, no_data=stored_fill(fill, dtype)), details


def _for_each_band(file: Container, variable: Variable, name: str, bands: int) -> tuple[float, ...] | None:
    values = variable.packing(name)
    if len(values) not in (0, 1, bands):
        raise SwathwatchError(f"{file.path}: {variable.name} has {len(values)} values of {name} for {bands} bands")
    return tuple(np.broadcast_to(values, bands).tolist()) if len(values) and np.isfinite(values).all() else None


def _joined(file: Container, chosen: Chosen, parts: list[FileRaster]) -> FileRaster:
    """PRISMA's bands are put in rising order, without those that were switched off. Any others keep their order."""
    if len({(part.info.lines, part.info.samples) for part in parts}) > 1:
        raise SwathwatchError(f"{file.path}: {chosen.name} differ in size; choose one with --dataset NAME")
    parts = alike([with_own_gains(part) for part in parts])
    centres = [centre for part in parts for centre in part.info.wavelengths_nm or ()]
    names = [name for part in parts for name in part.details.band_names]
    bad = np.concatenate([np.isin(np.arange(part.info.bands), part.info.bad_bands) for part in parts])
    has_centres, order = len(centres) == len(bad), np.arange(len(bad))
    sorts = has_centres and prisma.is_cube(chosen.parts[0])
    if sorts:
        order = np.array([band for band in np.argsort(centres, kind="stable") if not bad[band]])
    info = replace(
        parts[0].info,
        bands=len(order),
        wavelengths_nm=tuple(centres[band] for band in order) if has_centres else None,
        bad_bands=tuple(np.flatnonzero(bad[order]).tolist()),
    )
    check_size(file.path, info.lines, info.samples, info.bands, parts[0].details.dtype)
    details = replace(parts[0].details, gains=None, offsets=None, band_names=(*names,) if not sorts else ())
    return JoinedBands(parts, order if sorts else None, info, details)


def _north_up(file: Container, place: Place, lines: int, reading: Reading) -> Place:
    """Turn over a map whose rows run northwards."""
    if place.grid is None:
        return replace(place, is_upside_down=is_by_gdal(file) and not place.positions)
    a, b, c, d, e, f = place.grid.transform
    if b or d or e < 0 or place.is_upside_down or not (place.grid.crs or reading.crs or is_by_gdal(file)):
        return place
    return Place(replace(place.grid, transform=(a, b, c, d, -e, f + e * lines)), is_upside_down=True)


def _located(opener: Opener, found: Positions, cube: RasterInfo, dimensions: tuple[str, str]) -> FileRaster:
    """A raster of x and y with the cube's lines and samples, which are named `dimensions`."""
    with ExitStack() as on_failure:
        file = opener()
        on_failure.callback(file.close)
        parts = []
        for variable, along in ((found.x, "s"), (found.y, "l")):
            if variable.length:
                values = coordinate_values(file, variable)
                image = np.broadcast_to(values if along == "s" else values[:, np.newaxis], (cube.lines, cube.samples))
                facts = (
                    RasterInfo(cube.name, cube.lines, cube.samples, 1),
                    Details(file.format, (file.path,), image.dtype),
                )
                parts.append(with_own_gains(SlicedRaster(image, "ls", 0, *facts)))
                continue
            is_swapped = variable.shape != (cube.lines, cube.samples) or (
                all(dimensions) and variable.dimensions == dimensions[::-1]
            )
            axes = "sl" if is_swapped else "ls"
            parts.append(with_own_gains(file.raster(variable, axes, 0, *_stored(file, variable, axes), 2)))
        parts = alike(parts)
        details = replace(parts[0].details, fields={"coordinate system string": found.crs}, band_names=())
        raster = JoinedBands(parts, None, replace(parts[0].info, bands=2), details)
        on_failure.pop_all()
        return _Owning(raster, file, has_dear_reads=True)
