"""Finds the commands: each file in swathwatch/commands is one."""

import importlib
import pkgutil
from types import ModuleType


def load_commands(only: str | None = None) -> dict[str, ModuleType]:
    """Each command's module by name. If `only` names one, the others are not imported."""
    commands = importlib.import_module("swathwatch.commands")
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    wanted = [only] if only in names else names
    return {name: importlib.import_module(f"{commands.__name__}.{name}") for name in wanted}
