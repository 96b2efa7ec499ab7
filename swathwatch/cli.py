"""The `swathwatch` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from stream.errors import SwathwatchError
from swathwatch.discovery import load_commands
from swathwatch.shell.flags import with_settings_flags
from swathwatch.shell.interruption import interruptible
from swathwatch.threads import keep_libraries_to_one_thread

PANELS = ("Fly and replay", "Results", "Prepare and analyse")
BAD_INPUT_EXIT = 1


class _PlainSwitches:
    """Typer would show `<bool>` beside each switch, as if it took a value."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainSwitches, TyperCommand): ...


class _Group(_PlainSwitches, TyperGroup): ...


def _print_version(asked: bool) -> None:
    if asked:
        print(f"swathwatch {version('swathwatch')}")
        raise typer.Exit


def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Find small changes on the ground, line by line, as a pushbroom sensor flies over it again."""


def build_app(only: str | None = None) -> typer.Typer:
    """Gather the commands. If `only` names one, the others are not imported."""
    app = typer.Typer(
        cls=_Group, callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for name, module in sorted(load_commands(only).items(), key=lambda item: PANELS.index(item[1].PANEL)):
        command = interruptible(name, with_settings_flags(module.command))
        app.command(name, cls=_Command, rich_help_panel=module.PANEL)(command)
    return app


def main() -> None:
    keep_libraries_to_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="swathwatch")
    except SwathwatchError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(reason: str) -> None:
    print(f"swathwatch: {' '.join(reason.splitlines())}", file=sys.stderr)
    sys.exit(BAD_INPUT_EXIT)
