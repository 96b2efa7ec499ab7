"""Lays the user's reading settings over what a file says about itself."""

from dataclasses import replace
from pathlib import Path

from sensors.files.envi.cube import read_wavelengths
from sensors.files.envi.header import read_header
from sensors.files.envi.map_info import is_map_crs
from sensors.files.envi.partner import is_header
from sensors.files.file_raster import Details, stored_fill
from sensors.files.settings import Reading, band_ranges
from sensors.files.wavelengths import WAVELENGTH_COLUMN, colour_centres, to_nanometres
from stream.errors import SwathwatchError
from stream.reference.raster import RasterInfo


def with_stated_values(info: RasterInfo, details: Details, reading: Reading) -> tuple[RasterInfo, Details]:
    """Fill and saturation, which apply to each file's stored values."""
    if reading.no_data is not None:
        info = replace(info, no_data=stored_fill(reading.no_data, details.dtype))
    if reading.saturation is not None:
        details = replace(details, saturation=reading.saturation)
    return info, details


def with_stated_facts(info: RasterInfo, details: Details, reading: Reading) -> tuple[RasterInfo, Details]:
    """Wavelengths, bad bands and the coordinate system, which apply to the whole cube."""
    assumed = list(details.assumed)
    if reading.wavelengths:
        info = replace(info, wavelengths_nm=_read_centres(reading.wavelengths, info, reading, assumed))
    if not (info.wavelengths_nm or info.colours_nm):
        # Aerial cameras deliver four bands of bytes with red first, and satellites deeper values with blue first.
        visible = ("red", "green", "blue") if details.dtype.itemsize == 1 else ("blue", "green", "red")
        usual = (*visible, "nir") if info.bands == 4 else ()
        info = replace(info, colours_nm=colour_centres(details.band_names) or colour_centres(usual))
    ranges = band_ranges(reading.bad_bands)
    if any(bands.stop > info.bands for bands in ranges):
        raise SwathwatchError(f"--bad-bands {reading.bad_bands}: the bands of {info.name} are 0 to {info.bands - 1}")
    info = replace(info, bad_bands=tuple(sorted(set(info.bad_bands).union(*ranges))))
    if len(info.bad_bands) == info.bands:
        raise SwathwatchError(f"{details.files[0]}: every band is marked bad, by `bbl` or --bad-bands")
    if info.grid and not info.grid.crs:
        if reading.crs is None:
            assumed.append("the map grid names no coordinate system, so it is not used (--crs names one)")
        elif not is_map_crs(reading.crs):
            raise SwathwatchError(f"--crs {reading.crs}: not a coordinate system; give one such as EPSG:32618")
        info = replace(info, grid=replace(info.grid, crs=reading.crs) if reading.crs else None)
    return info, replace(details, assumed=tuple(assumed))


def _read_centres(path: Path, info: RasterInfo, reading: Reading, assumed: list[str]) -> tuple[float, ...]:
    from sensors.tables.reader import read_table

    if is_header(path):
        header = read_header(path)
        centres = read_wavelengths(header, info.bands, reading)
        assumed += header.assumed
    else:
        table = read_table(path)
        columns = [column for column in range(table.width) if table.is_numeric(column)]
        named = [column for column in columns if table.names and WAVELENGTH_COLUMN.search(table.names[column])]
        pairs = table.delimiter == "," and table.width == 2 and not table.names
        if pairs and all("".join(row).isdigit() for row in table.rows) and table.numbers(0)[-1] > len(table.rows):
            raise SwathwatchError(f"{path}: {','.join(table.rows[0])} could be one number or two; add a header row")
        if len(table.rows) == 1:
            lists = [("", [table.numbers(column)[0] for column in columns])]
        else:
            lists = [(table.names[c] if table.names else "", table.numbers(c).tolist()) for c in named or columns]
        # A column of band numbers often comes first, and converts to nothing.
        converted = (to_nanometres(values, name, reading.wavelength_units, []) for name, values in lists if values)
        centres = next(filter(None, converted), None)
    if centres is None or len(centres) != info.bands:
        found = len(centres) if centres else "no usable"
        raise SwathwatchError(f"{path}: has {found} wavelengths for the {info.bands} bands of {info.name}")
    return centres
