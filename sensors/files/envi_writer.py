"""Writes ENVI cubes, whole or line by line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from sensors.files.envi.cube import DATA_TYPES
from sensors.files.envi.map_info import grid_fields
from sensors.files.raw import AXES
from stream.arrays import Array
from stream.errors import SwathwatchError
from stream.reference.raster import MapGrid

_TYPE_CODES = {name: code for code, name in DATA_TYPES.items()}
# Types that ENVI lacks go into the smallest one that holds them exactly.
_WIDENED = {"b1": "u1", "i1": "i2", "f2": "f4"}


class EnviWriter:
    """Appends lines to `x.img` beside the header `x.hdr`.

    The header counts no lines until `close`, which tells a reader to go by the file's size, so a recording that is
    cut off stays readable. `bsq` needs `lines` in advance. Values in `extra` are written as they are, with any braces.
    """

    def __init__(
        self,
        header: Path,
        samples: int,
        bands: int,
        dtype: DTypeLike,
        *,
        interleave: str = "bil",
        lines: int | None = None,
        wavelengths_nm: Sequence[float] | Array | None = None,
        grid: MapGrid | None = None,
        no_data: float | None = None,
        bad_bands: Sequence[int] = (),
        extra: Mapping[str, str] | None = None,
        overwrite: bool = False,
    ) -> None:
        if header.suffix.lower() != ".hdr":
            raise SwathwatchError(f"{header}: the name of an ENVI header must end in .hdr")
        if interleave not in AXES or (interleave == "bsq" and lines is None):
            raise SwathwatchError(f"{header}: the interleave must be bil, bip, or bsq with a known number of lines")
        kind = np.dtype(dtype).str[1:]
        kind = _WIDENED.get(kind, kind)
        if kind not in _TYPE_CODES:
            raise SwathwatchError(f"{header}: ENVI cannot hold values of type {np.dtype(dtype)}")
        self.header, self.data, self.lines = header, header.with_suffix(".img"), 0
        self._dtype, self._shape = np.dtype(f"<{kind}"), (bands, samples)
        self._interleave, self._planned_lines = interleave, lines
        self._fields: dict[str, object] = {
            "samples": samples,
            "lines": lines if interleave == "bsq" else 0,
            "bands": bands,
            "header offset": 0,
            "file type": "ENVI Standard",
            "data type": _TYPE_CODES[kind],
            "interleave": interleave,
            "byte order": 0,
        }
        self._fields |= grid_fields(grid) if grid else {}
        self._fields |= _band_fields(header, bands, wavelengths_nm, no_data, bad_bands)
        self._fields |= {key: _one_value(value) for key, value in (extra or {}).items()}
        for path in (header, self.data):
            if path.exists() and not overwrite:
                raise SwathwatchError(f"{path} exists already; remove it or choose another name")
        header.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.data.open("wb" if overwrite else "xb")
        self._write_header()

    def write(self, values: Array) -> None:
        """Append one line, (bands, samples), or several, (lines, bands, samples), as `Raster.read` gives them."""
        block = values[np.newaxis] if values.ndim == 2 else values
        if block.shape[1:] != self._shape:
            raise SwathwatchError(f"{self.header}: a line must be {self._shape} (bands, samples), not {values.shape}")
        if self._planned_lines is not None and self.lines + len(block) > self._planned_lines:
            raise SwathwatchError(f"{self.header}: it was laid out for only {self._planned_lines} lines")
        stored = np.ascontiguousarray(block.transpose(["lbs".index(a) for a in AXES[self._interleave]]), self._dtype)
        if self._interleave == "bsq" and self._planned_lines:
            for band, rows in enumerate(stored):
                self._file.seek((band * self._planned_lines + self.lines) * self._shape[1] * self._dtype.itemsize)
                self._file.write(rows.data)
        else:
            self._file.write(stored.data)
        self.lines += len(block)

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        if self._file.closed:
            return
        self._file.close()
        if self._interleave != "bsq":
            self._fields["lines"] = self.lines
            self._write_header()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write_header(self) -> None:
        partial = self.header.with_name(f".{self.header.name}.partial")
        partial.write_text("ENVI\n" + "".join(f"{key} = {value}\n" for key, value in self._fields.items()), "utf-8")
        partial.replace(self.header)


def write_envi(
    header: Path,
    cube: Array,
    *,
    interleave: str = "bil",
    wavelengths_nm: Sequence[float] | Array | None = None,
    grid: MapGrid | None = None,
    no_data: float | None = None,
    bad_bands: Sequence[int] = (),
    extra: Mapping[str, str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a (lines, samples, bands) cube, or a (lines, samples) image, as `x.hdr` and `x.img`."""
    cube = np.atleast_3d(cube)
    lines, samples, bands = cube.shape
    with EnviWriter(
        header,
        samples,
        bands,
        cube.dtype,
        interleave=interleave,
        lines=lines,
        wavelengths_nm=wavelengths_nm,
        grid=grid,
        no_data=no_data,
        bad_bands=bad_bands,
        extra=extra,
        overwrite=overwrite,
    ) as writer:
        for first in range(0, lines, 64):
            writer.write(cube[first : first + 64].transpose(0, 2, 1))


def _band_fields(
    header: Path, bands: int, centres_nm: Sequence[float] | Array | None, no_data: float | None, bad: Sequence[int]
) -> dict[str, str]:
    fields = {}
    if no_data is not None:
        fields["data ignore value"] = repr(float(no_data)).removesuffix(".0")
    if centres_nm is not None:
        if len(centres_nm) != bands:
            raise SwathwatchError(f"{header}: {len(centres_nm)} wavelengths for {bands} bands")
        fields["wavelength units"] = "Nanometers"
        fields["wavelength"] = _listed([repr(float(centre)) for centre in centres_nm])
    if len(bad):
        fields["bbl"] = _listed(["0" if band in bad else "1" for band in range(bands)])
    return fields


def _listed(items: list[str]) -> str:
    # GDAL drops header lines of more than 10,000 characters.
    return "{" + ",\n ".join(", ".join(items[first : first + 8]) for first in range(0, len(items), 8)) + "}"


def _one_value(value: object) -> str:
    """Text such as a flight's name must not be able to open a brace or start another key."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in str(value)).split())
    braced = text.startswith("{") and text.endswith("}")
    inner = (text[1:-1] if braced else text).replace("{", "(").replace("}", ")")
    return f"{{{inner}}}" if braced else inner
