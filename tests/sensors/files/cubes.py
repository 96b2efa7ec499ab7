"""Small cubes, written without the product's own writer."""

import warnings

import numpy as np
import rasterio

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
FILE_ORDER = {"bil": (0, 2, 1), "bip": (0, 1, 2), "bsq": (2, 0, 1)}


def make_cube(lines=9, samples=7, bands=4, dtype="u2", seed=0):
    return np.random.default_rng(seed).integers(1, 250, (lines, samples, bands)).astype(dtype)


def header_text(cube, interleave="bil", order="<", offset=0, more=""):
    lines, samples, bands = cube.shape
    return (
        f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\nheader offset = {offset}\n"
        f"data type = {ENVI_TYPES[cube.dtype.str[1:]]}\ninterleave = {interleave}\nbyte order = {int(order == '>')}\n"
        f"{more}\n"
    )


def save_envi(header, cube, interleave="bil", order="<", offset=0, more="", data=None):
    stored = cube.transpose(FILE_ORDER[interleave]).astype(cube.dtype.newbyteorder(order))
    (data or header.with_suffix(".img")).write_bytes(b"\xee" * offset + stored.tobytes())
    header.write_text(header_text(cube, interleave, order, offset, more), encoding="utf-8")
    return header


def open_with_gdal(path, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return rasterio.open(path, *arguments, **options)


def save_with_gdal(path, cube, driver="GTiff", **options):
    lines, samples, bands = cube.shape
    size = {"height": lines, "width": samples, "count": bands}
    with open_with_gdal(path, "w", driver=driver, dtype=cube.dtype, **size, **options) as file:
        file.write(cube.transpose(2, 0, 1))
    return path


def read_all(raster):
    """The whole raster as (lines, samples, bands), having checked that windows and single lines agree. Closes it."""
    lines, samples = raster.info.lines, raster.info.samples
    with raster:
        whole = raster.read(slice(0, lines), slice(0, samples))
        assert whole.shape == (lines, raster.info.bands, samples)
        assert whole.dtype.isnative
        rows, columns = slice(lines // 3, lines), slice(samples // 3, max(1, samples - 1))
        np.testing.assert_array_equal(raster.read(rows, columns), whole[rows, :, columns])
        for row in range(min(lines, 12)):
            np.testing.assert_array_equal(raster.read(slice(row, row + 1), slice(0, samples)), whole[row : row + 1])
    return whole.transpose(0, 2, 1)
