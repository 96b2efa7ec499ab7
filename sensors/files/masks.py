"""Reads a truth or ignore mask from a picture, a raster or a file of arrays."""

import logging
from pathlib import Path

import numpy as np

from sensors.files.envi.partner import PICTURE_SUFFIXES
from sensors.files.formats.recognise import open_file
from sensors.files.settings import Reading
from stream.arrays import Array
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)


def read_mask(path: Path) -> Array:
    """(lines, samples), 0 where nothing is marked; labels keep their values. `file.mat:name` picks an array."""
    path, name = Path(path), None
    if not path.exists() and ":" in str(path):
        file, _, name = str(path).rpartition(":")
        path = Path(file)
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
