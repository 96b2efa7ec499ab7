"""Ctrl-C ends a command with one line that says what was kept."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

INTERRUPTED_EXIT = 130
_RESUMES = "the finished replays are kept in {out}, and the same command goes on from them"
# For the commands that write something and do not keep count themselves. The fields are their arguments.
_KEPT = {
    "calibrate": "no settings were written",
    "campaign": _RESUMES,
    "compare": _RESUMES,
    "demo": "the lines and alerts so far are kept in the run folder",
    "evaluate": "the run is unchanged, but its evaluation may be incomplete",
    "export": "the run is unchanged, and no file was written or replaced",
    "forward": "what was not yet forwarded is still in the processor's journal",
    "keys": "the keys written so far are kept",
    "prepare": "no reference was written",
    "send": "no line was sent",
    "simulate": "whatever is in {out} is incomplete, so remove it",
    "subscribe": "every alert is still in the processor's journal",
}


@contextmanager
def saying_what_was_kept(kept: Callable[[], str]) -> Iterator[None]:
    """`kept` is asked once everything inside has been closed. Of several of these, the innermost speaks."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"swathwatch: interrupted; {kept()}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED_EXIT) from None


def in_run_folder(out: Path) -> str:
    """By the folder's own summary, so that it is what a reader will find."""
    from sinks.folder import layout

    counts = layout.read_json(out / layout.SUMMARY)
    return "nothing was written" if counts is None else kept_of(counts, out)


def kept_of(counts: dict[str, Any], out: Path) -> str:
    kept = f"{counts['lines_scored']:,} scored lines and {counts['alerts']:,} alerts are kept in {out}"
    if counts["lines_unstored"] or counts["alerts_unstored"]:
        kept += ", but for {lines_unstored:,} lines and {alerts_unstored:,} alert states not stored".format_map(counts)
    return kept


def interruptible(name: str, command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        with saying_what_was_kept(lambda: _KEPT.get(name, "nothing was written").format_map(arguments)):
            command(**arguments)

    return wrapper
