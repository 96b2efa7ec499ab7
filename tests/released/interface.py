"""Lists what the installed Swathwatch offers to other programs, as one line of text for each thing.

A line `A requires B` is a demand on the caller, so it may go but must not come. Every other line may come but not go.
"""

import dataclasses
import inspect
import json
import typing

import numpy as np
import typer.main

import swathwatch
from swathwatch.cli import build_app
from swathwatch.discovery import load_commands

from .driving import command, sent_by

REQUIRES = " requires "
# The keys of these maps are data, and not part of the format. Settings are listed on their own.
_OPEN_MAPS = {"problems", "stage_ms", "rejected_by_cause", "pixels_not_searched", "candidates_dropped", "settings"}
_PROTOCOLS = {"__iter__", "__enter__", "__exit__"}
_EXPORTS = ("jsonl", "geojson", "kml", "csv", "cot", "html")


def broken(released, present):
    """What a program written against the `released` lines would stumble over."""
    gone = [f"gone: {line}" for line in released - present if REQUIRES not in line]
    demands = [line for line in present - released if REQUIRES in line and line.partition(REQUIRES)[0] in released]
    return sorted(gone + [f"new: {line}" for line in demands])


def commands():
    group, modules = typer.main.get_command(build_app()), load_commands()
    for name, each in {"": group, **group.commands}.items():
        called = f"command swathwatch {name}".strip()
        yield called
        hints = typing.get_type_hints(modules[name].command) if name else {}
        arguments = [parameter for parameter in each.params if parameter.param_type_name == "argument"]
        for number, argument in enumerate(arguments, 1):
            yield f"{called} argument {number}"
            yield from [f"{called} argument {number} repeats"] * (argument.nargs == -1)
            yield from [f"{called}{REQUIRES}argument {number}"] * argument.required
        for option in each.params:
            if option in arguments or option.hidden:
                continue
            for flag in option.opts + option.secondary_opts:
                yield f"{called} {flag}" if option.is_flag else f"{called} {flag} VALUE"
                yield from [f"{called} {flag} repeats"] * option.multiple
                yield from (f"{called} {flag}={choice}" for choice in _choices(hints.get(option.name)))
            yield from [f"{called}{REQUIRES}{option.opts[0]}"] * option.required
    for method in json.loads(command("detectors", "--json")):
        yield f"command swathwatch replay --detector={method['name']}"


def settings():
    for module in load_commands().values():
        for parameter in inspect.signature(module.command, eval_str=True).parameters.values():
            if section := getattr(parameter.annotation, "section", None):
                for key, schema in parameter.annotation.model_json_schema()["properties"].items():
                    yield f"setting [{section}] {key}"
                    for kind in schema.get("anyOf", [schema]):
                        choices = kind.get("enum", [kind["const"]] if "const" in kind else [])
                        yield from (f"setting [{section}] {key} = {choice}" for choice in choices)


def python_names():
    for name in swathwatch.__all__:
        found = getattr(swathwatch, name)
        yield f"python {name}"
        if dataclasses.is_dataclass(found):
            yield from _attributes(f"python {name}", found)
        elif not (inspect.isclass(found) and issubclass(found, Exception)):
            yield from _arguments(f"python {name}", found)
            for member, method in inspect.getmembers(found, inspect.isfunction):
                if not member.startswith("_") or member in _PROTOCOLS:
                    yield f"python {name}.{member}"
                    yield from () if member in _PROTOCOLS else _arguments(f"python {name}.{member}", method)


def line_messages():
    def send(endpoint):
        described = {"wavelengths_nm": [500, 600], "line_rate": 50, "no_data": 0, "saturation": 9, "bad_bands": [1]}
        pose = {"lon": 1.0, "lat": 2.0, "height_m": 3.0, "roll_deg": 4.0, "pitch_deg": 5.0, "heading_deg": 6.0}
        with swathwatch.Sender(endpoint, simulated=True, wait_s=60, **described) as sender:
            sender.send(np.ones((4, 2)), nav=pose)
            assert sender.lines_dropped == 0

    for header, _ in sent_by(send):
        yield from _keys(f"wire {header['type']}", header)


def feed_messages(heard, log):
    for topic, messages in heard.items():
        yield from _keys(f"feed {topic}", messages)
    for record in log:
        if record["event"] in ("ready", "flight_start", "flight_end", "stopped"):
            yield from _keys(f"log {record['event']}", record)


def printed_json():
    yield from _keys("json summary", swathwatch.RunFolder("run").summary())
    yield from _keys("json inspect", json.loads(command("inspect", "reference.hdr", "--json")))
    judged = command("evaluate", "run", "--flight=0", "--truth=flight/truth_mask.png", "--json")
    yield from _keys("json evaluate", json.loads(judged))


def routes(ask):
    """Ask the console for each address. The verdict that this gives is the one which the sample already has."""
    verdict = {"run": swathwatch.RunFolder("run").run, "verdict": "confirmed"}
    gets = ["/", "/api/changes?epoch=&cursor=0", "/api/alerts/0", "/api/tiles/0/0"]
    gets += [f"/api/export/{name}" for name in _EXPORTS]
    for method, path, body in [("PUT", "/api/alerts/0/verdict", verdict), *(("GET", path, None) for path in gets)]:
        kind, answer = ask(method, path, body)
        yield f"route {method} {path} gives {kind}"
        yield from _keys(f"route {method} {path} answer", answer)


def everything(heard, log, ask):
    parts = commands(), settings(), python_names(), line_messages(), feed_messages(heard, log), printed_json()
    return {line for part in (*parts, routes(ask)) for line in part}


def _choices(hint):
    if typing.get_origin(hint) is typing.Literal:
        return typing.get_args(hint)
    return [choice for inner in typing.get_args(hint) for choice in _choices(inner)]


def _arguments(called, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for number, parameter in enumerate(parameters, 1):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{called}(**keywords)"
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{called}({parameter.name}) is argument {number}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{called}({parameter.name}=)"
        if parameter.default is parameter.empty:
            yield f"{called}{REQUIRES}{parameter.name}"
        else:
            yield f"{called}({parameter.name}) defaults to {parameter.default!r}"


def _attributes(prefix, record):
    hints = typing.get_type_hints(record)
    for name in [*hints, *(name for name, _ in inspect.getmembers(record, lambda each: isinstance(each, property)))]:
        yield f"{prefix}.{name}"
        for inner in filter(dataclasses.is_dataclass, (hints.get(name), *typing.get_args(hints.get(name)))):
            yield from () if inner is swathwatch.Alert else _attributes(f"{prefix}.{name}", inner)


def _keys(prefix, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(prefix, item)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}.{key}"
            yield from () if key in _OPEN_MAPS else _keys(f"{prefix}.{key}", inner)
