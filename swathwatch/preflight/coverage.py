"""Whether the reference has imagery of the ground that is to be flown."""

from collections.abc import Sequence

import numpy as np

from stream.arrays import Doubles, Mask
from stream.records import ScanLine
from stream.reference.map_frame import distance_m
from stream.reference.reference import Reference
from swathwatch.preflight.findings import Finding, ok, problem, untried, warning
from swathwatch.preflight.sample import Sample

_POINTS_ACROSS = 8
_READY_SHARE, _WHOLE_SHARE = 0.8, 0.95
_NO_MAP = "Make a reference on a map with `swathwatch prepare`, or name its coordinate system with --crs."


def check_area(points: Doubles, reference: Reference) -> Finding:
    """`points` is (n, 2): longitudes and latitudes spread evenly over the planned area."""
    if reference.frame is None:
        return problem("the reference has no map, so the planned area cannot be found on it", _NO_MAP)
    share = _has_imagery(reference.frame.to_pixels(points), reference).mean()
    return _judged(share, "the planned area", points, reference)


def check_track(sample: Sample, reference: Reference) -> Finding:
    located = [line for line in sample.spread if line.positions is not None and np.isfinite(line.positions).any()]
    if not located:
        if sample.has_navigation or sample.position_fault or sample.is_live:
            return untried("no positions say where the flight will be: give the planned --area")
        share = covered_shares(sample.spread, reference).mean()
        return _judged(share, "the flight, with line n over row n", None, reference)
    if reference.frame is None:
        return warning("the reference has no map, so positions are not used: line n is put over row n", _NO_MAP)
    points = np.concatenate([line.positions for line in located if line.positions is not None])
    return _judged(covered_shares(located, reference).mean(), "the ground under the lines", points, reference)


def covered_shares(lines: Sequence[ScanLine], reference: Reference) -> Doubles:
    """For each line, how much of it the reference has imagery for."""
    samples = lines[0].values.shape[1]
    across = ((np.arange(_POINTS_ACROSS) + 0.5) * samples / _POINTS_ACROSS).astype(int)
    frame = reference.frame if any(line.positions is not None for line in lines) else None
    pixels = np.full((2, len(lines), _POINTS_ACROSS), np.nan)
    for index, line in enumerate(lines):
        if frame is None:
            pixels[0, index], pixels[1, index] = line.number, across
        elif line.positions is not None:
            pixels[:, index] = frame.to_pixels(line.positions[across])
    return np.asarray(_has_imagery(pixels.reshape(2, -1), reference).reshape(len(lines), -1).mean(axis=1))


def _has_imagery(pixels: Doubles, reference: Reference) -> Mask:
    """For (2, n) rows and columns. A fill value or a gap between strips is not imagery."""
    info, (rows, columns) = reference.info, np.rint(pixels)
    found = (rows >= 0) & (rows < info.lines) & (columns >= 0) & (columns < info.samples)
    for index in sorted(np.flatnonzero(found), key=lambda index: rows[index]):
        row, column = int(rows[index]), int(columns[index])
        spectrum = reference.raster.read(slice(row, row + 1), slice(column, column + 1))[0, reference.usable_bands, 0]
        found[index] = np.isfinite(spectrum).all() and spectrum.any() and (spectrum != info.no_data).all()
    return np.asarray(found)


def _judged(share: float, ground: str, points: Doubles | None, reference: Reference) -> Finding:
    text = f"the reference covers {share:.0%} of {ground}"
    if share >= _WHOLE_SHARE:
        return ok(text)
    if not share and points is not None and reference.frame:
        middle = reference.frame.to_positions(np.array([[reference.info.lines / 2], [reference.info.samples / 2]]))[0]
        away_km = distance_m(middle.tolist(), np.nanmedian(points, axis=0).tolist()) / 1000
        return problem(
            f"{text}, which lies about {away_km:,.1f} km from its centre",
            "Choose this site's reference. If it is that, check the order of longitude and latitude, and --crs.",
        )
    remedy = "Add the strips that are missing, each with another --reference, or plan a smaller area."
    return warning(text, remedy) if share >= _READY_SHARE else problem(text, remedy)
