"""Reads an ENVI spectral library: one spectrum in each line, one band in each sample."""

from pathlib import Path

import numpy as np

from sensors.files.envi.cube import is_library, open_data, read_bad_bands, read_layout, read_wavelengths
from sensors.files.envi.header import Header
from sensors.files.file_raster import stored_fill
from sensors.files.settings import Reading
from stream.records import Target

MAX_LIBRARY_BYTES = 1 << 30


def read_library(header: Header, data: Path | None) -> list[Target]:
    """An image of one pixel, as Resonon saves a spectrum, counts as a library of one. Absent values are NaN."""
    layout = read_layout(header, Reading(interleave="bip"))
    if is_library(header) and layout.bands == 1:
        count, bands = layout.lines, layout.samples
    elif layout.lines == layout.samples == 1:
        count, bands = 1, layout.bands
    else:
        raise header.fault("an ENVI image, not a spectral library")
    if not count or layout.file_bytes > MAX_LIBRARY_BYTES:
        raise header.fault(f"claims {count:,} spectra of {bands:,} bands, which no library holds")
    file, data = open_data(header, layout, data)
    with file:
        raw = file.read(layout.file_bytes)
    if len(raw) < layout.file_bytes:
        raise header.fault(f"{data.name} has {len(raw):,} bytes where the header implies {layout.file_bytes:,}")
    spectra = np.frombuffer(raw, layout.dtype, offset=layout.offset).reshape(count, bands).astype(np.float64)
    if (fill := stored_fill(header.number("data ignore value"), layout.dtype)) is not None:
        spectra[spectra == fill] = np.nan
    spectra[:, list(read_bad_bands(header, bands))] = np.nan
    scale = header.number("reflectance scale factor") or 1.0
    names = header.texts("spectra names")
    if names and len(names) != count:
        raise header.fault(f"`spectra names` has {len(names)} names for {count} spectra; is there a comma in one?")
    names = names or numbered_names(data, count)
    centres = read_wavelengths(header, bands, Reading())
    wavelengths_nm = None if centres is None else np.array(centres)
    return [Target(name, values / scale, wavelengths_nm) for name, values in zip(names, spectra, strict=True)]


def numbered_names(path: Path, count: int) -> list[str]:
    return [path.stem] if count == 1 else [f"{path.stem} {number + 1}" for number in range(count)]
