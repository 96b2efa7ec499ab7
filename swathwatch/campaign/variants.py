"""Named sets of detection settings, from the words of `compare` or the tables of a campaign file."""

import difflib
import itertools
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream.errors import SwathwatchError
from stream.settings import Settings
from swathwatch.settings_file import field_name, read_settings_file

DEFAULT_CHAIN = "default"


@dataclass(frozen=True)
class Variant:
    """`choices` are the parts of its name: the variant that it began as, and its place on each axis of a grid."""

    choices: tuple[str, ...]
    values: Mapping[str, Any]

    @property
    def name(self) -> str:
        return " ".join(self.choices)


def variant_of(values: Mapping[str, Any], name: str | None = None) -> Variant:
    """Without a `name`, it is called by its settings, as in "hacd lcra=1 symmetric"."""
    words = [_word(key, values[key]) for key in sorted(values, key=lambda key: key != "detector")]
    chain = {"detector": None} if values.get("detector") == DEFAULT_CHAIN else {}
    return Variant((name or " ".join(words) or DEFAULT_CHAIN,), {**values, **chain})


def crossed(variants: Sequence[Variant], grid: Mapping[str, Sequence[Any]]) -> list[Variant]:
    """Each variant at each point of the grid. With neither, the shared settings alone."""
    for variant in variants:
        if twice := set(variant.values) & set(grid):
            raise SwathwatchError(f"`{min(twice)}` is set by {variant.name} and by the grid: leave it to one of them")
    axes = [[variant_of({key: value}) for value in values] for key, values in grid.items()]
    axes = [list(variants), *axes] if variants else axes or [[variant_of({})]]
    return [
        Variant(tuple(part.name for part in parts), {key: each for part in parts for key, each in part.values.items()})
        for parts in itertools.product(*axes)
    ]


def parse_variant(text: str) -> Variant:
    """A settings file, or words: a detector's name, then `setting=value`, `switch` or `no-switch`."""
    if text.lower().endswith(".toml"):
        sections = read_settings_file(Path(text))
        if Settings.section not in sections:
            raise SwathwatchError(f"{text} has no [{Settings.section}] section to try")
        return variant_of(sections[Settings.section], Path(text).stem)
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise SwathwatchError(f"--try {text}: {str(error).lower()}") from None
    values: dict[str, Any] = {}
    for index, word in enumerate(words):
        key, value = _setting(word, may_be_detector=index == 0)
        if key == "fuse":
            value = [*values.pop(key, []), *value.split(",")]
        if key in values:
            raise SwathwatchError(f"--try {text}: `{key}` is given twice")
        values[key] = value
    return variant_of(values)


def parse_grid(axes: Sequence[str]) -> dict[str, list[Any]]:
    """Each axis is written `setting=value,value`."""
    grid: dict[str, list[Any]] = {}
    for axis in axes:
        name, _, listed = axis.partition("=")
        key, values = _known(name), [value.strip() for value in listed.split(",")]
        if not all(values) or key in grid:
            raise SwathwatchError(f"--vary {axis}: name a setting once, with its values, such as lcra=0,1,2")
        grid[key] = [[value] if key == "fuse" else _typed(key, value) for value in values]
    return grid


def _setting(word: str, may_be_detector: bool) -> tuple[str, Any]:
    name, has_value, value = word.partition("=")
    if has_value:
        return _known(name), _typed(_known(name), value)
    key = field_name(word)
    switch = key.removeprefix("no_")
    # `glrt` is both a detector and a switch.
    if may_be_detector and (word == "glrt" or switch not in Settings.model_fields):
        return "detector", word
    if _is_switch(switch):
        return switch, switch == key
    raise SwathwatchError(f"`{word}` needs a value: write {_known(word)}=VALUE")


def _known(name: str) -> str:
    key = field_name(name.strip())
    if key not in Settings.model_fields:
        close = difflib.get_close_matches(key, Settings.model_fields, n=1)
        advice = f"did you mean `{close[0]}`?" if close else "`swathwatch replay --help` lists them"
        raise SwathwatchError(f"there is no detection setting `{name}`; {advice}")
    return key


def _is_switch(key: str) -> bool:
    return key in Settings.model_fields and Settings.model_fields[key].annotation in (bool, bool | None)


def _typed(key: str, text: str) -> Any:
    return {"true": True, "false": False}.get(text.lower(), text) if _is_switch(key) else text


def _word(key: str, value: Any) -> str:
    name = key.replace("_", "-")
    if isinstance(value, bool):
        return name if value else f"no-{name}"
    text = value.name if isinstance(value, Path) else ",".join(map(str, value)) if isinstance(value, list) else value
    return str(text) if key == "detector" else f"{name}={text}"
