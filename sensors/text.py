"""Decodes a text file however an editor, a spreadsheet or a vendor's program saved it."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from stream.errors import SwathwatchError

_log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x1f\x8b": "compressed; unpack it first",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b]")
CODE_PAGE_NOTE = "not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong"


def read_text(path: Path) -> str:
    """The file's text, with plain spaces and a line feed for every kind of line ending."""
    text, guessed = decode(read_bytes(path), path)
    if guessed:
        _log.warning("%s: %s", path, CODE_PAGE_NOTE)
    return text


def read_bytes(path: Path, at_most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(at_most)
    except OSError as error:
        raise SwathwatchError(f"{path}: {error.strerror}") from None


def decode(raw: bytes, path: Path) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed. Digits read the same in every code page."""
    for magic, what in _NOT_TEXT.items():
        if raw.startswith(magic):
            raise SwathwatchError(f"{path}: not plain text: it is {what}")
    guessed = False
    if wide := _wide_encoding(raw):
        text = raw.decode(wide, errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            # Code pages seldom form valid sequences, so where those prevail it is UTF-8 with a stray byte.
            text = raw.decode("utf-8", errors="replace")
            guessed = 2 * text.count("\ufffd") >= sum(not letter.isascii() for letter in text)
            if guessed:
                text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # A power cut leaves zeros at the end of a file, and DOS programs leave Ctrl-Z.
    text = text.rstrip("\x00\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise SwathwatchError(f"{path}: not plain text: line {line} holds the control character {control[0]!r}")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text)))
    return re.sub(r"\r+\n?", "\n", text), guessed


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:512].rstrip(b"\0")
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 and min(even_zeros, odd_zeros) <= len(start) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None
