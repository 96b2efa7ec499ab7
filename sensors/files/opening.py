"""Opens any cube that a user may bring: one file, a flight in parts, or a folder of bands."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from sensors.files.blanking import Masked
from sensors.files.corrections import Corrected, with_frames, with_own_gains
from sensors.files.envi.partner import PICTURE_SUFFIXES, SIDECAR_SUFFIXES, is_header
from sensors.files.file_raster import DerivedRaster, FileRaster, ReadAhead
from sensors.files.formats.band_folder import StackedRaster
from sensors.files.formats.recognise import images_in, open_file
from sensors.files.margins import without_margins
from sensors.files.overrides import with_stated_facts, with_stated_values
from sensors.files.parts import EXPOSURE_KEYS, JoinedRaster, are_one_series, in_flight_order
from sensors.files.settings import Reading
from sensors.files.stripes import destriped
from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

_SHARED_WITH_FRAMES = {"interleave", "wavelength_units", "no_data", "saturation"}


def open_raster(paths: Path | Sequence[Path], reading: Reading | None = None) -> FileRaster:
    """Several paths are one flight in parts. Whatever had to be assumed is logged as a warning."""
    raster = open_quietly(paths, reading or Reading())
    for note in raster.details.assumed:
        _log.warning("%s: %s", raster.info.name, note)
    return raster


def open_reference(path: Path, reading: Reading | None = None) -> FileRaster:
    return open_raster(path, (reading or Reading()).for_reference())


def open_values(path: Path) -> FileRaster:
    """A raster of heights or positions, in which one value may truly fill a corner."""
    return open_raster(path, Reading(find_margins=False))


def open_quietly(paths: Path | Sequence[Path], reading: Reading) -> FileRaster:
    """As `open_raster`, for a caller that shows `details.assumed` itself."""
    listed = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    if not listed:
        raise SwathwatchError("no file was given")
    with ExitStack() as on_failure:
        try:
            raster = _assembled(listed, reading, on_failure)
            raster = DerivedRaster(raster, *with_stated_facts(raster.info, raster.details, reading))
            if reading.dark or reading.white:
                raster = _calibrated(raster, reading)
        except OSError as error:
            raise SwathwatchError(f"{error.filename or listed[0]}: {error.strerror or error}") from None
        if reading.destripe:
            raster = destriped(raster)
        for mask in reading.for_each_input(1)[0].mask:
            raster = Masked(raster, mask)
        on_failure.pop_all()
    return raster


def _assembled(paths: list[Path], reading: Reading, on_failure: ExitStack) -> FileRaster:
    folder = paths[0] if len(paths) == 1 and paths[0].is_dir() else None
    if folder:
        paths = images_in(folder)
    elif any(map(is_header, paths)):
        # A pattern such as flight_* also brings each cube's logs and quick looks.
        paths = [p for p in paths if is_header(p) or p.suffix.lower() not in SIDECAR_SUFFIXES | PICTURE_SUFFIXES]
    by_data_file: dict[Path, FileRaster] = {}
    for path in in_flight_order(paths):
        stored = on_failure.enter_context(open_file(path, reading))
        if by_data_file.setdefault(stored.details.files[-1], stored) is not stored:
            stored.close()
    files = by_data_file.values()
    rasters = [with_own_gains(DerivedRaster(f, *with_stated_values(f.info, f.details, reading))) for f in files]
    raster = rasters[0] if len(rasters) == 1 else _combined(rasters, paths, folder)
    if reading.find_margins:
        is_packed = any(file.has_dear_reads and file.details.format != "ENVI" for file in files)
        # Dark frames would turn the zeros that stand for an absent count into values.
        raster = without_margins(Corrected(raster) if reading.dark else raster, is_packed)
    # One block for the whole flight: one for each part or band would make memory grow with their number.
    return ReadAhead(raster) if any(file.has_dear_reads for file in files) else raster


def _combined(rasters: list[FileRaster], paths: list[Path], folder: Path | None) -> FileRaster:
    if folder and all(raster.info.bands == 1 for raster in rasters):
        return StackedRaster(folder, rasters)
    joined = JoinedRaster(rasters) if not folder or are_one_series(paths) else None
    # Mapped cubes that do not continue one another are more likely dates than parts.
    if joined is None or (folder and rasters[0].info.grid and not joined.info.grid):
        names = ", ".join(path.name for path in paths[:6])
        raise SwathwatchError(f"{folder}: holds several cubes that are not parts of one flight ({names}); name one")
    if folder:
        note = f"took the folder's {len(rasters)} cubes as parts of one flight, {paths[0].name} to {paths[-1].name}"
        joined.details = replace(joined.details, assumed=(*joined.details.assumed, note))
    return joined


def _calibrated(raster: FileRaster, reading: Reading) -> FileRaster:
    plain = Reading(find_margins=False, **reading.model_dump(include=_SHARED_WITH_FRAMES))
    with ExitStack() as opened:
        dark, white = (
            opened.enter_context(open_quietly(path, plain)) if path else None for path in (reading.dark, reading.white)
        )
        corrected = with_frames(raster, dark, white)
    notes = [
        f"{frames.info.name}: {note}"
        for frames in (dark, white)
        if frames
        for note in frames.details.assumed
        if note not in raster.details.assumed
    ]
    ours, theirs = raster.details.fields, dark.details.fields if dark else {}
    if any(ours[key] != theirs[key] for key in EXPOSURE_KEYS if key in ours and key in theirs):
        notes.append("the dark frames have another exposure than the flight, and are not rescaled")
    corrected.details = replace(corrected.details, assumed=(*corrected.details.assumed, *notes))
    return corrected
