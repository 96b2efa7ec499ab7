"""Says what was understood of a file, and what was assumed. docs/files.md lists the report's keys."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.corrections import Corrected
from sensors.files.envi.cube import NoDataFileError, describe_header
from sensors.files.envi.header import read_header
from sensors.files.file_raster import Details, FileRaster
from sensors.files.opening import open_quietly
from sensors.files.overrides import with_stated_facts, with_stated_values
from sensors.files.settings import Reading
from stream.reference.raster import RasterInfo

VERSION = 1
SAMPLED_LINES = 16
SAMPLED_COLUMNS = 256

Report = dict[str, Any]


def inspect_cube(paths: Sequence[Path], reading: Reading) -> Report:
    """Plain JSON types. A header that lies alone is described without its values."""
    try:
        with open_quietly(paths, reading) as raster:
            return _facts(raster.info, raster.details) | {"values": _sampled_values(raster)}
    except NoDataFileError as error:
        if len(paths) > 1 or error.header != paths[0]:
            raise
    _, info, details = describe_header(read_header(paths[0]), reading)
    details = replace(details, assumed=("no data file lies beside this header, so it cannot be read", *details.assumed))
    return _facts(*with_stated_facts(*with_stated_values(info, details, reading), reading)) | {"values": None}


def _facts(info: RasterInfo, details: Details) -> Report:
    return {
        "version": VERSION,
        "name": info.name,
        "format": details.format,
        "files": [str(file) for file in details.files],
        "dataset": details.dataset,
        "lines": info.lines,
        "samples": info.samples,
        "bands": info.bands,
        "dtype": details.dtype.name,
        "byte_order": {"<": "little", ">": "big"}.get(details.dtype.str[0]),
        "interleave": details.interleave,
        "wavelengths_nm": list(info.wavelengths_nm) if info.wavelengths_nm else None,
        "band_names": list(details.band_names),
        "bad_bands": list(info.bad_bands),
        "no_data": info.no_data,
        "saturation": details.saturation,
        "line_rate": details.line_rate,
        "map": _map_facts(info),
        "positions": {"source": details.positions.name, "centre_lon_lat": None} if details.positions else None,
        "applied": list(details.applied),
        "assumed": list(details.assumed),
    }


def _map_facts(info: RasterInfo) -> Report | None:
    if info.grid is None:
        return None
    import pyproj

    a, b, c, d, e, f = info.grid.transform
    crs = pyproj.CRS(info.grid.crs)
    x, y = (a * info.samples + b * info.lines) / 2 + c, (d * info.samples + e * info.lines) / 2 + f
    try:
        lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        lon = lat = math.inf
    return {
        "crs": info.grid.crs,
        "crs_name": crs.coordinate_operation.name if crs.name == "unnamed" and crs.coordinate_operation else crs.name,
        "transform": [a, b, c, d, e, f],
        "pixel_size": [math.hypot(a, d), math.hypot(b, e)],
        "units": crs.axis_info[0].unit_name,
        "rotation_deg": math.degrees(math.atan2(d, a)),
        "centre_lon_lat": [lon, lat] if abs(lon) <= 360 and abs(lat) <= 90 else None,
    }


def _sampled_values(raster: FileRaster) -> Report:
    """Enough to show a wrong byte order, an undeclared fill value or dead bands."""
    info, with_nan = raster.info, Corrected(raster)
    rows = np.linspace(0, info.lines - 1, min(info.lines, SAMPLED_LINES)).round().astype(int).tolist()
    step = -(-info.samples // SAMPLED_COLUMNS)
    lines = (with_nan.read(slice(row, row + 1), slice(0, info.samples))[0, :, ::step] for row in rows)
    with np.errstate(invalid="ignore"):
        values = np.concatenate([line.astype(np.float64) for line in lines], axis=1)
    present = np.isfinite(values)
    low, high = values.min(axis=1, where=present, initial=np.inf), values.max(axis=1, where=present, initial=-np.inf)
    good = np.delete(values, info.bad_bands, axis=0)
    good = good[np.isfinite(good)]
    extremes = np.quantile(good, (0, 0.5, 1), method="nearest").tolist() if good.size else [None] * 3
    return {
        "lines_sampled": len(rows),
        **dict(zip(("minimum", "median", "maximum"), extremes, strict=True)),
        "absent_share": float(1 - present.mean()),
        "flat_bands": np.flatnonzero(high <= low).tolist() if values.shape[1] > 1 else [],
    }
