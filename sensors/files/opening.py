"""Opens any cube that a user may bring."""

from collections.abc import Sequence
from pathlib import Path

from sensors.files.envi.cube import open_envi
from sensors.files.envi.partner import find_header, is_header
from sensors.files.file_raster import FileRaster
from sensors.files.settings import Reading
from stream.errors import SwathwatchError


def open_raster(paths: Path | Sequence[Path], reading: Reading | None = None) -> FileRaster:
    path = paths if isinstance(paths, Path) else paths[0]
    if not path.exists():
        raise SwathwatchError(f"{path}: no such file")
    header = path if is_header(path) else find_header(path)
    if header is None:
        raise SwathwatchError(f"{path}: no ENVI header lies beside it")
    return open_envi(header, reading or Reading(), None if header == path else path)


def open_reference(path: Path, reading: Reading | None = None) -> FileRaster:
    return open_raster(path, (reading or Reading()).for_reference())
