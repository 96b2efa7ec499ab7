"""From flights and maps to one reference file."""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.envi.cube import PREPARED_VERSION, PREPARED_VERSION_KEY
from sensors.files.wavelengths import colour_names
from sensors.patched_cube import PatchedCube
from sensors.preparation.blend import Blend
from sensors.preparation.grids import choose_grid
from sensors.preparation.layer import Layer, MapLayer
from sensors.preparation.matching import blend_layers
from sensors.preparation.mosaic import Survey
from sensors.preparation.settings import Preparation
from sensors.recording import Recording
from stream.arrays import Array, Floats
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

MOST_PATCHES = 400
NO_DATA = {"uint16": 65535, "int16": -32768, "float32": -9999}


def combine(inputs: list[list[Recording]], preparation: Preparation, most_patches: int = MOST_PATCHES) -> Blend:
    """Put the inputs on one grid and match them. Their values are read when the result is.

    An input is one map, or the recordings of one visit.
    """
    recordings = [recording for visit in inputs for recording in visit]
    for recording in recordings:
        recording.drop_stray_lines()
    first = recordings[0].raster.info
    if unplaced := [recording for recording in recordings if not recording.is_placed]:
        if len(unplaced) < len(recordings) or preparation.map_crs or preparation.pixel_size or preparation.north_up:
            name = unplaced[0].raster.info.name
            raise SwathwatchError(f"{name} has neither a map nor positions; give it --locations or --navigation")
        _log.warning("no input has a map or positions, so the reference keeps the lines and samples of %s", first.name)
        layers: list[Layer] = [MapLayer(item.raster, None, item.flight.saturation) for item in recordings]
        return blend_layers(layers, replace(first, no_data=None, grid=None), preparation, most_patches)
    visits = _alike_together([recordings] if preparation.overlap == "nadir" else inputs)
    surveys = [Survey(visit, preparation) if visit[0].has_positions else None for visit in visits]
    leg = surveys[0].legs[0] if surveys[0] and surveys[0].legs else None
    leading = visits[0][leg.flight if leg else 0]
    used = [
        item for item in recordings if item is not leading and (not item.has_positions or _has_lines(item, preparation))
    ]
    grid, shape = choose_grid([leading, *used], preparation, leg.rows if leg else None)
    info = replace(first, lines=shape[0], samples=shape[1], no_data=None, grid=grid)
    layers = []
    for visit, survey in zip(visits, surveys, strict=True):
        if survey:
            layers += survey.layers(info, preparation, most_patches)
        else:
            layers.append(MapLayer(visit[0].raster, grid, visit[0].flight.saturation))
    return blend_layers(layers, info, preparation, most_patches)


def _has_lines(recording: Recording, preparation: Preparation) -> bool:
    """A recording that was all turn may have been left out whole."""
    return preparation.turns or len(recording.outline().known) > 0


def _alike_together(inputs: list[list[Recording]]) -> list[list[Recording]]:
    """Only flights of one sensor can be legs of one survey."""
    visits: dict[object, list[Recording]] = {}
    for number, recordings in enumerate(inputs):
        for recording in recordings:
            sensor = recording.flight.samples, recording.flight.bands
            visits.setdefault((number, sensor) if recording.has_positions else id(recording), []).append(recording)
    return list(visits.values())


def check_vacant(header: Path) -> None:
    if header.suffix.lower() != ".hdr":
        raise SwathwatchError(f"{header}: the reference is an ENVI cube, so its name must end in .hdr")
    for path in (header, header.with_suffix(".img")):
        if path.exists():
            raise SwathwatchError(f"{path} exists already; remove it or choose another name")


def write_reference(
    blend: Blend, header: Path, preparation: Preparation, progress: Callable[[float], None] = lambda share: None
) -> float:
    """Write it a tile at a time, and return the share of its pixels that are covered.

    The files take their names only when they are whole.
    """
    check_vacant(header)
    info, dtype = blend.info, _stored_type(blend, preparation)
    header.parent.mkdir(parents=True, exist_ok=True)
    needed, free = info.lines * info.samples * info.bands * dtype.itemsize, shutil.disk_usage(header.parent).free
    if needed > free:
        raise SwathwatchError(
            f"{header}: {info.lines:,} x {info.samples:,} pixels need {needed / 1e9:,.1f} GB and {free / 1e9:,.1f} GB "
            "are free; check --pixel-size, and that the inputs lie near each other"
        )
    names = {"band names": f"{{{', '.join(colour_names(info.colours_nm))}}}"} if info.colours_nm else {}
    with tempfile.TemporaryDirectory(prefix=f".{header.stem}-", dir=header.parent) as folder:
        partial = Path(folder) / header.name
        cube = PatchedCube(
            partial,
            info.samples,
            info.bands,
            dtype,
            interleave="bip",
            wavelengths_nm=info.wavelengths_nm,
            grid=info.grid,
            no_data=NO_DATA[dtype.name],
            bad_bands=info.bad_bands,
            extra={PREPARED_VERSION_KEY: str(PREPARED_VERSION)} | names,
        )
        try:
            covered = _write_tiles(blend, cube, dtype, progress)
            os.fsync(cube.file.fileno())
        finally:
            cube.close(info.lines)
        if not covered:
            raise SwathwatchError(f"{info.name}: every value is absent, so there is nothing to make a reference from")
        check_vacant(header)
        partial.with_suffix(".img").rename(header.with_suffix(".img"))
        partial.rename(header)
    return covered / (info.lines * info.samples)


def _write_tiles(blend: Blend, cube: PatchedCube, dtype: np.dtype[Any], progress: Callable[[float], None]) -> int:
    info, covered = blend.info, 0
    corners = [(top, left) for top in range(0, info.lines, blend.tile) for left in range(0, info.samples, blend.tile)]
    # Going along the longer side follows the flight, whose positions are then still at hand.
    corners.sort(key=lambda corner: corner if info.lines >= info.samples else corner[::-1])
    for done, (top, left) in enumerate(corners, 1):
        rows, columns = slice(top, min(top + blend.tile, info.lines)), slice(left, min(left + blend.tile, info.samples))
        tile = blend.read(rows, columns).transpose(0, 2, 1)
        covered += int(np.isfinite(tile).any(axis=2).sum())
        for row, pixels in enumerate(_stored(tile, dtype), top):
            cube.write(row, pixels, left)
        progress(done / len(corners))
    return covered


def _stored_type(blend: Blend, preparation: Preparation) -> np.dtype[Any]:
    """16-bit counts stay so, as the file is then half the size and is read twice as fast."""
    types = {member.layer.raster.read(slice(0, 1), slice(0, 1)).dtype.name for member in blend.members}
    return np.dtype(types.pop() if types in ({"uint16"}, {"int16"}) and not preparation.float_values else "float32")


def _stored(tile: Floats, dtype: np.dtype[Any]) -> Array:
    fill = NO_DATA[dtype.name]
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        np.clip(np.rint(tile, out=tile), limits.min + (fill == limits.min), limits.max - (fill == limits.max), out=tile)
    return np.where(np.isfinite(tile), tile, fill).astype(dtype)
