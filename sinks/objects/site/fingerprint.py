"""Tells one reference from another, wherever its files have been moved, without reading all of them."""

import glob
import hashlib
from collections.abc import Iterable
from pathlib import Path

_PIECES, _PIECE_BYTES = 16, 16_384


def fingerprint(references: Iterable[Path]) -> str:
    digests = sorted(_digest(file) for path in references for file in _files_of(path))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def _files_of(path: Path) -> list[Path]:
    """An ENVI header says nothing of the pixels, which are in the largest file of the same name."""
    if path.is_dir():
        return [file for file in path.iterdir() if file.is_file()]
    if path.suffix.lower() != ".hdr":
        return [path] if path.is_file() else []
    partners = [
        file for file in (path.with_suffix(""), *path.parent.glob(f"{glob.escape(path.stem)}.*")) if file.is_file()
    ]
    return sorted(partners, key=lambda file: file.stat().st_size)[-1:]


def _digest(path: Path) -> bytes:
    size, digest = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        for piece in range(_PIECES):
            file.seek(size * piece // _PIECES)
            digest.update(file.read(_PIECE_BYTES))
    return digest.digest()
