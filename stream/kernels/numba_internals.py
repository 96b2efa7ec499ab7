"""Every name of Numba's that its documentation does not promise. Check this file before raising Numba's ceiling."""

import contextlib
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

__all__ = ["cache_tally", "cgutils", "entry_point", "give_type", "has_avx512", "python_function", "use_safe_cache"]

Stamp = Callable[[], object]
# How many of this process's kernels were compiled and `saved`, and how many stay `unsaved`.
cache_tally = Counter[str]()


class _SafeCache(FunctionCache):
    """Treats a damaged or unwritable file as a miss, and so one that was saved under another `stamp`."""

    def __init__(self, function: Callable[..., Any], stamp: Stamp) -> None:
        super().__init__(function)
        self._stamp = stamp
        self._files: Any = self._cache_file

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Not sooner: when a kernel is defined, the names further down its file are not.
        self._files._source_stamp = self._stamp()
        try:
            return super().load_overload(sig, target_context) if self._intact() else None
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
            self._checksum_path().write_text(self._checksum())
            cache_tally["saved"] += 1
        except Exception:
            cache_tally["unsaved"] += 1

    def _intact(self) -> bool:
        """Damaged machine code can still unpickle, and then crashes the process rather than raising."""
        if self._checksum_path().read_text() != self._checksum():
            raise ValueError("damaged kernel cache")
        return True

    def _checksum_path(self) -> Path:
        return Path(self._files._index_path).with_suffix(".crc")

    def _checksum(self) -> str:
        names = sorted(set(self._files._load_index().values()))
        return str([zlib.crc32(Path(self._files._data_path(name)).read_bytes()) for name in names])


def use_safe_cache(kernel: Any, stamp: Stamp) -> None:
    """Cache a kernel on disk, if anywhere is writable."""
    try:
        kernel._cache = _SafeCache(kernel.py_func, stamp)
    except (RuntimeError, OSError):
        cache_tally["unsaved"] += 1


def python_function(value: object) -> Callable[..., Any] | None:
    """The function behind a kernel, or None for anything else."""
    return value.py_func if isinstance(value, Dispatcher) else None


def entry_point(kernel: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for arguments of these types. It does not check those that it is given."""
    types = tuple(kernel.typeof_pyval(argument) for argument in arguments)
    compiled: Callable[..., Any] = kernel.compile(types)
    return compiled


def give_type(value: Any, numba_type: object) -> None:
    """Tell Numba an object's type, so that it need not work it out at every call."""
    value._numba_type_ = numba_type


def has_avx512() -> bool:
    return "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
