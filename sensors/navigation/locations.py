"""Files that give every sample's position: LOC (longitude, latitude) and IGM (easting, northing)."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sensors.files.envi.map_info import is_map_crs
from sensors.files.opening import open_reference
from sensors.navigation.geodesy import wrap_degrees
from sensors.navigation.maps import WGS84, project, transformer
from stream.arrays import Doubles
from stream.errors import SwathwatchError

FILL_VALUE = -9999
PROBED_LINES = 64
_UTM_ZONE = re.compile(r"\bUTM\W*zone\W*(\d{1,2})\W*(north|south|n)\b", re.IGNORECASE)
_OTHER_DATUM = re.compile(r"\b(NAD\W?27|ED\W?50|OSGB)", re.IGNORECASE)


class Locations:
    """A raster in the flight's geometry whose first two bands are x and y, unless its band names say otherwise."""

    def __init__(self, path: Path, crs: str | None = None) -> None:
        self._raster = open_reference(path)
        self.info = self._raster.info
        try:
            if self.info.bands < 2:
                raise SwathwatchError(f"{path}: locations need two bands, longitude and latitude, but there is one")
            details = self._raster.details
            y_first = details.band_names and re.search(r"\blat|northing", details.band_names[0], re.IGNORECASE)
            self._bands = [1, 0] if y_first else [0, 1]
            typical = self._typical_size()
            if crs is None and typical[0] <= 90 < typical[1] <= 360:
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
            self._to_wgs84 = transformer(crs, WGS84) if crs else None
        except SwathwatchError:
            self.close()
            raise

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

    def _typical_size(self) -> Doubles:
        """Of x and of y, in the first line that has any."""
        for row in np.unique(np.linspace(0, self.info.lines - 1, PROBED_LINES).astype(int)):
            points = self._stored(slice(row, row + 1))[0]
            points = np.abs(points[np.isfinite(points).all(axis=1)])
            if len(points):
                return np.asarray(np.median(points, axis=0))
        return np.zeros(2)


def _crs_in(fields: Mapping[str, str]) -> str | None:
    """An IGM has no map of its own, so its system is in a free-standing key or, from AVIRIS, in the description."""
    if is_map_crs(stated := fields.get("coordinate system string", "")):
        return stated
    words = " ".join(fields.get(key, "") for key in ("description", "band names", "projection"))
    if (zone := _UTM_ZONE.search(words)) and 1 <= int(zone[1]) <= 60 and not _OTHER_DATUM.search(words):
        return f"EPSG:{(32600 if zone[2].lower().startswith('n') else 32700) + int(zone[1])}"
    return None
