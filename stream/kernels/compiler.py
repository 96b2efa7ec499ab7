"""The kinds of kernel, and the one place that sets compiler flags."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

from stream.kernels.fingerprint import fingerprint
from stream.kernels.numba_internals import use_safe_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Not the whole of fastmath: "nnan" and "ninf" would remove the checks that keep absent values out.
FLOAT_FLAGS = ("contract", "nsz")

# Kernels loop a few times over wide vectors. Unrolled for unknown counts, they are larger, slower and slow to compile.
llvmlite.binding.set_option("swathwatch", "-unroll-runtime=false")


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
    use_safe_cache(compiled, lambda: fingerprint(function))
    return cast(Function, compiled)
