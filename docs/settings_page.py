"""Prints docs/settings.md from the settings groups and the commands that take them.

python docs/settings_page.py > docs/settings.md
"""

import inspect
from typing import Any

from stream.settings import SettingsGroup
from swathwatch.discovery import load_commands
from swathwatch.settings_file import VERSION
from swathwatch.shell.flags import default_text

INTRODUCTION = f"""\
# Settings

<!-- Generated: python docs/settings_page.py > docs/settings.md -->

Each setting is both a flag and a key of the settings file: `false_alarm_rate` is `--false-alarm-rate`. A switch such as
`align` is `--align` or `--no-align`, and `true` or `false` in the file. A list is a repeated flag, or an array in the
file. A setting with no default below is unset or off. The side of a window must be odd.

## The settings file

`--settings FILE` reads TOML, and flags override the file. One file can serve every command: each uses its own sections.

```toml
version = {VERSION}    # optional; a newer format is refused

[detection]
false_alarm_rate = 1e-4

[reading]
dark = "calibration/dark.hdr"    # relative to this file
bad_bands = "0-4,103-112"
```

Keys may be spelled as flags (`false-alarm-rate`). Windows encodings, backslashes in paths and curly quotes are
accepted. An unknown section or key is refused, with the nearest name. A run's `summary.json` holds its settings.
"""
SECTION_ORDER = ("detection", "reading", "camera", "operation", "timing")
KINDS = {"integer": "whole number", "number": "number", "boolean": "switch", "string": "text"}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def values_text(schema: dict[str, Any]) -> str:
    """What a setting accepts, from its JSON schema."""
    if "anyOf" in schema:
        return ", or ".join(values_text(each) for each in schema["anyOf"] if each["type"] != "null")
    if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(f"`{choice}`" for choice in choices)
    if schema["type"] == "array":
        return f"list, each {values_text(schema['items'])}"
    if "ge" in schema:  # Pydantic's name for a bound that is added after a validator.
        schema = schema | {"minimum": schema["ge"]}
    bounds = " and ".join(f"{sign} {schema[key]:.10g}" for key, sign in BOUNDS.items() if key in schema)
    return f"{'path' if schema.get('format') == 'path' else KINDS[schema['type']]} {bounds}".strip()


def section(group: type[SettingsGroup], commands: list[str]) -> str:
    schemas = group.model_json_schema()["properties"]
    summary = f"{inspect.cleandoc(group.__doc__)}\n" if group.__doc__ else ""
    lines = [f"## `[{group.section}]`", "", f"{summary}Used by {', '.join(f'`{name}`' for name in commands)}.", ""]
    lines += ["| Setting | Values | Default | Meaning |", "|---|---|---|---|"]
    for name, info in group.model_fields.items():
        lines.append(f"| `{name}` | {values_text(schemas[name])} | {default_text(info)} | {info.description} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    users: dict[type[SettingsGroup], list[str]] = {}
    for name, module in load_commands().items():
        for parameter in inspect.signature(module.command, eval_str=True).parameters.values():
            if parameter.annotation in SettingsGroup.__subclasses__():
                users.setdefault(parameter.annotation, []).append(name)
    order = [*SECTION_ORDER, *sorted(group.section for group in users)]
    groups = sorted(users, key=lambda group: order.index(group.section))
    return "\n".join([INTRODUCTION, *(section(group, users[group]) for group in groups)])


if __name__ == "__main__":
    print(page(), end="")
