"""The one place that sets compiler flags, and a kernel cache that cannot stop a flight."""

import contextlib
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Not the whole of fastmath: "nnan" and "ninf" would remove the checks that keep absent values out.
FLOAT_FLAGS = ("contract", "nsz")

# Kernels loop a few times over wide vectors. Unrolled for unknown counts, they are larger, slower and slow to compile.
llvmlite.binding.set_option("swathwatch", "-unroll-runtime=false")


class _SafeCache(FunctionCache):
    """Treats a damaged or unwritable file as a miss, and notices edits to the kernels that a kernel calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files: Any = self._cache_file
        files._source_stamp = [zlib.crc32(path.read_bytes()) for path in sorted(_sources(function))]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context) if self._intact() else None
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)
            self._checksum_path().write_text(self._checksum())

    def _intact(self) -> bool:
        """Damaged machine code can still unpickle, and then crashes the process rather than raising."""
        if self._checksum_path().read_text() != self._checksum():
            raise ValueError("damaged kernel cache")
        return True

    def _checksum_path(self) -> Path:
        return Path(self._cache_file._index_path).with_suffix(".crc")

    def _checksum(self) -> str:
        files: Any = self._cache_file
        names = sorted(set(files._load_index().values()))
        return str([zlib.crc32(Path(files._data_path(name)).read_bytes()) for name in names])


def _sources(function: Callable[..., Any]) -> set[Path]:
    here = Path(__file__)
    sources = {here, here.with_name("lanes.py"), here.with_name("stage.py"), Path(inspect.getfile(function))}
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Dispatcher):
            sources |= _sources(callee.py_func)
    return sources


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk if anywhere is writable."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references, which can cost more than its work."""
    return _compile(function, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """A lean kernel of some microseconds. It keeps the GIL, which would take longer than that to get back."""
    return _compile(function, nogil=False, _nrt=False)


def brief_allocating_kernel(function: Function) -> Function:
    return _compile(function, nogil=False)


def inlined_kernel(function: Function) -> Function:
    """A lean kernel that is called for each pixel with many arguments."""
    return _compile(function, _nrt=False, forceinline=True)


def stage_part(function: Function) -> Function:
    """A lean kernel that only calls others. It is pasted into its caller, so that they are not compiled once more."""
    return _compile(function, _nrt=False, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    shared: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": set(FLOAT_FLAGS),
        "no_cfunc_wrapper": True,
    }
    compiled: Any = numba.njit(**shared | options)(function)
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _SafeCache(function)
    return cast(Function, compiled)
