"""A command's text, to standard output or to the file that --out names."""

import sys
from collections.abc import Iterable
from pathlib import Path

from sinks.exports.drafts import drafted
from stream.errors import SwathwatchError


def check_out(out: Path, overwrite: bool) -> None:
    if out.exists() and not out.is_file():
        raise SwathwatchError(f"{out} is not a plain file: --out names a file")
    if out.exists() and not overwrite:
        raise SwathwatchError(f"{out} already exists: choose another --out, or give --overwrite")
    if not out.parent.is_dir():
        raise SwathwatchError(f"cannot write {out}: the folder {out.parent} does not exist")


def write(pieces: Iterable[str], out: Path | None) -> None:
    """As UTF-8, whatever the terminal's encoding."""
    encoded = (piece.encode() for piece in pieces)
    if out is None:
        sys.stdout.buffer.writelines(encoded)
        sys.stdout.buffer.flush()
        return
    with drafted(out) as draft, draft.open("wb") as file:
        file.writelines(encoded)
