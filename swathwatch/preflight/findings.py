"""What the check found of one item, and all of it as text and as JSON."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from swathwatch.shell.terminal import printable

VERSION = 1
_TEXT_WIDTH = 118
_INDENT = " " * 22

State = Literal["ok", "warning", "problem", "untried"]


@dataclass(frozen=True)
class Finding:
    """Only a problem means that the flight should wait."""

    state: State
    text: str
    remedy: str | None = None


Findings = dict[str, Finding]


def ok(text: str) -> Finding:
    return Finding("ok", text)


def untried(reason: str) -> Finding:
    return Finding("untried", reason)


def warning(text: str, remedy: str) -> Finding:
    return Finding("warning", text, remedy)


def problem(text: str, remedy: str) -> Finding:
    return Finding("problem", text, remedy)


def refusal(error: Exception, remedy: str) -> Finding:
    if isinstance(error, OSError) and error.filename:
        return problem(f"{error.filename}: {error.strerror}", remedy)
    return problem(str(error), remedy)


def items_that_are(state: State, findings: Findings) -> list[str]:
    return [item for item, finding in findings.items() if finding.state == state]


def as_json(findings: Findings) -> dict[str, Any]:
    items = {item: asdict(finding) for item, finding in findings.items()}
    return {"version": VERSION, "ready": not items_that_are("problem", findings), "items": items}


def as_text(findings: Findings) -> str:
    rows: list[str] = []
    for item, finding in findings.items():
        state = finding.state.upper() if finding.state == "problem" else finding.state
        rows += _wrapped(f"{state:9} {item}".ljust(len(_INDENT)), finding.text)
        if finding.remedy:
            rows += _wrapped(_INDENT, f"Remedy: {finding.remedy}")
    return "\n".join([*rows, _verdict(findings)])


def _wrapped(label: str, text: str) -> Sequence[str]:
    wrapper = textwrap.TextWrapper(_TEXT_WIDTH, label, _INDENT, break_long_words=False, break_on_hyphens=False)
    return wrapper.wrap(printable(text))


def _verdict(findings: Findings) -> str:
    if problems := items_that_are("problem", findings):
        return f"Not ready: {', '.join(problems)}."
    left = items_that_are("untried", findings)
    return f"Ready, as far as could be tried. Not tried: {', '.join(left)}." if left else "Ready."
