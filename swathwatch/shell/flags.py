"""Turns a command's settings groups into flags, so that each setting is defined once."""

import functools
import inspect
import types
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from stream.settings import SettingsGroup
from swathwatch.settings_file import read_settings_file

Command = Callable[..., None]
_FILE_OPTION = typer.Option("--settings", metavar="FILE", help="A TOML settings file. Flags override it.")
# The settings that the running command got as flags, and not from the file that all commands share.
typed_settings: ContextVar[frozenset[str]] = ContextVar("typed_settings", default=frozenset())


def with_settings_flags(command: Command) -> Command:
    """Replace each parameter whose type is a `SettingsGroup` by a flag per field, and add `--settings`."""
    parameters = inspect.signature(command, eval_str=True).parameters
    groups = {name: p.annotation for name, p in parameters.items() if _is_group(p.annotation)}
    if not groups:
        return command

    @functools.wraps(command)
    def wrapper(settings_file: Path | None, **arguments: Any) -> None:
        sections = read_settings_file(settings_file) if settings_file else {}
        typed: set[str] = set()
        for name, group in groups.items():
            flags = {field: arguments.pop(f"{name}_{field}") for field in group.model_fields}
            given = {field: value for field, value in flags.items() if value is not None and value != []}
            arguments[name] = group(**sections.get(group.section, {}) | given)
            typed.update(given)
        outer = typed_settings.set(frozenset(typed))
        try:
            command(**arguments)
        finally:
            typed_settings.reset(outer)

    exposed = [p.replace(kind=p.KEYWORD_ONLY) for name, p in parameters.items() if name not in groups]
    exposed.append(_keyword("settings_file", Annotated[Path | None, _FILE_OPTION]))
    for name, group in groups.items():
        for field, info in group.model_fields.items():
            exposed.append(_keyword(f"{name}_{field}", _flag(field, info, group.section.capitalize())))
    wrapper.__signature__ = inspect.Signature(exposed)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in exposed}
    return wrapper


def default_text(info: FieldInfo) -> str:
    """Empty for a setting that is unset or off by default."""
    if info.default is None or isinstance(info.default, bool):
        return "on" if info.default else ""
    values = info.default if isinstance(info.default, tuple) else (info.default,)
    return ", ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in values)


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, SettingsGroup)


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _flag(field: str, info: FieldInfo, panel: str) -> Any:
    """Flags arrive as text and the group checks them, so a bad flag and a bad file get the same message."""
    kind: Any = info.annotation
    if get_origin(kind) in (Union, types.UnionType):
        kind = next(member for member in get_args(kind) if member is not type(None))
    flag = field.replace("_", "-")
    description = info.description or ""
    if default := default_text(info):
        description += f" Default: {default}."
    option = functools.partial(typer.Option, help=description, rich_help_panel=panel, show_default=False)
    if kind is bool:
        return Annotated[bool | None, option(f"--{flag}/--no-{flag}")]
    repeats = get_origin(kind) is tuple
    kind = get_args(kind)[0] if repeats else kind
    names = {int: "N", float: "X", Path: "PATH"}
    metavar = "|".join(map(str, get_args(kind))) if get_origin(kind) is Literal else names.get(kind, "TEXT")
    if repeats:
        return Annotated[list[str] | None, option(f"--{flag}", metavar=metavar)]
    return Annotated[str | None, option(f"--{flag}", metavar=metavar)]
