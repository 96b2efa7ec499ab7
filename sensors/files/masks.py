"""Reads a mask of truth, or of what to leave out, from a picture, a raster or a file of arrays."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sensors.files.envi.partner import PICTURE_SUFFIXES
from sensors.files.file_raster import DerivedRaster, Details, FileRaster, ReadAhead
from sensors.files.formats.matlab import LoadedRaster
from sensors.files.formats.recognise import open_file
from sensors.files.settings import Reading
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

_log = logging.getLogger(__name__)

# Water is ground like any other.
_FLAG = re.compile(r"cloud|cirrus|shadow|spacecraft|bad", re.IGNORECASE)


class _Marks(DerivedRaster):
    """One band of booleans: whether any of the source's `bands` marks the pixel."""

    def __init__(self, source: FileRaster, bands: list[int]) -> None:
        super().__init__(source, replace(source.info, bands=1, no_data=None))
        self._bands = bands

    def read(self, rows: slice, columns: slice) -> Array:
        values = self.source.read(rows, columns)[:, self._bands]
        marks = np.isfinite(values) & (values != 0) & (values != (self.source.info.no_data or 0))
        return np.asarray(marks.any(axis=1, keepdims=True))


def open_mask(path: Path) -> FileRaster:
    """A pass's mask of cloud or bad data, as one band of booleans that is read in windows. A picture is loaded whole.

    Of a mask with many bands, such as EMIT's, those named as flags count.
    """
    file, name = _file_and_array(path)
    if file.suffix.lower() in PICTURE_SUFFIXES:
        picture = _from_picture(file)[:, np.newaxis]
        info = RasterInfo(file.stem, picture.shape[0], picture.shape[2], 1)
        return _Marks(LoadedRaster(picture, info, Details("picture", (file,), picture.dtype)), [0])
    raster = open_file(file, Reading(dataset=name), flat=True)
    flags = [band for band, label in enumerate(raster.details.band_names) if _FLAG.search(label)]
    if not flags and raster.info.bands not in (1, 3):
        raster.close()
        raise SwathwatchError(f"{path}: a mask has one band, or bands named as flags, and this has {raster.info.bands}")
    marks = _Marks(raster, flags or list(range(raster.info.bands)))
    return ReadAhead(marks) if raster.has_dear_reads else marks


def mask_file(path: Path) -> Path:
    """Without the name of an array in it."""
    return _file_and_array(path)[0]


def _file_and_array(path: Path) -> tuple[Path, str | None]:
    if path.exists() or ":" not in str(path).removeprefix(path.drive):
        return path, None
    file, _, name = str(path).rpartition(":")
    return Path(file), name.replace("\\", "/")


def read_mask(path: Path) -> Array:
    """(lines, samples), 0 where nothing is marked; labels keep their values. `file.mat:name` picks an array."""
    path, name = _file_and_array(Path(path))
    if path.suffix.lower() in PICTURE_SUFFIXES:
        return _from_picture(path)
    with open_file(path, Reading(dataset=name), flat=True) as raster:
        info = raster.info
        if info.bands not in (1, 3):
            raise SwathwatchError(f"{path}: a mask has one band, not {info.bands}")
        values = np.array(raster.read(slice(0, info.lines), slice(0, info.samples))).transpose(0, 2, 1)
    absent = ~np.isfinite(values) | (values == info.no_data if info.no_data else False)
    if absent.any():
        _log.warning("%s: took %d values that are NaN or fill as not marked", path, absent.sum())
        values[absent] = 0
    return _one_plane(path, values)


def _from_picture(path: Path) -> Array:
    from PIL import Image

    try:
        with Image.open(path) as picture:
            lossy = picture.format == "JPEG"
            plain = picture.mode in ("L", "I", "I;16", "F")
            values = np.array(picture if plain else picture.convert("RGBA"))
            indices = np.array(picture) if picture.mode == "P" else None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise SwathwatchError(f"{path}: {getattr(error, 'strerror', None) or 'not a readable picture'}") from None
    if not plain:
        colours, opaque = values[..., :3], values[..., 3] > 0
        if not opaque.all() and not colours[opaque].any():
            return opaque.astype(np.uint8)
        colours = colours * opaque[..., np.newaxis]
        # A palette's first entry is the background whatever its colour, unless black is in use.
        if indices is not None and colours.any(axis=2).all():
            return indices
        values = colours.max(axis=2) if lossy else _one_plane(path, colours)
    if lossy:
        _log.warning("%s: JPEG blurs edges, so only values above half the brightest are marked", path)
        return np.where(values > values.max() / 2, values.max(), 0).astype(values.dtype)
    return values


def _one_plane(path: Path, values: Array) -> Array:
    """Grey as it is. Colours become one label each, so that they stay apart; black is 0."""
    if np.all(values == values[..., :1]):
        return np.ascontiguousarray(values[..., 0])
    if values.dtype != np.uint8 or values.any(axis=2).all():
        raise SwathwatchError(f"{path}: a mask in colour needs 8 bits and a black background; save it in one band")
    return np.asarray(values.astype(np.int32) @ (1 << 16, 1 << 8, 1), np.int32)
