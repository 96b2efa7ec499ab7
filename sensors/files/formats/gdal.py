"""Reads GeoTIFF, and whatever else GDAL opens."""

import os
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from sensors.files.envi.cube import read_bad_bands, read_wavelengths
from sensors.files.envi.header import Header, read_header
from sensors.files.envi.partner import find_header
from sensors.files.file_raster import Details, FileRaster, check_size, stored_fill
from sensors.files.settings import Reading
from sensors.files.wavelengths import colour_centres, from_band_names, to_nanometres
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid, RasterInfo

LEAST_CACHE_BYTES = 1 << 25
MOST_CACHE_BYTES = 1 << 29
_GDAL_ERRORS = (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError)


class GdalRaster(FileRaster):
    """Pixels that an alpha band or a mask hides become NaN."""

    has_dear_reads = True
    _cache_bytes = LEAST_CACHE_BYTES

    def __init__(self, dataset: Any, indexes: list[int], masked: bool, info: RasterInfo, details: Details) -> None:
        self.info, self.details = info, details
        self._dataset, self._indexes, self._masked = dataset, indexes, masked
        self._lock = threading.Lock()
        # GDAL's one cache would grow to a twentieth of the machine's memory. It needs about a row of blocks.
        row_bytes = dataset.block_shapes[0][0] * info.samples * info.bands * details.dtype.itemsize
        GdalRaster._cache_bytes = max(GdalRaster._cache_bytes, min(3 * row_bytes // 2, MOST_CACHE_BYTES))
        if "GDAL_CACHEMAX" not in os.environ:
            rasterio.env.set_gdal_config("GDAL_CACHEMAX", GdalRaster._cache_bytes)

    def read(self, rows: slice, columns: slice) -> Array:
        window = Window.from_slices(rows, columns)
        try:
            with self._lock:
                values: Array = self._dataset.read(self._indexes, window=window)
                shown = self._dataset.read_masks(1, window=window) if self._masked else None
        except _GDAL_ERRORS as error:
            reason = error.__cause__ or error
            raise SwathwatchError(f"{self.details.files[0]}: cannot read line {rows.start}: {reason}") from None
        if shown is not None:
            values = np.where(shown > 0, values, np.float32(np.nan))
        return values.transpose(1, 0, 2)

    def close(self) -> None:
        with self._lock:
            self._dataset.close()


def open_gdal(path: Path, reading: Reading) -> FileRaster:
    try:
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            dataset = rasterio.open(path.absolute())
            if not dataset.count:
                with dataset as container:
                    dataset = rasterio.open(_subdataset(path, container.subdatasets, reading.dataset))
            try:
                return _described(path, dataset, reading)
            except SwathwatchError:
                dataset.close()
                raise
    except _GDAL_ERRORS as error:
        if "not recognized" in str(error):
            raise SwathwatchError(
                f"{path}: not an image that GDAL knows, and no ENVI header such as {path.stem}.hdr lies beside it"
            ) from None
        raise SwathwatchError(f"{path}: cannot be opened: {error}") from None


def _subdataset(path: Path, addresses: list[str], wanted: str | None) -> str:
    by_name = {address.rpartition(path.name)[2].strip('":/'): address for address in addresses}
    matches = [name for name in by_name if wanted is None or name == wanted.strip("/")]
    if len(matches) != 1:
        raise SwathwatchError(f"{path}: holds {', '.join(by_name) or 'no image'}; choose one with --dataset NAME")
    return by_name[matches[0]]


def _described(path: Path, dataset: Any, reading: Reading) -> GdalRaster:
    indexes = list(dataset.indexes)
    if len(set(dataset.dtypes)) > 1 or dataset.dtypes[0].startswith("complex"):
        raise SwathwatchError(f"{path}: its bands are {' and '.join(sorted(set(dataset.dtypes)))}, not one real type")
    dtype = np.dtype(dataset.dtypes[0])
    check_size(path, dataset.height, dataset.width, dataset.count, dtype)
    # TIFF writers call the fourth of four bytes alpha unasked, so only a band that is all on or off is taken for it.
    false_alpha = False
    if dataset.count > 1 and dataset.colorinterp[-1] == ColorInterp.alpha:
        thinned = dataset.read(dataset.count, out_shape=(min(dataset.height, 256), min(dataset.width, 256)))
        false_alpha = np.isin(thinned, (0, 255, 65535)).mean() < 0.9
        indexes = indexes if false_alpha else indexes[:-1]
    bands = len(indexes)
    tags = [{key.lower(): value for key, value in dataset.tags(index).items()} for index in indexes]
    names = tuple(dataset.descriptions[:bands]) if all(dataset.descriptions[:bands]) else ()
    header = _sidecar(path, bands)
    centres = read_wavelengths(header, bands, reading) or _tagged_wavelengths(dataset, tags, reading, header.assumed)
    bad_bands = read_bad_bands(header, bands) or tuple(
        b for b, tag in enumerate(tags) if tag.get("bbl") in ("0", "0.0")
    )
    grid = None
    if not dataset.transform.is_identity:
        code = dataset.crs.to_epsg(confidence_threshold=100) if dataset.crs else None
        on_earth = dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic)
        grid = MapGrid(f"EPSG:{code}" if code else dataset.crs.to_wkt() if on_earth else "", dataset.transform[:6])
    elif dataset.gcps[0] or dataset.rpcs:
        header.assumed.append("control points and RPCs are not used; gdalwarp makes a map grid from them")
    fill = stored_fill(header.number("data ignore value") if dataset.nodata is None else dataset.nodata, dtype)
    info = RasterInfo(
        path.stem, dataset.height, dataset.width, bands, centres or from_band_names(names), fill, bad_bands, grid
    )
    # Writers call any three bands of bytes red, green and blue, so a name that someone gave comes first.
    tagged = [colour.name for colour in dataset.colorinterp[: min(bands, 3)]] + ["nir"] * (bands - 3)
    info = replace(info, colours_nm=colour_centres(names) or colour_centres(tagged))
    details = Details(
        {"GTiff": "GeoTIFF"}.get(dataset.driver, dataset.driver),
        (path,),
        dtype,
        band_names=names,
        value_units=dataset.units[0] or None,
        gains=dataset.scales[:bands],
        offsets=dataset.offsets[:bands],
        fields={key.lower(): value for key, value in dataset.tags().items()},
        assumed=tuple(header.assumed),
    )
    masked = not false_alpha and MaskFlags.per_dataset in dataset.mask_flag_enums[0]
    return GdalRaster(dataset, indexes, masked, info, details)


def _sidecar(path: Path, bands: int) -> Header:
    """ENVI saves a TIFF's wavelengths and bad bands in a header beside it."""
    if path.suffix.lower() in (".tif", ".tiff") and (beside := find_header(path)):
        header = read_header(beside)
        if header.word("file type") == "tiff" and header.integer("bands", 0) == bands:
            return header
    return Header(path, {})


def _tagged_wavelengths(
    dataset: Any, tags: list[dict[str, str]], reading: Reading, assumed: list[str]
) -> tuple[float, ...] | None:
    units = tags[0].get("wavelength_units") or dataset.tags().get("wavelength_units")
    texts = [tag.get("wavelength") for tag in tags]
    if not all(texts):
        units = "um"
        texts = [dataset.tags(band + 1, ns="IMAGERY").get("CENTRAL_WAVELENGTH_UM") for band in range(len(tags))]
    try:
        return to_nanometres([float(text or "") for text in texts], units, reading.wavelength_units, assumed)
    except ValueError:
        return None
