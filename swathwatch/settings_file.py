"""The TOML settings file: one section for each settings group."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from sensors.text import read_text
from stream.errors import SwathwatchError
from stream.settings import SettingsGroup
from swathwatch.discovery import load_commands

VERSION = 1

_CURLY_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
# "C:\data\new" is an error in TOML, or worse, holds a line feed. A backslash that is doubled is already right.
_WINDOWS_PATH = re.compile(r'^(\s*([\w-]+)\s*=\s*)"((?:\\\\)?[^"\\\n]*(?:\\[^"\\\n]+)+)"', re.MULTILINE)
_SLIPS = (
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no commas"),
    (r"(?i)=\s*(?:true|false|yes|no|on|off)\s*(?:#.*)?$", "write true or false, in lower case"),
    (r"=\s*[-+]?\.\d", "write a 0 before the decimal point"),
    (r"^\s*(?:;|//)", "a comment starts with #"),
    (r"^\s*[\w-]+\s*:", "write name = value"),
    (r"=\s*(?:#.*)?$", "give it a value or remove the line"),
    (r"=\s*[^\s\"'\[{]+\s*$", "put text in quotes"),
)

Groups = dict[str, type[SettingsGroup]]


def read_settings_file(path: Path) -> dict[str, dict[str, Any]]:
    """Each section's values by field name, with paths made relative to the file. The groups check the values."""
    groups = _every_group()
    document = with_field_names(path, parse_toml(path, groups))
    version = document.pop("version", VERSION)
    if type(version) is not int or version < 1:
        raise SwathwatchError(f"{path}: version must be a whole number such as {VERSION}, not {version!r}")
    if version > VERSION:
        raise SwathwatchError(
            f"{path}: settings format {version} is newer than this release reads ({VERSION}); upgrade Swathwatch"
        )
    sections = {}
    for name, section in document.items():
        if not isinstance(section, dict):
            advice = _advice(name, groups, None) or f"put it under one of {_bracketed(groups)}"
            raise SwathwatchError(f"{path}: `{name}` stands outside any section; {advice}")
        if name not in groups:
            close = difflib.get_close_matches(name, groups, n=1)
            advice = f"did you mean [{close[0]}]?" if close else f"the sections are {_bracketed(groups)}"
            raise SwathwatchError(f"{path}: no section is called [{name}]; {advice}")
        sections[name] = checked_section(path, name, with_field_names(path, section), groups)
    return sections


def _every_group() -> Groups:
    """One file serves every command, so each command knows the others' sections too."""
    load_commands()
    return {group.section: group for group in sorted(SettingsGroup.__subclasses__(), key=lambda group: group.section)}


def parse_toml(path: Path, groups: Groups) -> dict[str, Any]:
    def with_slashes(match: re.Match[str]) -> str:
        is_path = any(_holds_paths(group, field_name(match[2])) for group in groups.values())
        is_escape = re.search(r"\\(?:u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})", match[3])
        is_invalid = re.search(r"\\[^btnfr\\]", match[3])
        slashed = match[3].replace("\\", "/")
        return f'{match[1]}"{slashed}"' if (is_path or is_invalid) and not is_escape else match[0]

    text = read_text(path)
    # Curly quotes are taken for straight ones only where the file makes no sense otherwise.
    for attempt in (text, text.translate(_CURLY_QUOTES)):
        try:
            return tomllib.loads(_WINDOWS_PATH.sub(with_slashes, attempt))
        except tomllib.TOMLDecodeError as error:
            reason = str(error)
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", reason)
    lines = text.split("\n")
    number = int(place[1]) if place and place[1] else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()
    advice = reason.removesuffix(place[0] if place else "").lower()
    if "overwrite" in advice:
        advice = "this setting is given twice"
    else:
        advice = next((advice for pattern, advice in _SLIPS if re.search(pattern, line)), advice)
    raise SwathwatchError(f"{path}, line {number}: {line[:60]}: {advice}")


def field_name(key: str) -> str:
    """Flags are spelled with hyphens, and people copy them."""
    return key.lower().strip("-").replace("-", "_")


def with_field_names(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    names = [field_name(key) for key in table]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise SwathwatchError(f"{path}: `{twice}` is given twice, in two spellings")
    return dict(zip(names, table.values(), strict=True))


def checked_section(path: Path, section: str, values: dict[str, Any], groups: Groups) -> dict[str, Any]:
    group = groups[section]
    for name in values:
        if name not in group.model_fields:
            advice = _advice(name, groups, section) or f"it has {', '.join(group.model_fields)}"
            raise SwathwatchError(f"{path}: [{section}] has no setting `{name}`; {advice}")
    return {name: _beside(path, value) if _holds_paths(group, name) else value for name, value in values.items()}


def _advice(name: str, groups: Groups, section: str | None) -> str | None:
    homes = {field: home for home, group in groups.items() for field in group.model_fields}
    homes |= dict.fromkeys(groups[section].model_fields, section) if section else {}
    close = difflib.get_close_matches(name, homes, n=1)
    if not close:
        return None
    if close[0] == name:
        return f"put it under [{homes[name]}]"
    return f"did you mean `{close[0]}`{'' if homes[close[0]] == section else f' under [{homes[close[0]]}]'}?"


def _holds_paths(group: type[SettingsGroup], name: str) -> bool:
    def mentions_path(kind: Any) -> bool:
        return kind is Path or any(map(mentions_path, get_args(kind)))

    return name in group.model_fields and mentions_path(group.model_fields[name].annotation)


def _beside(path: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(path, item) for item in value]
    if not isinstance(value, str):
        return value
    named = Path(value.replace("\\", "/"))
    if re.match(r"[A-Za-z]:/", named.as_posix()):
        return named
    return path.absolute().parent / (named.expanduser() if value.startswith("~/") else named)


def _bracketed(sections: Iterable[str]) -> str:
    return ", ".join(f"[{section}]" for section in sections)
