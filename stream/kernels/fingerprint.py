"""What a kernel's machine code depends on: its source, its callees', and the constants that are compiled into them."""

import functools
import inspect
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from stream.kernels.numba_internals import python_function

_SHARED_BY_ALL = ("compiler.py", "lanes.py", "stage.py", "numba_internals.py")


def fingerprint(function: Callable[..., Any]) -> list[str]:
    facts = {_source(Path(__file__).with_name(name)) for name in _SHARED_BY_ALL}
    seen, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        facts.add(_source(Path(inspect.getfile(caller))))
        for name, value in _globals_of(caller):
            if (callee := python_function(value)) and callee not in seen:
                seen.add(callee)
                waiting.append(callee)
            elif (constant := _constant(value)) is not None:
                facts.add(f"{caller.__name__}: {name} = {constant}")
    return sorted(facts)


@functools.cache
def _source(path: Path) -> str:
    return f"{path.name}: {zlib.crc32(path.read_bytes())}"


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _globals_of(function: Callable[..., Any]) -> Iterator[tuple[str, object]]:
    """Those that it names, also through a module, and the records that it may be given: it reads those by position."""
    names = _names_in(function.__code__)
    for name, value in function.__globals__.items():
        if name in names and isinstance(value, ModuleType):
            yield from ((f"{name}.{inner}", vars(value)[inner]) for inner in names & vars(value).keys())
        elif name in names:
            yield name, value
        if isinstance(value, type) and issubclass(value, tuple):
            yield name, getattr(value, "_fields", None)


def _constant(value: object) -> str | None:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape} {zlib.crc32(value.tobytes())}"
    if isinstance(value, tuple):
        return str([_constant(item) for item in value])
    return repr(value) if isinstance(value, int | float | complex | str | bytes | np.generic) else None
