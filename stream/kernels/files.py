"""Many reads of a file in one call, so that a thread need not win the GIL back after each."""

from typing import Any

from numba import types

from stream.arrays import Bytes
from stream.kernels.compiler import lean_kernel

_pread: Any = types.ExternalFunction("pread", types.intp(types.intc, types.uintp, types.uintp, types.int64))


@lean_kernel
def read_runs(descriptor: int, start: int, stride: int, runs: Bytes) -> int:
    """Fill row i from byte `start + i * stride`. Returns the number of rows before the first that came short."""
    for i in range(len(runs)):
        if _pread(descriptor, runs[i].ctypes.data, runs.shape[1], start + i * stride) != runs.shape[1]:
            return i
    return len(runs)
