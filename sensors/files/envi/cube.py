"""Opens an ENVI cube: what its header means, and how much of it the data file holds."""

import gzip
import math
import os
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from sensors.files.envi.header import Header, read_header
from sensors.files.envi.map_info import read_grid
from sensors.files.envi.partner import find_data
from sensors.files.file_raster import MAX_CUBE_BYTES, Details, FileRaster, check_size, stored_fill
from sensors.files.raw import AXES, RawRaster, unpacked
from sensors.files.settings import Reading
from sensors.files.wavelengths import find_units, from_band_names, to_nanometres
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_TYPES = (6, 9)
# What `swathwatch prepare` writes into its headers.
PREPARED_VERSION_KEY = "swathwatch reference version"
PREPARED_VERSION = 1


class NoDataFileError(SwathwatchError):
    def __init__(self, header: Path) -> None:
        super().__init__(header)
        self.header = header

    def __str__(self) -> str:
        return f"{self.header}: no data file lies beside this header, such as {self.header.stem}.img"


@dataclass(frozen=True)
class Layout:
    """`lines` is 0 in the header of a recording that was never closed."""

    lines: int
    samples: int
    bands: int
    dtype: np.dtype[Any]
    interleave: str
    offset: int

    @property
    def file_bytes(self) -> int:
        return self.offset + self.lines * self.samples * self.bands * self.dtype.itemsize


def open_envi(path: Path, reading: Reading, data: Path | None = None) -> FileRaster:
    header = read_header(path)
    layout, info, details = describe_header(header, reading)
    file, data = open_data(header, layout, data)
    try:
        lines = _whole_lines(header, layout, data, os.fstat(file.fileno()).st_size)
        lit = _lit_lines(header, lines)
    except SwathwatchError:
        file.close()
        raise
    details = replace(details, files=(path, data), dark_lines=lines - lit, assumed=tuple(header.assumed))
    return RawRaster(file, layout.offset, AXES[layout.interleave], layout.lines, replace(info, lines=lit), details)


def describe_header(header: Header, reading: Reading) -> tuple[Layout, RasterInfo, Details]:
    """All that the header says, without a look at its data file."""
    if is_library(header):
        raise header.fault("an ENVI spectral library, not an image; give it to --targets")
    if (version := header.integer(PREPARED_VERSION_KEY, 1)) > PREPARED_VERSION:
        raise header.fault(
            f"reference format {version} is newer than this release reads ({PREPARED_VERSION}); upgrade Swathwatch"
        )
    layout = read_layout(header, reading)
    bands = layout.bands
    info = RasterInfo(
        header.path.name[: header.path.name.lower().rfind(".hdr")] or header.path.stem,
        layout.lines,
        layout.samples,
        bands,
        read_wavelengths(header, bands, reading),
        stored_fill(header.number("data ignore value"), layout.dtype),
        read_bad_bands(header, bands),
        read_grid(header),
    )
    names = header.texts("band names")
    details = Details(
        "ENVI",
        (header.path,),
        layout.dtype,
        layout.interleave,
        band_names=tuple(names) if len(names) == bands else (),
        gains=_per_band(header, "data gain values", bands),
        offsets=_per_band(header, "data offset values", bands),
        line_rate=_positive(header, "fps", "framerate", "frame rate", "line rate"),
        saturation=_saturation(header, layout),
        value_units=header.word("data units") or None,
        fields=header.fields,
        assumed=tuple(header.assumed),
    )
    return layout, info, details


def is_library(header: Header) -> bool:
    return "spectral library" in header.word("file type")


def read_layout(header: Header, reading: Reading) -> Layout:
    samples, lines, bands = (header.integer(key) for key in ("samples", "lines", "bands"))
    dtype = _read_dtype(header)
    check_size(header.path, lines or 1, samples, bands, dtype)
    interleave = header.word("interleave") or reading.interleave or ("bsq" if bands == 1 else None)
    if interleave is None:
        raise header.fault("the header has no `interleave`; give --interleave bil, bip or bsq")
    if interleave not in AXES:
        raise header.fault(f"`interleave` must be bil, bip or bsq, not {interleave[:40]!r}")
    if not header.word("header offset"):
        header.assumed.append("no `header offset`: took 0")
    offset = header.integer("header offset", 0)
    if offset > MAX_CUBE_BYTES:
        raise header.fault(f"a `header offset` of {offset:,} bytes is absurdly large")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(item != "0" for item in header.texts(key)):
            raise header.fault(f"`{key}` is not supported; convert the cube with gdal_translate -of ENVI")
    return Layout(lines, samples, bands, dtype, interleave, offset)


def _read_dtype(header: Header) -> np.dtype[Any]:
    code = header.integer("data type")
    if code not in DATA_TYPES:
        what = "complex numbers, which no spectrometer records" if code in _COMPLEX_TYPES else "not an ENVI data type"
        raise header.fault(f"`data type` {code} is {what}")
    if not header.word("byte order") and code != 1:
        header.assumed.append("no `byte order`: took little-endian")
    order = header.integer("byte order", 0)
    if order > 1:
        raise header.fault(f"`byte order` must be 0 (little-endian) or 1 (big-endian), not {order}")
    return np.dtype("<>"[order] + DATA_TYPES[code])


def read_wavelengths(header: Header, bands: int, reading: Reading) -> tuple[float, ...] | None:
    try:
        centres = header.numbers("wavelength", bands) or header.numbers("wavelengths", bands)
    except SwathwatchError as error:
        # Band subsets often keep the whole list. The values are sound, so the cube can be used without it.
        header.assumed.append(f"{str(error).removeprefix(f'{header.path}: ')}, so no wavelength is used")
        return None
    if centres is None:
        names = header.texts("band names")
        return from_band_names(names) if len(names) == bands else None
    stated = header.word("wavelength units")
    axis_title = next(iter(header.texts("z plot titles")), None)
    if not find_units(stated) and not reading.wavelength_units and (units := find_units(axis_title)):
        header.assumed.append(f"no wavelength units: took {units} from `z plot titles`")
    return to_nanometres(centres, stated, reading.wavelength_units or axis_title, header.assumed)


def read_bad_bands(header: Header, bands: int) -> tuple[int, ...]:
    return tuple(band for band, good in enumerate(header.numbers("bbl", bands) or ()) if not good)


def _per_band(header: Header, key: str, bands: int) -> tuple[float, ...] | None:
    single = len(header.fields.get(key, "").replace(",", " ").split()) == 1
    values = header.numbers(key, 1 if single else bands)
    if values and not all(abs(value) < 1e30 for value in values):
        raise header.fault(f"`{key}` holds a value that is not a finite number")
    return tuple(values * (bands if single else 1)) if values else None


def _saturation(header: Header, layout: Layout) -> float | None:
    """Resonon's `ceiling` is in raw counts, and may outlive them in the header of a processed cube."""
    is_raw = layout.dtype.kind != "f" and "->" not in header.fields.get("history", "")
    return _positive(header, "ceiling") if is_raw else None


def _positive(header: Header, *keys: str) -> float | None:
    """A vendor's own key, which need not be a number at all."""
    for key in keys:
        try:
            value = header.number(key)
        except SwathwatchError:
            continue
        if value is not None and 0 < value < math.inf:
            return value
    return None


def open_data(header: Header, layout: Layout, data: Path | None) -> tuple[IO[bytes], Path]:
    data = data or find_data(header.path, layout.file_bytes)
    if data is None:
        raise NoDataFileError(header.path)
    try:
        if header.word("file compression") != "1":
            return data.open("rb", buffering=0), data
        with gzip.open(data) as packed:
            return unpacked(packed), data
    except (OSError, EOFError, zlib.error) as error:
        raise SwathwatchError(f"{data}: {getattr(error, 'strerror', None) or error}") from None


def _whole_lines(header: Header, layout: Layout, data: Path, size: int) -> int:
    sizes = f"{data.name} has {size:,} bytes where the header implies {layout.file_bytes:,}"
    row_bytes = layout.samples * layout.dtype.itemsize
    rows = (size - layout.offset) // row_bytes
    # Band-sequential lines are whole only once the last band reaches them.
    by_band = layout.interleave == "bsq" and layout.bands > 1
    present = rows - (layout.bands - 1) * layout.lines if by_band else rows // layout.bands
    if present < 1 or (by_band and not layout.lines):
        raise header.fault(f"{sizes}, and holds no whole line")
    if not layout.lines:
        header.assumed.append(f"the header counts no lines, as if never closed: took {present:,} from the file's size")
        return present
    if present < layout.lines:
        header.assumed.append(f"{sizes}: reading the {present:,} whole lines of {layout.lines:,}")
    elif size > layout.file_bytes:
        header.assumed.append(f"{sizes}: the rest is not read; check `lines`, `data type` and `header offset`")
    return min(present, layout.lines)


def _lit_lines(header: Header, lines: int) -> int:
    """Specim closes the shutter for the last lines of a recording. A file of dark frames alone keeps them all."""
    first_dark = header.integer("autodarkstartline", 0)
    if not 0 < first_dark < lines:
        return lines
    header.assumed.append(f"lines from {first_dark:,} on are dark frames (`autodarkstartline`), not part of the flight")
    return first_dark
