"""Parses the text of an ENVI header into keys and values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sensors.text import decode, read_bytes
from stream.errors import SwathwatchError

MAX_HEADER_BYTES = 1 << 24
# Two values for one of these would give two different cubes.
_LAYOUT_KEYS = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset")
_LAYOUT_LINE = re.compile(rf"\s*(?:{'|'.join(_LAYOUT_KEYS)})\s*=", re.IGNORECASE)
_ESRI_LINE = re.compile(r"^[ \t]*(?:nrows|ncols)[ \t]+\d", re.IGNORECASE | re.MULTILINE)


class EsriHeaderError(SwathwatchError):
    """The `.hdr` file is ArcGIS's, which shares nothing with ENVI's but the extension."""

    bands = 1


@dataclass
class Header:
    """Keys are in lower case with single spaces, values have lost their braces, and empty values are left out."""

    path: Path
    fields: dict[str, str]
    assumed: list[str] = field(default_factory=list)

    def fault(self, reason: str) -> SwathwatchError:
        return SwathwatchError(f"{self.path}: {reason}")

    def word(self, key: str) -> str:
        """A single value, in lower case and without quotes or a comment behind it."""
        return " ".join(self.fields.get(key, "").split(";")[0].strip().strip("\"'").lower().split())

    def integer(self, key: str, default: int | None = None) -> int:
        word = self.word(key)
        if not word:
            if default is None:
                raise self.fault(f"the header has no `{key}`")
            return default
        # 1.000 is a thousand in much of Europe, so three zeros are not taken for a decimal part.
        match = re.fullmatch(r"\+?([0-9]{1,30})(?:\.(?!000$)0*)?", word)
        if not match:
            raise self.fault(f"`{key}` must be a whole number in plain digits, not {word[:40]!r}")
        return int(match[1])

    def number(self, key: str) -> float | None:
        word = self.word(key)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word):
            raise self.fault(f"`{key}` = {word} is ambiguous: write it without a comma")
        return self._parse(key, word.replace(",", ".")) if word else None

    def texts(self, key: str) -> list[str]:
        listed = self.fields.get(key, "").strip().removesuffix(",")
        return [" ".join(item.split()) for item in listed.split(",")] if listed else []

    def numbers(self, key: str, count: int) -> list[float] | None:
        """A list of `count` numbers. One written with decimal commas is known by its length."""
        listed = self.fields.get(key, "")
        items = re.findall(r"[^\s,;]+", listed)
        if len(items) != count and items and "." not in listed:
            spaced = re.findall(r"[^\s,;]+(?:,\d[^\s,;]*)?", listed)
            if len(spaced) == count and (re.search(r"\d,?[\s;]", listed) or count == 1):
                items = [item.replace(",", ".") for item in spaced]
        if items and len(items) != count:
            raise self.fault(f"`{key}` has {len(items)} values for {count} bands")
        return [self._parse(key, item) for item in items] or None

    def _parse(self, key: str, item: str) -> float:
        try:
            return float(item.replace("\u2212", "-").strip("\"'"))
        except ValueError:
            raise self.fault(f"`{key}` holds {item[:40]!r}, which is not a number") from None


def read_header(path: Path) -> Header:
    raw = read_bytes(path, MAX_HEADER_BYTES + 1)
    if len(raw) > MAX_HEADER_BYTES:
        raise SwathwatchError(f"{path}: too large to be an ENVI header")
    return parse_header(decode(raw, path)[0], path)


def parse_header(text: str, path: Path) -> Header:
    header = Header(path, {})
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith(";")]
    index = 0
    while index < len(lines):
        name, equals, value = lines[index].partition("=")
        index += 1
        if not equals or name.startswith("#"):
            continue
        key, value = " ".join(name.lower().replace("_", " ").split()), value.strip()
        if not value and index < len(lines) and lines[index].startswith("{"):
            value, index = lines[index], index + 1
        if value.startswith("{"):
            value, index = _braced(header, key, value, lines, index)
        if value:
            _store(header, key, value)
    if not any(key in header.fields for key in _LAYOUT_KEYS):
        if _ESRI_LINE.search(text):
            error = EsriHeaderError(
                f"{path}: an ArcGIS (ESRI) header, not an ENVI header; convert its cube with gdal_translate -of ENVI"
            )
            if bands := re.search(r"nbands\s+([0-9]{1,9})", text, re.IGNORECASE):
                error.bands = int(bands[1])
            raise error
        raise header.fault("not an ENVI header: it has no `samples`, `lines` or `bands`")
    return header


def _braced(header: Header, key: str, first: str, lines: list[str], index: int) -> tuple[str, int]:
    """The text between a brace and its partner, and the index of the line after it."""
    parts = [first]
    depth = first.count("{") - first.count("}")
    while depth > 0:
        # Free text may hold a stray opening brace, and the keys that follow must not vanish into it.
        if parts[-1].endswith("}") and (index == len(lines) or "=" in lines[index]):
            break
        if index == len(lines) or (key != "description" and _LAYOUT_LINE.match(lines[index])):
            raise header.fault(f"the brace after `{key[:40]}` is never closed; is the header cut short?")
        parts.append(lines[index])
        depth += lines[index].count("{") - lines[index].count("}")
        index += 1
    text = "\n".join(parts)
    return text[1 : text.rindex("}")].strip(), index


def _store(header: Header, key: str, value: str) -> None:
    earlier = header.word(key)
    header.fields[key] = value
    if key in _LAYOUT_KEYS and earlier and earlier != header.word(key):
        raise header.fault(f"`{key}` is given twice, as {earlier[:40]!r} and {header.word(key)[:40]!r}")
