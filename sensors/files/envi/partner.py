"""Finds a header's data file, and a data file's header."""

import unicodedata
from pathlib import Path

from stream.errors import SwathwatchError

_DATA_SUFFIXES = {".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".bin", ".hyspex", ".sli", ".cube", ".envi", ".spec"}
# What vendors and viewers leave beside a cube under the same name.
SIDECAR_SUFFIXES = {
    *(".hdr", ".txt", ".csv", ".log", ".xml", ".json", ".toml", ".md", ".pdf", ".html", ".bak", ".ini", ".zip"),
    *(".sta", ".stx", ".enp", ".aux", ".ovr", ".prj", ".tfw", ".roi", ".kml", ".kmz", ".geojson", ".db"),
    *(".lcf", ".times", ".nav", ".gps", ".out", ".sbet"),
}
PICTURE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".gif"}
# Files that describe themselves, whatever header lies beside them.
CONTAINER_SUFFIXES = {".tif", ".tiff", ".jp2", ".vrt", ".nc", ".nc4", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".he5"}


def is_header(path: Path) -> bool:
    return path.name.lower().endswith((".hdr", ".hdr.txt"))


def find_header(data: Path) -> Path | None:
    """`x.dat.hdr` before `x.hdr`, in any letter case."""
    names = (f"{data.name}.hdr", f"{data.stem}.hdr")
    for name in names:
        if data.with_name(name).is_file():
            return data.with_name(name)
        for sibling in _siblings(data, name):
            if _folded(sibling.name) in (_folded(name), _folded(f"{name}.txt")):
                return sibling
    return None


def find_data(header: Path, size: int | None = None) -> Path | None:
    """`x` or `x.anything` for `x.hdr`. Among several, the one of `size` bytes, and then one with a usual extension."""
    stem = header.name[: header.name.lower().rindex(".hdr")] if is_header(header) else header.stem
    candidates = [
        path
        for path in _siblings(header, stem)
        if _folded(stem) in (_folded(path.name), _folded(path.stem))
        and path != header
        and (path.name == stem or _may_be_raw(path, size))
        and _folded((find_header(path) or header).name) == _folded(header.name)
    ]
    for preferred in (
        lambda path: path.name.startswith(stem),
        lambda path: path.name == stem or path.suffix.lower() not in SIDECAR_SUFFIXES,
        lambda path: path.name == stem or path.suffix.lower() in _DATA_SUFFIXES or path.stat().st_size == size,
        lambda path: path.stat().st_size == size,
    ):
        candidates = list(filter(preferred, candidates)) or candidates
    if len(candidates) > 1:
        names = " or ".join(path.name for path in candidates)
        raise SwathwatchError(f"{header}: its data could be {names}; give the data file's path instead")
    return candidates[0] if candidates else None


def _may_be_raw(path: Path, size: int | None) -> bool:
    suffix = path.suffix.lower()
    if suffix in SIDECAR_SUFFIXES:
        return not is_header(path) and path.stat().st_size == size
    return suffix not in PICTURE_SUFFIXES | CONTAINER_SUFFIXES


def find_tiff(header: Path) -> Path | None:
    tiffs = (path for path in _siblings(header, header.stem) if path.suffix.lower() in (".tif", ".tiff"))
    return next((path for path in tiffs if find_header(path) == header), None)


def _siblings(path: Path, prefix: str) -> list[Path]:
    folded = _folded(prefix)
    return sorted(
        other for other in path.parent.iterdir() if _folded(other.name).startswith(folded) and other.is_file()
    )


def _folded(name: str) -> str:
    # macOS and Windows spell the same accented letter differently.
    return unicodedata.normalize("NFC", name).casefold()
