"""Several dates or strips as one reference, without a file between."""

from collections.abc import Sequence
from dataclasses import replace

from sensors.preparation.grids import union_grid
from sensors.preparation.layer import Layer, MapLayer
from sensors.preparation.matching import blend_layers
from sensors.preparation.settings import Preparation
from stream.errors import SwathwatchError
from stream.reference.raster import Raster

MOST_PATCHES = 36


def average_dates(rasters: Sequence[Raster], preparation: Preparation | None = None, union: bool = True) -> Raster:
    """The dates' mean on the first's pixels, bands and light, worked out as it is read. Closing it closes them.

    Maps cover their `union`, or else only the first's ground.
    """
    if len(rasters) == 1:
        return rasters[0]
    first = rasters[0].info
    for raster in rasters[1:]:
        other = raster.info
        if (other.grid is None) != (first.grid is None):
            placed, unplaced = (other, first) if other.grid else (first, other)
            raise SwathwatchError(f"{placed.name} is on a map and {unplaced.name} is not, so they cannot be averaged")
        if first.grid is None and (other.lines, other.samples) != (first.lines, first.samples):
            raise SwathwatchError(
                f"{first.name} is {first.lines} x {first.samples} and {other.name} is {other.lines} x {other.samples}; "
                "without maps, dates must be of one size"
            )
    info = replace(first, name=f"{first.name} and {len(rasters) - 1} more", no_data=None)
    if union and first.grid:
        grid, (lines, samples) = union_grid([raster.info for raster in rasters])
        info = replace(info, grid=grid, lines=lines, samples=samples)
    layers: list[Layer] = [MapLayer(raster, info.grid) for raster in rasters]
    return blend_layers(layers, info, preparation or Preparation(), MOST_PATCHES)
