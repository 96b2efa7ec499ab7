"""Keeps a user's `stream.py`, `sensors.py` or `sinks.py` from being imported in place of our package of that name."""

import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

PACKAGES = ("stream", "sensors", "sinks")

_HOME = Path(__file__).parents[1]


@contextlib.contextmanager
def own_packages() -> Iterator[None]:
    """Inside this, an import gets our package, or fails and names the file in its way without running that file.

    The running script is known to itself as `__main__`, so its name is free to take. Any other file keeps its name,
    as the program may import it, and is an error only if our package is needed.
    """
    in_the_way = _files_in_the_way()
    for name in [name for name, file in in_the_way.items() if name not in sys.modules and _is_running_script(file)]:
        _load(name)
        del in_the_way[name]
    modules: dict[str, Any] = sys.modules
    theirs = {name: modules[name] for name in in_the_way if name in modules}
    modules.update(dict.fromkeys(in_the_way))  # Python refuses to import a name whose module is None.
    try:
        yield
    except ModuleNotFoundError as error:
        name = (error.name or "").partition(".")[0]
        if name not in in_the_way:
            raise
        raise ImportError(f"{in_the_way[name]} hides Swathwatch's own package `{name}`: rename it") from None
    finally:
        for name in in_the_way:
            del modules[name]
        modules.update(theirs)


def take_package_names() -> None:
    """For the command, which imports nothing of the user's, although `python -m` looks in the current folder first."""
    for name in _files_in_the_way():
        _load(name)


def _files_in_the_way() -> dict[str, Path]:
    found = {}
    for name in PACKAGES:
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        else:
            spec = importlib.util.find_spec(name)
            file = spec.origin if spec else None
        if file and Path(file).parent.resolve() != (_HOME / name).resolve():
            found[name] = Path(file)
    return found


def _is_running_script(file: Path) -> bool:
    # A process that multiprocessing has spawned runs the script again under the second name.
    scripts = (getattr(sys.modules.get(name), "__file__", None) for name in ("__main__", "__mp_main__"))
    return any(script and Path(script).resolve() == file.resolve() for script in scripts)


def _load(name: str) -> None:
    spec = PathFinder.find_spec(name, [str(_HOME)])
    if spec is None or spec.loader is None:
        raise ImportError(f"{_HOME / name} is missing: install Swathwatch again")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
