"""Files that give every sample's position: LOC (longitude, latitude) and IGM (easting, northing)."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from pyproj import Transformer

from sensors.files.envi.map_info import is_map_crs
from sensors.files.file_raster import FileRaster
from sensors.files.formats.recognise import described_opener
from sensors.files.opening import open_values
from sensors.navigation.geodesy import wrap_degrees
from sensors.navigation.maps import WGS84, project, transformer
from sensors.navigation.sense import what_its_header_says, what_its_values_show
from stream.arrays import Doubles
from stream.errors import SwathwatchError

FILL_VALUE = -9999
PROBED_LINES, JUDGED_LINES = 64, 16
_UTM_ZONE = re.compile(r"\bUTM\W*zone\W*(\d{1,2})\W*(north|south|n)\b", re.IGNORECASE)
_OTHER_DATUM = re.compile(r"\b(NAD\W?27|ED\W?50|OSGB)", re.IGNORECASE)


class Locations:
    """A raster in the flight's geometry whose first two bands are x and y, unless its band names say otherwise.

    Of a NetCDF or HDF5 file that has longitudes and latitudes, those are taken, whatever else it holds. What
    `is_recorded` from a sensor is taken as it came; anything else is checked for sense.
    """

    def __init__(self, source: Path | FileRaster, crs: str | None = None, *, is_recorded: bool = False) -> None:
        self._raster = source if isinstance(source, FileRaster) else _open(Path(source))
        self.info, self.files = self._raster.info, self._raster.details.files
        try:
            self._to_wgs84 = self._understand(self._raster.details.files[0], crs, is_recorded)
        except SwathwatchError:
            self.close()
            raise

    def _understand(self, path: Path, crs: str | None, is_recorded: bool) -> Transformer | None:
        details = self._raster.details
        if self.info.bands < 2:
            raise SwathwatchError(f"{path}: locations need two bands, longitude and latitude, but there is one")
        self._refuse(path, what_its_header_says(self._raster))
        self._bands = _bands_of_x_and_y(details.band_names)
        lines = self._probed_lines()
        if not lines:
            return transformer(crs, WGS84) if crs else None
        if details.fields.get("coordinate system string") == WGS84:
            crs = None
        typical = np.median(np.abs(np.concatenate(lines)), axis=0)
        in_degrees = crs is None and bool((typical <= 360).all())
        if not is_recorded:
            self._refuse(path, what_its_values_show(lines, self.info.bands, in_degrees, crs is not None))
        if in_degrees and typical[0] <= 90 < typical[1]:
            raise SwathwatchError(
                f"{path}: it seems to have the latitude first; give it `band names = {{Latitude, Longitude}}`"
            )
        if crs is None and (typical > (360, 90)).any():
            crs = _crs_in(details.fields) or (self.info.grid.crs if self.info.grid else None)
            if not crs:
                raise SwathwatchError(
                    f"{path}: the positions are not longitudes and latitudes, and the header does not give "
                    "their coordinate system; give it with --locations-crs, such as EPSG:32611"
                )
        return transformer(crs, WGS84) if crs else None

    def _refuse(self, path: Path, kind: str | None) -> None:
        if kind:
            remedy = "a cube on a map needs none" if self.info.grid else "give the flight's LOC or IGM file"
            raise SwathwatchError(f"{path}: not a file of locations, but {kind}; {remedy}")

    def read(self, rows: slice) -> Doubles:
        """Longitude and latitude, (rows, samples, 2), NaN where unknown."""
        points = self._stored(rows)
        if self._to_wgs84 is not None:
            points = project(self._to_wgs84, points)
        points[~((np.abs(points[..., 0]) <= 360) & (np.abs(points[..., 1]) <= 90))] = np.nan
        points[..., 0] = wrap_degrees(points[..., 0])
        return points

    def close(self) -> None:
        self._raster.close()

    def _stored(self, rows: slice) -> Doubles:
        window = self._raster.read(rows, slice(0, self.info.samples))[:, self._bands]
        points = np.array(window.transpose(0, 2, 1), np.float64, order="C")
        filled = np.isin(points, (FILL_VALUE, self.info.no_data or FILL_VALUE))
        points[filled.any(axis=-1) | (points == 0).all(axis=-1)] = np.nan
        return points

    def _probed_lines(self) -> list[Doubles]:
        """The known points of the first few lines, of those spread over the file, that have any."""
        rows = np.unique(np.linspace(0, self.info.lines - 1, PROBED_LINES).astype(int)).tolist()
        lines = (self._stored(slice(row, row + 1))[0] for row in rows)
        known = (line[np.isfinite(line).all(axis=1)] for line in lines)
        return list(itertools.islice(filter(len, known), JUDGED_LINES))


def _open(path: Path) -> FileRaster:
    if path.is_file() and (opener := described_opener(path)):
        from sensors.files.described.reader import open_position_images

        if raster := open_position_images(opener):
            return raster
    return open_values(path)


def _bands_of_x_and_y(names: Sequence[str]) -> list[int]:
    x, y = (
        next((band for band, name in enumerate(names) if re.search(words, name, re.IGNORECASE)), None)
        for words in (r"\blon|easting", r"\blat|northing")
    )
    return [x, y] if x is not None and y is not None and x != y else [1, 0] if y == 0 else [0, 1]


def _crs_in(fields: Mapping[str, str]) -> str | None:
    """An IGM has no map of its own, so its system is in a free-standing key or, from AVIRIS, in the description."""
    if is_map_crs(stated := fields.get("coordinate system string", "")):
        return stated
    words = " ".join(fields.get(key, "") for key in ("description", "band names", "projection"))
    if (zone := _UTM_ZONE.search(words)) and 1 <= int(zone[1]) <= 60 and not _OTHER_DATUM.search(words):
        return f"EPSG:{(32600 if zone[2].lower().startswith('n') else 32700) + int(zone[1])}"
    return None
