"""Opens the files of a run's reference as one raster."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from sensors.files.file_raster import DerivedRaster, FileRaster
from sensors.files.opening import open_raster
from sensors.files.settings import Reading
from stream.reference.raster import Raster

_log = logging.getLogger(__name__)


def open_references(paths: Sequence[Path], reading: Reading, *, for_positions: bool = True) -> Raster:
    """Strips cover their union, and are averaged where they overlap. A swath with positions is put on a map.

    A flight without positions goes by rows and columns, so unless it is `for_positions` the first file keeps its own.
    """
    readings = reading.for_reference().for_each_input(len(paths), "--reference-mask")
    with ExitStack() as on_failure:
        rasters = [on_failure.enter_context(open_raster(*each)) for each in zip(paths, readings, strict=True)]
        if for_positions and any(raster.details.positions for raster in rasters):
            raster = _on_a_map(rasters, on_failure)
        elif len(rasters) > 1:
            from sensors.preparation.averaging import average_dates

            if not for_positions and any(other.info.grid != rasters[0].info.grid for other in rasters):
                _log.warning("the flight has no positions or map, so only the ground of %s is used", paths[0].name)
            raster = average_dates(rasters, union=for_positions)
        else:
            raster = rasters[0]
        on_failure.pop_all()
    return _with_longitudes_past_180(raster)


def _on_a_map(rasters: list[FileRaster], on_failure: ExitStack) -> Raster:
    from sensors.preparation.averaging import MOST_PATCHES
    from sensors.preparation.building import combine
    from sensors.preparation.settings import Preparation
    from sensors.recording import Recording

    inputs = [on_failure.enter_context(Recording(raster)) for raster in rasters]
    if len(inputs) == 1 and not inputs[0].has_positions:
        return rasters[0]
    names = ", ".join(recording.flight.name for recording in inputs if recording.has_positions)
    _log.warning("%s: put on a map by its positions as it is read; `swathwatch prepare` does that once", names)
    return combine([[recording] for recording in inputs], Preparation(), MOST_PATCHES)


def _with_longitudes_past_180(raster: Raster) -> Raster:
    info = raster.info
    if info.grid is None:
        return raster
    from sensors.navigation.maps import wrapped_about_centre

    info = replace(info, grid=wrapped_about_centre(info.grid, info.lines, info.samples))
    if isinstance(raster, FileRaster):
        return raster if info == raster.info else DerivedRaster(raster, info)
    raster.info = info
    return raster
