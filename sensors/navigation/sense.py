"""Tells positions from the other rasters that are delivered beside them, and says what those are."""

import re

import numpy as np

from sensors.files.file_raster import FileRaster
from stream.arrays import Doubles

POINTS = 16
# The samples of a line follow one another across the ground, so its ends lie nearly as far apart as it is long.
LEAST_STRAIGHTNESS = 0.6
# About 20 km, which is more than the pixel of any imaging spectrometer.
LONGEST_STEP_DEG = 0.2
# A look-up table counts lines and samples, and no northing is so small.
LARGEST_INDEX = 100_000


def what_its_header_says(raster: FileRaster) -> str | None:
    """What a raster is, if its description shows that it holds no positions."""
    info, words = raster.info, " ".join(raster.details.band_names).lower()
    if re.search(r"\blon|easting", words):
        return None
    if re.search(r"\bglt|look.?up", words):
        return "a geometric look-up table (GLT), whose values are sample and line numbers"
    if re.search("zenith|azimuth|path length", words):
        return "a file of viewing and sun angles (OBS)"
    if info.wavelengths_nm and info.bands > 3:
        return f"an image with {info.bands} spectral bands"
    return None


def what_its_values_show(lines: list[Doubles], bands: int, in_degrees: bool, has_stated_system: bool) -> str | None:
    """The same from some of its lines, each given as the (samples, 2) points that it has."""
    points = np.concatenate(lines)
    if not has_stated_system and not (points % 1).any() and np.abs(points).max() < LARGEST_INDEX and bands == 2:
        return "a geometric look-up table (GLT), to judge by its small whole numbers"
    straightness, steps = [], []
    for line in lines:
        thinned = np.diff(line[np.unique(np.linspace(0, len(line) - 1, POINTS).astype(int))], axis=0)
        thinned = (thinned + 180) % 360 - 180 if in_degrees else thinned
        if length := np.linalg.norm(thinned, axis=1).sum():
            straightness.append(np.linalg.norm(thinned.sum(axis=0)) / length)
            steps.append(length / (len(line) - 1))
    if steps and (np.median(straightness) < LEAST_STRAIGHTNESS or (in_degrees and np.median(steps) > LONGEST_STEP_DEG)):
        return f"an image of {bands} bands, to judge by values that do not run along a line as positions do"
    return None
